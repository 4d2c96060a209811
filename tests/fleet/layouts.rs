//! What `baton site` says and draws of the layouts in the manual.

use std::fs;

use tempfile::TempDir;

use crate::support::{baton, items, path, text};

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs");

fn layout(name: &str) -> String {
    format!("{DOCS}/figures/layout-{name}.yaml")
}

#[test]
fn the_exit_status_tells_validity_and_the_report_workability() {
    for (name, is_valid, is_workable) in [
        ("workshop", false, true),
        ("loop", false, true),
        ("corridor", true, false),
        ("bay", true, true),
    ] {
        let ran = baton(&["site", "check", &layout(name), "--json"]);
        assert_eq!(ran.code, Some(i32::from(!is_valid)), "{ran:#?}");
        let report: serde_json::Value = ran.out.parse().unwrap();
        assert_eq!([&report["valid"], &report["workable"]], [is_valid, is_workable], "{name}");
        assert_eq!(items(&report["workable_troubles"]).count(), usize::from(!is_workable));
    }
}

#[test]
fn a_trouble_has_its_place_and_remedy_in_the_report_and_the_picture() {
    let report = baton(&["site", "check", &layout("corridor"), "--json"]).json();
    let trouble = &report["workable_troubles"][0];
    assert!(text(&trouble["message"]).contains("add 1 parking endpoint"), "{trouble}");
    assert_eq!(trouble["place"], serde_json::json!([0.5, 0.5]));

    let folder = TempDir::new().unwrap();
    let picture = |name: &str, more: &[&str]| {
        let file = path(&folder, "site.svg");
        baton(&[&["site", "render", &layout(name), "--output", &file], more].concat()).ok();
        fs::read_to_string(file).unwrap()
    };
    assert!(picture("corridor", &[]).contains("too few resting places"));
    assert!(picture("workshop", &[]).contains("cut off"));
    let workshop = picture("workshop", &["--workable"]);
    assert!(workshop.contains(">found<") && !workshop.contains("cut off"));
}

#[test]
fn the_manual_shows_its_example_and_the_verdicts_as_they_are() {
    let page = fs::read_to_string(format!("{DOCS}/layout.md")).unwrap();
    assert!(page.contains(&fs::read_to_string(layout("workshop")).unwrap()));
    for name in ["workshop", "corridor"] {
        let said = baton(&["site", "check", &layout(name)]).out;
        let verdict = &said[said.find("The site is").unwrap()..];
        assert!(page.contains(verdict), "{verdict}");
    }
}
