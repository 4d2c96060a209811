//! `baton bench` runs. Its figures are not judged here.

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{baton, items, path};

fn quick(arguments: &[&str]) -> (Value, TempDir) {
    let folder = TempDir::new().unwrap();
    let own = ["bench", "--quick", "--json", "--output", &path(&folder, "")];
    (baton(&[&own, arguments].concat()).json(), folder)
}

#[test]
fn it_measures_and_draws() {
    let (figures, folder) = quick(&["latency", "commits", "network", "joint"]);
    assert_eq!(figures["latency"][0]["rows"][0]["Tasks"], 5);
    assert!(items(&figures["joint"][0]["rows"]).all(|row| row["Solved"] == 1));
    let rate = |row: usize| figures["network"][0]["rows"][row]["Plans a second"].as_f64().unwrap();
    assert!(rate(0) > 10.0 * rate(3), "{figures}");
    assert!(
        folder.path().join("network.svg").exists() && folder.path().join("joint.json").exists()
    );
    baton(&["bench", "paper"]).fails(2, &["--cobra"]);
}

#[test]
#[ignore = "needs ../shared, and Python with SciPy"]
fn the_peers_do_the_same_work() {
    let cobra = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/cobra");
    let (figures, _) = quick(&["paper", "assignment", "--cobra", cobra]);
    assert!(items(&figures["assignment"][0]["rows"]).all(|row| row["Same cost"] == true));
    // ORCA may deadlock, but not everywhere.
    assert!(
        items(&figures["paper"][0]["rows"]).any(|row| row["ORCA's runs that finish"] == "1 of 1")
    );
}
