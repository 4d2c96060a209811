//! Reading scenario files, good and bad.

use std::fs;

use baton_model::{Infrastructure, Point, Position, Scenario, Shape};

const SITE: &str = "version: 1
boundary: [[0, 0], [20, 0], [20, 10], [0, 10]]
obstacles:
  - [[8, 4], [12, 4], [12, 6], [8, 6]]
endpoints: {dock: [1, 1], press: [19, 9], store: [19, 1], bay: [5, 1]}
parking: [bay]
clearance: 0.1
robots:
  - {id: r1, radius: 0.3, max_speed: 1.0, start: dock, goal: press}
  - {id: r3, radius: 0.4, max_speed: 0.8, tracking_error: 0.05, start: [1, 9], goal: [1, 1]}
goals: [[5, 5], [15, 5]]
";

const XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<multiagentproblem>
<environment>
<obstacles><obstacle>200,0 250,0 250,85 200,85 </obstacle></obstacles>
<boundary>0,0 500,0 500,250 0,250 </boundary>
</environment>
<graph>
<vertices>50,100 450,100 250,200 50,200 </vertices>
<edges>50,100 450,100 ;450,100 50,100 ;50,100 250,200 ;250,200 450,100 ;50,200 250,200 ;</edges>
</graph>
<agents><agent maxspeed="0.0500" radius="20" start="50,200"/></agents>
<docks>50,100 450,100 </docks>
</multiagentproblem>"#;

fn parse(text: &str) -> Scenario {
    Scenario::parse(text, "site").unwrap()
}

/// Makes one change to a good text, and expects a one-line message with these words.
#[track_caller]
fn check(text: &str, (good, bad, words): (&str, &str, &str)) {
    assert!(text.contains(good), "{good}");
    let message = Scenario::parse(&text.replacen(good, bad, 1), "site").expect_err(bad).to_string();
    assert!(message.starts_with("site: ") && !message.contains('\n'), "{message}");
    assert!(words.split('|').all(|words| message.contains(words)), "{bad}: {message}");
}

#[test]
fn each_mistake_is_named_with_its_place() {
    let square = "[[8, 4], [12, 4], [12, 6], [8, 6]]";
    let mistakes = [
        (SITE, " \n", "is empty"),
        (SITE, "just words", "line 1|expected keys with values"),
        ("version: 1", "version: 2\nlanes: []", "version: is 2"),
        ("version: 1", "version: 1.5", "1.5 is not a whole number"),
        ("version: 1", "version:\u{a0}1", "line 1|no-break space"),
        ("version: 1\n", "", "`version` is missing"),
        ("obstacles", "obstacels", "line 3|unknown key `obstacels`; did you mean `obstacles`?"),
        ("max_speed: 1.0", "speed: 1.0", "line 9|did you mean `max_speed`?"),
        ("clearance", "colour", "the keys here are version, boundary"),
        ("max_speed: 1.0, ", "", "line 9|`max_speed` is missing"),
        ("[0, 10]]", "[0, 10]", "line "),
        ("radius: 0.3", "radius: wide", "line 9|expected a number at `wide"),
        ("radius: 0.3", "radius: .nan", "robots[0] (`r1`)|radius is NaN"),
        ("radius: 0.3", "radius: -1", "robots[0] (`r1`)|radius is -1"),
        ("radius: 0.3, ", "", "needs a `radius`"),
        ("radius: 0.3", "radius: 0.3, size: [1, 1]", "both"),
        ("radius: 0.3", "size: [1, 0]", "size is [1.0, 0.0]"),
        ("max_speed: 1.0", "max_speed: .inf", "max_speed is inf"),
        ("[19, 1]", "[.nan, 1]", "endpoints.store|finite"),
        ("[20, 0]", "[1e300, 0]", "boundary[1]|finite"),
        ("[20, 0]", "[20, 0, 5]", "line 2"),
        ("[1, 9]", "[1]", "line 10|2 or 3 coordinates"),
        ("[1, 9]", "[1, 9, 2]", "robots[1].start|number of coordinates"),
        ("0.1\n", "-0.1\n", "clearance: is -0.1"),
        ("id: r3", "id: r1", "robots[1].id|`r1` is the id of two robots"),
        ("id: r3", "id: any", "robots[1].id|`any`"),
        ("id: r3", "id: ''", "robots[1].id|empty"),
        ("store:", "dock:", "line 5|`dock` is given twice"),
        ("start: dock", "start: dok", "robots[0].start|no endpoint is named `dok`|`dock`?"),
        ("[bay]", "[garage]", "parking[0]|`garage`"),
        ("[1, 9]", "[1, 1.5]", "robots[1].start|`r1`|`r3`|overlap by 0.200 m"),
        ("[1, 9]", "[10, 5]", "robots[1].start|inside a wall, obstacles[0]"),
        ("[1, 9]", "[7.7, 5]", "robots[1].start|0.100 m into the wall at (8.00, 5.00)"),
        ("[1, 9]", "[-3, 5]", "robots[1].start|outside the boundary"),
        ("[19, 1]", "[10, 4.5]", "endpoints.store|inside a wall|room at [10, 3.4"),
        ("[19, 1]", "[25, 10]", "endpoints.store|outside the boundary"),
        (square, "[[8, 4], [12, 4]]", "obstacles[0]|at least 3 corners"),
        (square, "[[8, 4], [9, 5], [10, 6]]", "obstacles[0]|no area"),
        (square, "[[8, 4], [12, 4], [8, 6], [12, 6]]", "obstacles[0]|itself at (10.00, 5.00)"),
        ("goals:", "roadmap: {vertices: [[1, 1]], edges: [[0, 1]]}\ngoals:", "roadmap.edges[0]"),
    ];
    mistakes.into_iter().for_each(|mistake| check(SITE, mistake));
    check(&parse(SITE).to_json(), ("\"store\"", "\"dock\"", "`dock` is given twice"));
    check("version: 1\nrobots: [x]", ("[x]", "[]", "at least one robot"));
}

