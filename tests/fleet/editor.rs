//! The site editor, with no fleet and on a running one.

use std::{
    fs::{self, Permissions},
    os::unix::fs::{PermissionsExt, symlink},
    path::Path,
};

use baton_model::Scenario;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    dashboard::{BROWSERS, http, in_browser, link_in},
    support::{Fleet, Process, baton, command, items, path, text, wait_for},
};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples");
const SECRET: &str = "correct horse battery";
/// It has keys that the editor leaves alone, and names that a JavaScript object would sort or lose.
const YARD: &str = r#"# The yard.

version: 1
clearance: 0.05
boundary: [[0, 0], [16, 0], [16, 10], [0, 10]]
obstacles: [[[7, 4], [9, 4], [9, 6], [7, 6]]]
endpoints:
  west: [1, 1]
  "20": [15, 1]
  "3": [15, 9]
  __proto__: [1, 9]
  "<b>#1": [12, 9]
  wait: [4, 9]
headings: {west: 1.5}
parking: [west]
groups: {docks: ["20", "3"], home: [west]}
queues: {docks: [wait]}
actions: {"7": {seconds: 2}, endpoints: {seconds: 1}}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: west, battery: {capacity: 500, driving: 40, charging: 300}}
  - {id: r2, radius: 0.3, max_speed: 1, start: __proto__, capabilities: [lift]}
"#;

/// A running `baton site edit`.
struct Editor {
    link: String,
    file: String,
    folder: TempDir,
    _process: Process,
}

impl Editor {
    fn of(name: &str, content: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let file = path(&folder, name);
        fs::write(&file, content).unwrap();
        let process =
            Process::start(&mut command(&["site", "edit", &file]), &folder.path().join("edit"));
        let link = link_in(&path(&folder, "edit.out")).strip_suffix("editor/").unwrap().to_owned();
        Self { link, file, folder, _process: process }
    }

    fn get(&self, route: &str) -> (u16, Value) {
        http(&self.link, &format!("GET /api/editor/{route}"), "", "")
    }

    fn post(&self, route: &str, body: &Value) -> (u16, Value) {
        http(&self.link, &format!("POST /api/editor/{route}"), "", &body.to_string())
    }

    /// Saves over whatever the file has now.
    fn save(&self, scenario: &str) -> (u16, Value) {
        let revision = &self.get("file").1["revision"];
        self.post("save", &json!({"scenario": scenario, "if_revision": revision}))
    }

    fn content(&self) -> String {
        fs::read_to_string(&self.file).unwrap()
    }
}

fn example(name: &str) -> String {
    fs::read_to_string(format!("{EXAMPLES}/{name}")).unwrap()
}

fn parsed(scenario: &str) -> Scenario {
    Scenario::parse(scenario, "a test's scenario").unwrap()
}

#[track_caller]
fn assert_refused((status, answer): (u16, Value), code: u16, words: &str) {
    assert!(status == code && text(&answer["error"]).contains(words), "{status} {answer}");
}

#[test]
fn the_check_says_on_which_level_a_trouble_is() {
    let hospital = example("hospital.yaml");
    let editor = Editor::of("site.yaml", &hospital);
    let check = |scenario: String| editor.post("check", &json!({"scenario": scenario})).1;
    // Imported maps are larger than the bodies of other routes may be.
    let whole = check(parsed(&hospital).to_json() + &" ".repeat(2 << 20));
    assert_eq!((&whole["verdict"], &whole["troubles"]), (&json!("workable"), &json!([])));

    let near_wall = check(hospital.replace("ward-a: [3.5, 11]", "ward-a: [3.5, 11.9]"));
    assert_eq!(near_wall["verdict"], "unworkable");
    let trouble = items(&near_wall["troubles"]).find(|it| it["endpoints"] == json!(["ward-a"]));
    assert_eq!(trouble.unwrap()["place"], json!({"level": 1, "position": [3.5, 11.9]}));

    let outside = check(hospital.replace("ward-a: [3.5, 11]", "ward-a: [3.5, 13]"));
    assert_eq!(outside["verdict"], "mistake");
    assert!(text(&outside["troubles"][0]["message"]).starts_with("levels[1].endpoints.ward-a: "));
    assert_eq!(check(example("show.yaml"))["verdict"], "unworkable");
    assert_refused(editor.post("check", &json!({"scenario": 1})), 400, "expected a string");
}

