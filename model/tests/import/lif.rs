use std::{f64::consts::FRAC_1_SQRT_2, fs, path::Path};

use baton_model::{
    Point,
    import::{Options, import},
};
use serde_json::{Value, json};

use crate::{Folder, assert_mentions};

/// A one-way loop with a quarter circle in it, and three spurs. Another level lies above.
fn plant() -> Value {
    let node = |id: &str, x: i32, y: i32| {
        json!({"nodeId": id, "nodePosition": {"x": x, "y": y.to_string()},
               "vehicleTypeNodeProperties": [{"vehicleTypeId": "tug"}, {"vehicleTypeId": "fork"}]})
    };
    let edge = |id: &str| {
        json!({"edgeId": id, "startNodeId": id[..1], "endNodeId": id[1..],
               "vehicleTypeEdgeProperties": [{"vehicleTypeId": "tug"}]})
    };
    let nodes = [("a", 0, 0), ("b", 8, 0), ("c", 0, 8), ("p", -3, 0), ("q", 11, 0), ("r", 0, 11)];
    let mut edges = ["ab", "bc", "ca", "ap", "pa", "bq", "qb", "cr", "rc", "au"].map(edge);
    edges[0]["vehicleTypeEdgeProperties"] = json!([
        {"vehicleTypeId": "tug", "maxSpeed": "0.5", "loadRestriction": {"loaded": false}},
        {"vehicleTypeId": "fork"}
    ]);
    edges[1]["vehicleTypeEdgeProperties"][0]["trajectory"] = json!({
        "degree": 2, "knotVector": [0, 0, 0, 1, 1, 1],
        "controlPoints": [{"x": 8, "y": 0}, {"x": 8, "y": 8, "weight": FRAC_1_SQRT_2}, {"x": 0, "y": 8}]
    });
    json!({"layouts": [
        {"layoutId": "ground", "nodes": nodes.map(|(id, x, y)| node(id, x, y)), "edges": edges,
         "stations": [{"stationId": "Presse Süd", "interactionNodeIds": ["p"]},
                      {"stationId": 7, "interactionNodeIds": ["q"], "stationHeight": "0.5"}]},
        {"layoutId": "upper", "layoutLevelId": 1, "nodes": [node("u", 0, 0), node("v", 5, 0)],
         "edges": (["uv", "vu"].map(edge))}
    ]})
}

#[test]
fn edges_become_lanes_and_stations_endpoints() {
    let folder = Folder::new();
    let imported = folder.import("plant.lif", plant().to_string(), |it| {
        (it.endpoints, it.layout) = (Some(3), Some("ground".into()))
    });
    let imported = imported.unwrap();
    let (site, lanes) = (&imported.site, imported.site.lanes());
    assert_eq!(site.check(), []);
    let endpoints = site.endpoints().iter().map(|it| (&it.name[..], it.position.into()));
    let expected = [("Presse Süd", [-3.0, 0.0]), ("7", [11.0, 0.0]), ("e1", [0.0, 11.0])];
    assert_eq!(endpoints.collect::<Vec<(_, [f64; 2])>>(), expected);
    let one_way = lanes.iter().map(|lane| lane.one_way);
    assert_eq!(Vec::from_iter(one_way), [true, true, true, false, false, false]);
    assert_eq!((lanes[0].max_speed, lanes[1].max_speed), (Some(0.5), None));
    for piece in lanes[1].points.windows(2) {
        let off_circle = |at: Point| (at.length() - 8.0).abs();
        assert!(
            off_circle(piece[0]) < 0.001 && off_circle(piece[0].towards(piece[1], 0.5)) < 0.011
        );
    }
    for words in ["upper", "fork", "`loadRestriction` of: ab", "`stationHeight` of: 7", ": au"] {
        assert_mentions(&imported.left_out, words);
    }
}

#[test]
fn another_level_or_vehicle_can_be_chosen() {
    let (folder, text) = (Folder::new(), plant().to_string());
    let upper = folder.import("a", &text, |it| it.layout = Some("upper".into())).unwrap().site;
    assert_eq!(Vec::from_iter(upper.endpoints().iter().map(|it| &it.name)), ["u", "v"]);
    let fork = folder.import("a", &text, |it| it.vehicle_type = Some("fork".into())).unwrap().site;
    assert!(fork.lanes().len() == 1 && fork.check()[0].to_string().contains("one-way"));
    let error = folder.import("a", &text, |it| it.layout = Some("roof".into())).unwrap_err();
    assert!(error.to_string().contains("no layout `roof`, but only ground, upper"), "{error}");
}