#[test]
fn each_mistake_in_xml_is_named_with_its_place() {
    let mistakes = [
        ("</docks>", "", "malformed XML"),
        (XML, "<svg/>", "line 1|<svg> is not"),
        ("500,250", "500,NaN", "line 5|<boundary> `NaN` is not a number"),
        ("250,85", "250;85", "line 4|is not `x,y`"),
        ("<obstacles>", "<obstacles><obstacel/>", "line 4|<obstacel>"),
        (" radius=\"20\"", "", "line 11|has no `radius`"),
        ("50,200 250,200 ;", "50,200 ;", "line 9|is not two points"),
    ];
    mistakes.into_iter().for_each(|mistake| check(XML, mistake));
}

#[test]
fn json_round_trips_exactly() {
    let space = "{version: 1, goals: [[0.1, 0.2, 0.30000000000000004]],
        robots: [{id: 7, radius: 1, max_speed: 1, start: [1e-9, 2, 3]}]}";
    let boxes = "{version: 1.0, robots: [{id: 0, size: [2, 1], max_speed: 1, start: [0, 0]}]}";
    for scenario in [SITE, XML, space, boxes].map(parse) {
        assert_eq!(parse(&scenario.to_json()), scenario);
    }
    assert_eq!(parse(space).robots()[0].start, Position::above(Point::new(1e-9, 2.0), 3.0));
    assert_eq!(parse(boxes).robots()[0].shape, Shape::Rectangle([2.0, 1.0]));
    for unfit in [space, boxes] {
        let message = Infrastructure::new(&parse(unfit)).unwrap_err().to_string();
        assert!(message.contains("needs discs on a floor"), "{message}");
    }
}

#[test]
fn names_may_look_like_numbers_or_booleans() {
    for name in ["7", "007", "no", "y", "Büro 2"] {
        let scenario = parse(&format!(
            "version: 1\nobstacles:\nendpoints: {{{name}: [3, 4]}}\nparking: [{name}]\n\
             robots: [{{id: {name}, radius: 1, max_speed: 1, start: {name}}}]"
        ));
        let robot = &scenario.robots()[0];
        assert_eq!((robot.id.as_str(), robot.start.floor()), (name, Point::new(3.0, 4.0)));
    }
}

#[test]
fn files_are_read_as_editors_save_them() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site");
    let load = |bytes: &[u8]| fs::write(&path, bytes).map(|()| Scenario::load(&path)).unwrap();
    for text in [SITE.replace("press", "presse-é"), XML.to_owned(), parse(SITE).to_json()] {
        for saved in [text.replace('\n', "\r\n"), format!("\u{feff}{text}")] {
            let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [saved.as_bytes(), &little, &big] {
                assert_eq!(load(bytes).unwrap(), parse(&text));
            }
        }
    }
    let message = load(b"version: 1\n# B\xfcro\n").unwrap_err().to_string();
    assert!(message.contains("line 2: this is not UTF-8"), "{message}");
    let message = Scenario::load(&folder.path().join("absent")).unwrap_err().to_string();
    assert!(message.contains("absent: cannot be read"), "{message}");
}

