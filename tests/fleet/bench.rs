//! `baton bench` runs. Its figures are not judged here.

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{baton, items, path};

fn quick(arguments: &[&str]) -> (Value, TempDir) {
    let folder = TempDir::new().unwrap();
    let own = ["bench", "--quick", "--json", "--output", &path(&folder, "")];
    (baton(&[&own, arguments].concat()).json(), folder)
}

fn column(table: &Value, name: &str) -> Vec<Value> {
    items(&table["rows"]).map(|row| row[name].clone()).collect()
}

#[test]
fn it_measures_and_draws() {
    let (figures, folder) =
        quick(&["latency", "commits", "network", "joint", "orders", "revision"]);
    assert!(figures["orders"][0]["rows"][0]["Shoves"].as_u64() > Some(0), "{figures}");
    assert_eq!(column(&figures["revision"][0], "Robots affected"), [1, 2]);
    assert_eq!(figures["latency"][0]["rows"][0]["Tasks"], 5);
    assert_eq!(column(&figures["joint"][0], "Solved"), [1; 8]);
    let rate = |row: usize| figures["network"][0]["rows"][row]["Plans a second"].as_f64().unwrap();
    assert!(rate(0) > 10.0 * rate(3), "{figures}");
    assert!(
        folder.path().join("network.svg").exists() && folder.path().join("joint.json").exists()
    );
    baton(&["bench", "paper"]).fails(2, &["--cobra"]);
}

#[test]
fn it_runs_another_program_beside_itself() {
    let (figures, folder) = quick(&["commits", "--released", env!("CARGO_BIN_EXE_baton")]);
    assert_eq!(figures["released"]["commits"][0]["title"], figures["commits"][0]["title"]);
    assert!(folder.path().join("released/commits.json").exists());
    baton(&["bench", "--released", "no-such-baton"]).fails(2, &["no-such-baton"]);
}

#[test]
fn it_runs_a_fleet_of_the_size_that_is_asked_for() {
    let (figures, _) = quick(&["fleet", "--robots", "3"]);
    let done = items(&figures["fleet"][0]["rows"]).find(|row| row["What"] == "Tasks done");
    assert_eq!(done.unwrap()["Measured"], 6, "{figures}");
    baton(&["bench", "fleet", "--robots", "0"]).fails(2, &["--robots"]);
}

#[test]
fn it_runs_a_shift_and_accounts_for_all_the_time() {
    let (figures, folder) = quick(&["shift", "deliveries"]);
    for row in items(&figures["shift"][1]["rows"]).chain(items(&figures["deliveries"][1]["rows"])) {
        let shares = row.as_object().unwrap().values().filter_map(Value::as_f64);
        assert!((shares.sum::<f64>() - 100.0).abs() < 1e-6, "{row}");
        assert!(row["Driving loaded"].as_f64() > Some(5.0), "{row}");
    }
    assert!(figures["shift"][2]["rows"][0]["Real processes"].as_f64() > Some(0.0), "{figures}");
    assert!(folder.path().join("shift.svg").exists());
}

#[test]
fn it_runs_a_day_with_actions_batteries_and_faults() {
    let (figures, _) = quick(&["charging", "day"]);
    let least = figures["charging"][0]["rows"][0]["Least charge (%)"].as_f64();
    assert!(least.is_some_and(|it| 0.0 < it && it < 100.0), "{figures}");
    let count = |what: &str| {
        let row = items(&figures["day"][1]["rows"]).find(|row| row["What"] == what);
        row.and_then(|row| row["Count"].as_u64())
    };
    assert!(count("Actions done") > Some(0) && count("Crashes") > Some(0), "{figures}");
}

#[test]
#[ignore = "needs ../shared, and Python with SciPy"]
fn the_peers_do_the_same_work() {
    let cobra = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/cobra");
    let (figures, _) = quick(&["paper", "motion", "assignment", "--cobra", cobra]);
    // Each kind of robot draws other tasks, so with so few only the sum over the three sites tells.
    let sum =
        |name| column(&figures["motion"][0], name).iter().filter_map(Value::as_f64).sum::<f64>();
    assert!(3.0 < sum("Ratio") && sum("Ratio") < sum("Its ratio"), "{figures}");
    assert_eq!(column(&figures["assignment"][0], "Same cost"), [true; 2]);
    // ORCA may deadlock, but not everywhere.
    assert!(column(&figures["paper"][0], "ORCA's runs that finish").contains(&"1 of 1".into()));
    let searches = column(&figures["paper"][1], "Searches");
    assert!(searches.len() == 3 && !searches.contains(&0.into()), "{figures}");
}