/// The plant with a way to its upper level and back, and a station there.
pub fn tower() -> Value {
    let mut plant = plant();
    plant["layouts"][0]["edges"][9]["startNodeId"] = json!("r");
    let upper = &mut plant["layouts"][1];
    let back = json!({"edgeId": "ur", "startNodeId": "u", "endNodeId": "r"});
    upper["edges"].as_array_mut().unwrap().push(back);
    upper["stations"] = json!([{"stationId": "low", "interactionNodeIds": ["v"]},
                               {"stationId": "high", "interactionNodeIds": ["v"]}]);
    plant
}

#[test]
fn layouts_become_levels_and_stations_may_share_a_node() {
    let folder = Folder::new();
    let imported = folder.import("a", tower().to_string(), |_| {}).unwrap();
    let (site, robot) = (&imported.site, &imported.site.robots()[0]);
    assert_eq!((site.levels().len(), site.robots().len(), site.check_workable()), (2, 1, vec![]));
    assert!(site.can_reach(&robot.id, robot.start, site.endpoint("low").unwrap().position));
    assert_eq!(imported.scenario.group("high").unwrap(), ["low"]);

    let mut apart = tower();
    apart["layouts"][1]["edges"].as_array_mut().unwrap().pop();
    let apart = folder.import("a", apart.to_string(), |_| {}).unwrap();
    assert_eq!((apart.site.robots().len(), apart.site.check_workable()), (2, vec![]));
    assert_mentions(&apart.left_out, "no edge back, as a lift goes both ways: au");
}

#[test]
fn the_second_version_and_files_with_no_vehicle_type_read_the_same() {
    let folder = Folder::new();
    let read = |text: String| folder.import("a", text, |_| {}).unwrap().scenario;
    let first = tower().to_string();
    let second = json!({"origins": [tower()]}).to_string();
    let listed = second.replace(r#""vehicleTypeId":"tug""#, r#""vehicleTypeIds":["tug","van"]"#);
    assert_eq!(read(listed), read(first.clone()));
    assert_eq!(read(first.replace("vehicleTypeId", "note")), read(first.clone()));
    folder.reads_the_same("a", &first, &["layouts", "nodeId", "maxSpeed", "vehicleTypeId"]);
}

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    folder.reads_as_saved("plant.json", &format!("{:#}", plant()));
    let curve = "edges/1/vehicleTypeEdgeProperties/0/trajectory";
    for (place, wrong, words) in [
        ("nodes/1/nodeId", json!("a"), "node `a`: is given twice"),
        ("nodes/1/nodePosition/x", json!("8,5"), "line |`8,5` is not a number"),
        ("nodes/1/nodePosition", json!({"x": 1}), "line |`y`"),
        ("edges/0/endNodeId", json!("z"), "edge `ab`: there is no node `z`"),
        ("stations/0/interactionNodeIds/0", json!("z"), "station `Presse Süd`|`z`"),
        (&format!("{curve}/degree"), json!(3), "edge `bc`|needs 7 knots"),
        (&format!("{curve}/controlPoints/0/x"), json!(2), "does not join its nodes"),
    ] {
        let mut plant = plant();
        *plant.pointer_mut(&format!("/layouts/0/{place}")).unwrap() = wrong;
        folder.refuses("plant.json", format!("{plant:#}"), words);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn each_official_example_imports_or_names_what_is_not_supported() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/lif");
    let files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let (mut imported, mut refused) = (0, Vec::new());
    for file in files.filter(|file| file.extension().is_some_and(|it| it == "json")) {
        match import(&file, &Options::default()) {
            Ok(it) => {
                assert!(!it.site.lanes().is_empty(), "{file:?}");
                imported += 1;
            }
            Err(error) => {
                assert!(error.to_string().contains("not supported"), "{error}");
                refused.push(file.file_stem().unwrap().to_owned());
            }
        }
    }
    // The trajectories of example 17 lie metres from their nodes.
    assert_eq!(refused, ["example-17-edge-with-trajectory-definition"]);
    assert!(imported >= 11);
}
