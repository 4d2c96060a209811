//! The alert rules and the Grafana dashboard in `deploy/monitoring`, against what a fleet serves.

use std::{collections::BTreeSet, fs};

use serde_json::Value;
use tempfile::TempDir;

use crate::{
    dashboard::http,
    support::{Fleet, baton, items, path, text, wait_for},
};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Prometheus gives these to every sample.
const TARGET_LABELS: [&str; 2] = ["instance", "job"];
/// The words of PromQL that the files use, and the one metric that is Prometheus's own.
const KEYWORDS: [&str; 13] = [
    "absent",
    "by",
    "histogram_quantile",
    "increase",
    "max",
    "min",
    "rate",
    "scalar",
    "sum",
    "time",
    "up",
    "or",
    "__rate_interval",
];

/// Each query, with the text that shows its labels.
fn queries() -> Vec<(String, String)> {
    let read = |file| fs::read_to_string(format!("{ROOT}/deploy/monitoring/{file}")).unwrap();
    let rules: Value = serde_saphyr::from_str(&read("alerts.yaml")).unwrap();
    let dashboard: Value = read("dashboard.json").parse().unwrap();
    let rules = items(&rules["groups"]).flat_map(|group| items(&group["rules"]));
    let targets = items(&dashboard["panels"]).flat_map(|panel| items(&panel["targets"]));
    let rules = rules.map(|rule| (&rule["expr"], rule["annotations"].to_string()));
    let targets = targets.map(|target| (&target["expr"], target["legendFormat"].to_string()));
    rules.chain(targets).map(|(query, shown)| (text(query).to_owned(), shown)).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let all = text.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    all.filter(|word| word.starts_with(|first: char| !first.is_ascii_digit()))
}

/// What a query names that no sample has: metrics, labels, and the values that it selects.
fn unknown(query: &str, shown: &str, served: &str) -> Vec<String> {
    let series = served.lines().filter(|line| !line.starts_with('#'));
    let series = series.filter_map(|line| Some(line.rsplit_once(' ')?.0));
    let own = series.filter(|it| words(query).any(|word| words(it).next() == Some(word)));
    let mut known: BTreeSet<_> = own.flat_map(words).collect();
    known.extend(KEYWORDS.iter().chain(&TARGET_LABELS));
    let labels = shown.split("{{").skip(1).filter_map(|it| Some(it.split_once("}}")?.0.trim()));
    let labels = labels.filter(|it| !it.starts_with("$value")).map(|it| it.replace("$labels.", ""));
    let query = query.replace(r#"job="baton""#, "");
    let named = words(&query).map(str::to_owned).chain(labels);
    named.filter(|word| !known.contains(word.as_str())).collect()
}

#[test]
fn a_misspelt_metric_label_or_value_is_noticed() {
    let served = "# TYPE baton_a gauge\nbaton_a{robot=\"r1\"} 1\nbaton_b 0\n";
    assert!(unknown(r#"sum by (robot) (baton_a{robot="r1"})"#, "{{robot}}", served).is_empty());
    assert_eq!(unknown("rate(baton_c[5m])", "", served), ["baton_c"]);
    assert_eq!(unknown(r#"baton_a{robto="r9"}"#, "", served), ["robto", "r9"]);
    assert_eq!(unknown("baton_b", "{{ $labels.robot }}", served), ["robot"]);
}

#[test]
fn the_rules_and_the_dashboard_name_only_what_a_fleet_serves() {
    let folder = TempDir::new().unwrap();
    baton(&["certs", &path(&folder, "certs"), "--operator=desk"]).ok();
    let (site, desk) =
        (format!("{ROOT}/examples/shift.yaml"), path(&folder, "certs/operators/desk"));
    let fleet = Fleet::up_in(folder, &[&site, "--robots=2", "--metrics", "--identity", &desk]);
    let targets: Value =
        fs::read_to_string(fleet.state().join("metrics.json")).unwrap().parse().unwrap();
    let scrape = |group: &Value| {
        text(&http(text(&group["targets"][0]), "GET /metrics", "", "").1).to_owned()
    };
    // These two come only once robots have reported and the world has taken a step.
    let served = wait_for("the last metrics", || {
        let served: String = items(&targets).map(scrape).collect();
        let last = ["\nbaton_fleet_robot_charge{", "\nbaton_world_least_gap_meters "];
        last.iter().all(|name| served.contains(name)).then_some(served)
    });
    let queries = queries();
    assert!(queries.len() > 30);
    for (query, shown) in queries {
        assert_eq!(unknown(&query, &shown, &served), [""; 0], "in {query}");
    }
}
