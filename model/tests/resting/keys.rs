//! The scenario's keys for groups, queues and parking after work.

use baton_model::{Infrastructure, RestKind, Scenario, recording::Reader};

use crate::{assert_troubles, at, site};

const PLAIN: &str = "endpoints: {p1: [0, 0], p2: [0, 4], w1: [2, 1], w2: [2, 3], 7: [0.2, 4]}
robots: [{id: r1, radius: 0.3, max_speed: 1, start: p1}]
";
const KEYS: [&str; 3] =
    ["groups: {pâcking: [p1, p2]}\n", "queues: {p1: [w2, 7]}\n", "park_after_work: true\n"];

#[test]
fn a_station_has_its_own_waiting_places_and_then_its_groups() {
    let site = site(&format!("{PLAIN}{}queues: {{pâcking: [w1, w2], p1: [w2]}}", KEYS[0]));
    let [w1, w2] = ["w1", "w2"].map(|name| at(&site, name));
    assert_eq!(site.group("pa\u{302}cking").unwrap(), ["p1", "p2"]);
    assert_eq!(site.group("p1"), None);
    for (name, places) in
        [("p1", &[w2, w1][..]), ("p2", &[w1, w2]), ("pâcking", &[w1, w2]), ("w1", &[])]
    {
        assert_eq!(site.waiting_places(name), places, "{name}");
    }
    assert!(site.endpoint("w1").unwrap().parking && !site.parks_after_work());
    assert_eq!(site.resting_place_at(w1).unwrap().kind, RestKind::Waiting);
}

#[test]
fn a_waiting_place_that_is_in_the_way_gets_a_remark() {
    let site = site(&format!("{PLAIN}{}", KEYS[1]));
    assert_troubles(&site.workable_remarks(), &["no robot will park or wait at 7"]);
}

#[test]
fn the_keys_are_written_back_and_each_changes_the_digest() {
    let plain = site(PLAIN).digest();
    assert_eq!(
        site(&format!("{PLAIN}groups:\nqueues: {{}}\npark_after_work: false")).digest(),
        plain
    );
    for key in KEYS {
        let scenario = Scenario::parse(&format!("version: 1\n{PLAIN}{key}"), "site").unwrap();
        assert_ne!(Infrastructure::new(&scenario).unwrap().digest(), plain, "{key}");
        for text in [scenario.to_json(), scenario.to_yaml()] {
            assert_eq!(Scenario::parse(&text, "again").unwrap(), scenario);
        }
        let header =
            format!(r#"{{"type": "run", "version": 1, "scenario": {}}}"#, scenario.to_json());
        assert_eq!(Reader::new(header.as_bytes()).unwrap().scenario(), &scenario);
    }
    assert!(site(&format!("{PLAIN}{}", KEYS[2])).parks_after_work());
}

#[test]
fn mistakes_are_named_with_their_place() {
    for (keys, expected) in [
        ("groups: {p1: [p2]}", "groups.p1: an endpoint is named `p1` too"),
        ("groups: {all: []}", "groups.all: is empty"),
        ("groups: {all: [p1, p3]}", "groups.all[1]: no endpoint is named `p3`"),
        ("groups: {all: [p1, p1]}", "groups.all[1]: `p1` is listed twice"),
        ("groups: {all: [p1], all: [p2]}", "`all` is given twice"),
        ("groups: {'': [p1]}", "groups.: "),
        ("groups: {all: p1}", "line 4"),
        (
            "groups: {packing: [p1]}\nqueues: {packin: [w1]}",
            "no endpoint or group is named `packin`; did you mean `packing`?",
        ),
        ("queues: {p1: [w3]}", "queues.p1[0]: no endpoint is named `w3`"),
        ("groups: {all: [p1, p2]}\nqueues: {all: [w1, p2]}", "queues.all[1]: `p2` has a queue"),
        ("park_after_work: 1", "true or false"),
    ] {
        let error = Scenario::parse(&format!("version: 1\n{PLAIN}{keys}"), "site").unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}