#[test]
fn large_yaml_loads_but_an_alias_bomb_does_not() {
    let vertices: String = (0..100_000).map(|index| format!("  - [{index}, 0]\n")).collect();
    parse(&format!("{SITE}roadmap:\n edges: [[0, 1]]\n vertices:\n{vertices}"));
    let ring = format!("&ring [{}]", ["[0, 0]"; 3000].join(", "));
    let bomb = format!("version: 1\nobstacles: [{ring}, {}]", ["*ring"; 3000].join(", "));
    let message = Scenario::parse(&bomb, "site").unwrap_err().to_string();
    assert!(!message.contains("`robots`"), "it was expanded to the end: {message}");
}

#[test]
fn robots_are_dropped_or_added_on_free_endpoints() {
    let site = parse(SITE);
    assert_eq!(site.with_robots(1).unwrap().robots(), &site.robots()[..1]);
    let more = site.with_robots(4).unwrap();
    let added: Vec<_> = more.robots()[2..].iter().map(|it| (it.id.as_str(), it.start)).collect();
    assert_eq!(added, [("r4", Point::new(5.0, 1.0).into()), ("r5", Point::new(19.0, 9.0).into())]);
    assert_eq!((more.robots()[3].shape, more.robots()[3].goal), (Shape::Disc(0.4), None));
    assert!(site.with_robots(usize::MAX).unwrap_err().to_string().contains("only 5 fit"));
    assert!(site.with_robots(0).is_err());
}

#[test]
fn cobra_xml_keeps_its_roadmap_for_trips_but_not_for_driving() {
    let site = Infrastructure::new(&parse(XML)).unwrap();
    let endpoints: Vec<_> = site.endpoints().iter().map(|it| (&it.name[..], it.parking)).collect();
    assert_eq!(endpoints, [("d1", false), ("d2", false), ("s1", true)]);
    let robot = &site.robots()[0];
    assert_eq!((robot.id.as_str(), robot.body.radius(), robot.body.max_speed()), ("r1", 0.4, 1.0));
    let [from, to] = ["d1", "d2"].map(|name| site.endpoint(name).unwrap().position);
    assert_eq!(site.trip(from, to + Point::new(0.3, 0.0)), 8.0);
    let [from, to] = [from, to].map(|at| site.roadmap().nearest(at).unwrap());
    assert_eq!(site.roadmap().distances_to(to)[from], 2.0 * 20.0_f64.sqrt());
    assert_eq!(site.check(), []);
}

#[test]
fn the_digest_is_of_the_site_and_not_of_its_robots() {
    let digest = |text: &str| Infrastructure::new(&parse(text)).unwrap().digest();
    // Agents of different builds compare it, so it must never change.
    assert_eq!(digest(SITE), 10_997_999_420_840_091_413);
    assert_eq!(digest(&SITE.replace("0.3", "0.2").replace("[1, 9]", "[2, 9]")), digest(SITE));
    for (old, new) in
        [("0.1\n", "0.2\n"), ("[12, 6]", "[12, 7]"), ("store", "shop"), ("19, 1", "18, 1")]
    {
        assert_ne!(digest(&SITE.replace(old, new)), digest(SITE), "{new}");
    }
}

#[test]
fn any_name_is_read_back_from_yaml() {
    let odd =
        ['\u{2028}', '\u{2029}', '\u{feff}', '\u{fdd0}', '\u{fffe}', '\u{ffff}', '\u{10ffff}'];
    for letter in ('\0'..='\u{a0}').chain(odd) {
        let name = format!("{letter}a {letter} b{letter}");
        let zone = serde_json::json!({"name": name, "polygon": [[5, 5], [6, 5], [6, 6]], "keep_out": true});
        let robot = serde_json::json!({"id": "r", "radius": 1, "max_speed": 1, "start": [0, 0]});
        let json = serde_json::json!({"version": 1, "zones": [zone], "robots": [robot]});
        let scenario = Scenario::parse(&json.to_string(), "json").unwrap();
        let read = Scenario::parse(&scenario.to_yaml(), "yaml");
        assert_eq!(read.map(|it| it.to_json()), Ok(scenario.to_json()), "{letter:?}");
    }
}
