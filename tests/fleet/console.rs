//! An operator's jobs on the page, in each browser. The steps are in the folder `browser`.

use std::{fs, io::Write};

use serde_json::json;
use tempfile::TempDir;

use crate::{
    dashboard::{SECRET, in_browser, link_in, replay, yard_fleet},
    support::{Fleet, baton, path},
};

macro_rules! in_each_browser {
    ($($job:ident),* $(,)?) => {$(
        mod $job {
            #[test]
            #[ignore = "needs Chromium, and `npm ci` in tests"]
            fn in_chromium() {
                super::$job("chromium");
            }

            #[test]
            #[ignore = "needs Firefox, and `npm ci` in tests"]
            fn in_firefox() {
                super::$job("firefox");
            }
        }
    )*};
}

in_each_browser![
    no_slip_gives_a_wrong_order,
    a_shift_is_run_and_its_delays_are_explained,
    a_formation_is_sent_behind_tls_and_a_secret,
];

fn no_slip_gives_a_wrong_order(browser: &str) {
    let (mut fleet, link) = yard_fleet(&[]);
    in_browser(browser, "operate.js", &[&link, &path(&fleet.folder, "state")]);
    assert_eq!(fleet.finish()["tasks_done"], 3);
    let mut recording = fs::OpenOptions::new().append(true).open(fleet.recording()).unwrap();
    recording.write_all(br#"{"type":"pose","t":"#).unwrap();
    let (_replay, link) = replay(&fleet.folder, &fleet.recording(), &[]);
    in_browser(browser, "scrub.js", &[&link]);
}

fn a_shift_is_run_and_its_delays_are_explained(browser: &str) {
    let site = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fleet/browser/store.yaml");
    let mut fleet = Fleet::up(&[site, "--speed=8"]);
    in_browser(browser, "shift.js", &[&link_in(&path(&fleet.folder, "up.error"))]);
    assert_eq!(fleet.finish()["tasks_done"], 5);
    let folder = TempDir::new().unwrap();
    let (_shift, shift) = replay(&fleet.folder, &fleet.recording(), &[]);
    let (_contact, contact) = replay(&folder, &contact_in(&folder), &[]);
    in_browser(browser, "causes.js", &[&shift, &contact]);
}

/// A recording in which two robots graze each other at 5 s, far from the middle of the site.
fn contact_in(folder: &TempDir) -> String {
    let robot = |id, start| json!({"id": id, "radius": 0.3, "max_speed": 1, "start": start});
    let pose = |t, robot, at| json!({"type": "pose", "t": t, "robot": robot, "position": at});
    let (a, b) = ([[40.0, 5.0], [50.0, 5.0]], [[50.0, 5.4], [40.0, 5.4]]);
    let scenario = json!({
        "version": 1, "boundary": [[0, 0], [60, 0], [60, 40], [0, 40]],
        "robots": [robot("a", a[0]), robot("b", b[0])],
    });
    let header = json!({"type": "run", "version": 1, "scenario": scenario});
    let lines =
        [header, pose(0, "a", a[0]), pose(0, "b", b[0]), pose(10, "a", a[1]), pose(10, "b", b[1])];
    fs::write(path(folder, "contact.jsonl"), lines.map(|line| format!("{line}\n")).concat())
        .unwrap();
    path(folder, "contact.jsonl")
}

fn a_formation_is_sent_behind_tls_and_a_secret(browser: &str) {
    let folder = TempDir::new().unwrap();
    let [site, secret, certs] = ["pair.json", "secret", "certs"].map(|name| path(&folder, name));
    let robot = |id, x| json!({"id": id, "radius": 0.5, "max_speed": 1, "start": [x, 0]});
    let pair = json!({"version": 1, "robots": [robot("a", 0), robot("b", 20)], "goals": [[0, 0], [20, 0]]});
    fs::write(&site, pair.to_string()).unwrap();
    fs::write(&secret, SECRET).unwrap();
    baton(&["certs", &certs, "--operator", "page"]).ok();
    let [cert, key] = [("cert", "certificate.pem"), ("key", "key.pem")]
        .map(|it| format!("--http-{}={certs}/operators/page/{}", it.0, it.1));
    let capt =
        [&site, "--mode=capt", "--range=3", "--stay", "--speed=2", "--http-secret-file", &secret];
    let mut fleet = Fleet::up_in(folder, &[&capt[..], &[&cert, &key]].concat());
    let link = link_in(&path(&fleet.folder, "up.error"));
    assert!(link.starts_with("https://"));
    in_browser(browser, "formation.js", &[&link, SECRET]);
    fleet.finish();
}