#[test]
fn saving_replaces_only_the_content_that_was_seen() {
    let editor = Editor::of("site.yaml", YARD);
    let (source, moved) = (editor.get("source").1, YARD.replace("[4, 9]", "[5, 9]"));
    assert_eq!(parsed(text(&source["scenario"])), parsed(YARD));
    assert_eq!(editor.get("file").1["loses_comments"], false);
    let save = json!({"scenario": moved, "if_revision": source["revision"]});

    let theirs = format!("{YARD}# A remark.\n");
    fs::write(&editor.file, &theirs).unwrap();
    assert_eq!(editor.get("file").1["loses_comments"], true);
    assert_refused(editor.post("save", &save), 409, "changed on disk");
    assert_refused(editor.save(&YARD.replace("[4, 9]", "[8, 5]")), 400, "endpoints.wait");
    for header in ["Origin: http://other.example\r\n", "Host: other.example\r\n"] {
        assert_eq!(http(&editor.link, "POST /api/editor/save", header, &save.to_string()).0, 403);
    }
    assert_eq!(editor.content(), theirs);

    fs::write(&editor.file, YARD).unwrap();
    let saved = editor.post("save", &save).1;
    assert_eq!(saved["revision"], editor.get("file").1["revision"]);
    assert!(editor.content().starts_with("# The yard.\n\nversion: 1\n"));
    assert_eq!(parsed(&editor.content()), parsed(&moved));

    fs::remove_file(&editor.file).unwrap();
    assert_refused(editor.get("source"), 409, "cannot be read");
    assert_eq!(editor.save(YARD).0, 200);
    assert_eq!(parsed(&editor.content()), parsed(YARD));
}

#[test]
fn a_saved_file_keeps_its_format_its_link_and_its_permissions() {
    let editor = Editor::of("site.json", &parsed(YARD).to_json());
    let (target, moved) = (path(&editor.folder, "target"), YARD.replace("[4, 9]", "[5, 9]"));
    fs::rename(&editor.file, &target).unwrap();
    symlink(&target, &editor.file).unwrap();
    fs::set_permissions(&target, Permissions::from_mode(0o440)).unwrap();
    assert_refused(editor.save(&moved), 409, "read-only");
    fs::set_permissions(&target, Permissions::from_mode(0o640)).unwrap();
    assert_eq!(editor.save(&moved).0, 200);
    assert!(Path::new(&editor.file).is_symlink());
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
    assert!(editor.content().starts_with('{'));
    assert_eq!(parsed(&editor.content()), parsed(&moved));
}

#[test]
fn only_a_scenario_that_can_be_saved_is_opened() {
    let folder = TempDir::new().unwrap();
    let edit = |name: &str, content: &str| {
        fs::write(path(&folder, name), content).unwrap();
        baton(&["site", "edit", &path(&folder, name)])
    };
    let grid = format!("type octile\nheight 9\nwidth 9\nmap\n{}", ".........\n".repeat(9));
    edit("floor.map", &grid).fails(2, &["floor.map", "baton site import"]);
    edit("slip.yaml", &YARD.replace("obstacles", "obstacels")).fails(2, &["line 6", "obstacles"]);
    baton(&["site", "edit", folder.path().to_str().unwrap()]).fails(2, &["not a regular file"]);
    let plant = format!("{EXAMPLES}/plant.yaml");
    baton(&["site", "edit", &plant, "--http=0.0.0.0:0"]).fails(2, &["loopback", "--http-cert"]);
}

