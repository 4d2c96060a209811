//! From other fleet managers' layouts to sites that a fleet can work.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{baton, items, path, text};

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared");
const HOSPITAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hospital.yaml");

fn import(file: &str, output: &str, options: &[&str]) -> Value {
    baton(&[&["site", "import", file, "--json", "--output", output], options].concat()).json()
}

fn mentions(notes: &Value, words: &str) -> bool {
    items(notes).any(|note| text(note).contains(words))
}

#[test]
fn check_and_render_show_a_buildings_levels_lifts_and_doors() {
    let report = baton(&["site", "check", HOSPITAL]).ok();
    for words in ["level wards, at 4 m", "lift east serves ground, wards", "fire-door", "charger-2"]
    {
        assert!(report.contains(words), "{words}: {report}");
    }
    let folder = TempDir::new().unwrap();
    let picture = path(&folder, "hospital.svg");
    let facts = baton(&["site", "render", HOSPITAL, "--output", &picture, "--json"]).json();
    assert_eq!(
        facts["levels"][1],
        json!({"name": "wards", "elevation": 4.0, "offset": [30.0, 0.0]})
    );
    let picture = fs::read_to_string(picture).unwrap();
    for label in [">theatres, at 8 m<", ">west<", ">fire-door<", ">charger<"] {
        assert!(picture.contains(label), "{label}");
    }
}

#[test]
fn an_import_offers_the_parking_that_a_site_lacks() {
    let folder = TempDir::new().unwrap();
    let (graph, site) = (path(&folder, "0.yaml"), path(&folder, "site.yaml"));
    let corridor = "levels: {L1: {vertices: [[0, 0, {name: west}], [12, 0, {name: east}]],
  lanes: [[0, 1, {}], [1, 0, {}]]}}";
    fs::write(&graph, corridor).unwrap();
    let offer = baton(&["site", "import", &graph, "--robots", "3", "--output", &site]).ok();
    for words in ["not workable", "--make-workable", "add parking-1 at", "endpoints: 2"] {
        assert!(offer.contains(words), "{words}: {offer}");
    }
    assert_eq!(import(&graph, &site, &["--robots", "3", "--make-workable"])["workable"], true);
    assert_eq!(
        baton(&["site", "check", &site, "--json"]).out.parse::<Value>().unwrap()["workable"],
        true
    );
}

#[test]
#[ignore = "needs ../shared"]
fn the_public_layouts_are_workable_as_they_are() {
    let folder = TempDir::new().unwrap();
    let (site, depot) =
        (path(&folder, "site.json"), format!("{SHARED}/data/rosmaps/nav2_depot/depot.yaml"));
    for (file, options, robots, doors) in [
        ("rmf/office.building.yaml", &[][..], 2, 3),
        ("rmf/hotel.building.yaml", &[], 4, 19),
        ("rmf/hotel.building.yaml", &["--graph", "0,1,2", "--robots", "6"], 6, 19),
        ("rmf/battle_royale.building.yaml", &[], 4, 0),
        ("opentcs/Demo-01.xml", &[], 4, 1),
        ("nav2-routes/depot_graph.geojson", &["--robots", "4"], 4, 0),
        ("nav2-routes/depot_graph.geojson", &["--robots", "4", "--map", &depot], 4, 0),
        ("nav2-routes/turtlebot3_graph.geojson", &["--radius", "0.1"], 1, 0),
        ("mapd/warehouse.map", &["--robots", "50"], 50, 0),
    ] {
        let report = import(&format!("{SHARED}/data/{file}"), &site, options);
        let found = (&report["workable"], &report["robots"], items(&report["doors"]).count());
        assert_eq!(found, (&true.into(), &robots.into(), doors), "{file}: {report}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn each_awkward_occupancy_map_gives_the_room() {
    let folder = TempDir::new().unwrap();
    let (site, case) =
        (path(&folder, "site.json"), |name: &str| format!("{SHARED}/cases/maps/{name}.yaml"));
    let room = |name: &str, options: &[&str]| {
        let report = import(&case(name), &site, options);
        let scenario: Value = fs::read_to_string(&site).unwrap().parse().unwrap();
        let corners: Vec<[f64; 2]> = serde_json::from_value(scenario["boundary"].clone()).unwrap();
        let sides = corners.iter().zip(corners.iter().cycle().skip(1));
        let area: f64 = sides.map(|(a, b)| (a[0] * b[1] - a[1] * b[0]) / 2.0).sum();
        assert!((45.0..=60.0).contains(&area.abs()), "{name}: {area} m²");
        (report, scenario)
    };
    let (_, clean) = room("room", &[]);
    for name in ["jpeg", "bmp", "turned"] {
        assert_eq!(room(name, &[]).1["boundary"], clean["boundary"], "{name}");
    }
    assert!(mentions(&room("turned", &[]).0["warnings"], "--apply-yaw"));
    assert!(mentions(&room("white-outside", &[]).0["warnings"], "--at"));
    baton(&["site", "import", &case("unknown-ground"), "-o", &site]).fails(2, &["--unknown free"]);
    room("unknown-ground", &["--unknown", "free"]);
    let (masked, _) = room("room", &["--keepout", &case("crimson-mask")]);
    // One zone has 400 cells, and the other has 3120 within the walls.
    assert!(mentions(&masked["left_out"], "3520 free cells in the keep-out mask"));
}