fn yard_fleet() -> (Fleet, String) {
    let folder = TempDir::new().unwrap();
    let [site, secret] = ["yard.yaml", "secret"].map(|name| path(&folder, name));
    fs::write(&site, YARD).unwrap();
    fs::write(&secret, SECRET).unwrap();
    let fleet = Fleet::up_in(folder, &[&site, "--speed=5", "--http-secret-file", &secret]);
    let link = link_in(&path(&fleet.folder, "up.error"));
    (fleet, link)
}

#[test]
fn a_fleet_gives_its_site_to_an_editor_that_has_the_secret() {
    let (_fleet, link) = yard_fleet();
    let secret = format!("Authorization: Bearer {SECRET}\r\n");
    assert_eq!(http(&link, "GET /editor/", "", "").0, 200);
    for request in ["GET /api/editor/source", "POST /api/editor/check", "POST /api/editor/yaml"] {
        assert_eq!(http(&link, request, "", "").0, 401);
    }
    let source = wait_for("the site", || {
        Some(http(&link, "GET /api/editor/source", &secret, "")).filter(|it| it.0 == 200)
    });
    assert_eq!((&source.1["file"], &source.1["revision"]), (&Value::Null, &json!(0)));
    let draft = json!({"scenario": source.1["scenario"]}).to_string();
    let download = http(&link, "POST /api/editor/yaml", &secret, &draft).1;
    assert_eq!(parsed(text(&download["yaml"])), parsed(YARD));
    assert_eq!(http(&link, "POST /api/editor/save", &secret, "").0, 404);
}

#[test]
#[ignore = "needs Chromium, Firefox, and `npm ci` in tests"]
fn a_site_is_laid_out_and_saved_with_no_fleet() {
    for browser in BROWSERS {
        let editor = Editor::of("yard.yaml", &format!("{YARD}# A remark.\n"));
        in_browser(browser, "editor.js", &["file", &editor.link, &editor.file]);
        let added = r#"
chargers: [charger-1]
lanes:
  - {name: ring, points: [[3, 3], [13, 3], [13, 7], [8, 8], [3, 7], [3, 3]], one_way: true, max_speed: 0.8}
  - {name: lane-1, points: [saw, [11, 3]], robots: [r1]}
zones: [{name: zone-1, polygon: [[10, 4.5], [12, 4.5], [12, 6]], keep_out: true}]
doors: [{name: gate, line: [[8, 0], [8, 4]], opens_in: 5}]
"#;
        let expected = (YARD.replace("west", "home-1").replace("[1, 1]", "[1.5, 2]"))
            .replace("wait: [4, 9]", "saw: [11, 1]\n  charger-1: [5, 1]")
            .replace("queues: {docks: [wait]}", "");
        assert_eq!(parsed(&editor.content()).to_yaml(), parsed(&(expected + added)).to_yaml());
    }
}

#[test]
#[ignore = "needs Chromium, Firefox, and `npm ci` in tests"]
fn a_building_is_edited_by_keyboard_in_a_small_window() {
    for browser in BROWSERS {
        let hospital = example("hospital.yaml");
        let editor = Editor::of("hospital.json", &parsed(&hospital).to_json());
        in_browser(browser, "editor.js", &["keyboard", &editor.link]);
        let expected = hospital
            .replace("bay-2: [19.2, 0.8]", "bay-2: [19.2, 0.8]\n      scanner: [13, 8.9]")
            .replace("      bay-1: [17.2, 0.8]\n", "")
            .replace("bay-1, bay-2, bay-3, bay-4]", "bay-2, bay-3, bay-4, scanner]")
            .replace("start: bay-1", "start: [17.2, 0.8], level: wards");
        assert_eq!(parsed(&editor.content()).to_yaml(), parsed(&expected).to_yaml());
    }
}

#[test]
#[ignore = "needs Chromium, Firefox, and `npm ci` in tests"]
fn an_edited_site_is_applied_to_a_running_fleet() {
    for browser in BROWSERS {
        let (mut fleet, link) = yard_fleet();
        in_browser(browser, "editor.js", &["fleet", &link, SECRET]);
        fleet.task_when(&fleet.send("r1", "endpoint-1"), "done");
        fleet.finish();
    }
}
