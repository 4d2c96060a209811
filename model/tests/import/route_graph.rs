use baton_model::Point;
use serde_json::json;

use crate::{Folder, assert_mentions, is_floor};

/// A one-way triangle with two spurs, and a node that robots cannot leave.
pub fn graph() -> String {
    let places = [[2, 2], [8, 2], [2, 8], [11, 2], [2, 11], [8, 8]].into_iter().enumerate();
    let nodes = places.map(|(id, at)| {
        json!({"properties": {"id": id}, "geometry": {"type": "Point", "coordinates": at}})
    });
    let edges =
        [[0, 1], [1, 2], [2, 0], [1, 3], [3, 1], [2, 4], [4, 2], [1, 5]].map(|[from, to]| {
            json!({"properties": {"id": 10 * from + to + 10, "startid": from, "endid": to},
               "geometry": {"type": "MultiLineString"}})
        });
    let mut features = Vec::from_iter(nodes.chain(edges));
    features[6]["properties"]["metadata"] = json!({"speed_limit": 25.0, "penalty": 3});
    features[7]["properties"]["metadata"] = json!({"abs_speed_limit": 0.8});
    format!("{:#}", json!({"type": "FeatureCollection", "features": features}))
}

#[test]
fn nodes_become_endpoints_and_edges_lanes() {
    let choose =
        |it: &mut baton_model::import::Options| (it.max_speed, it.robots) = (Some(2.0), Some(1));
    let imported = Folder::new().import("graph.geojson", graph(), choose).unwrap();
    let site = &imported.site;
    assert_eq!(site.check_workable(), []);
    let rules = Vec::from_iter(site.lanes().iter().map(|it| (it.one_way, it.max_speed)));
    assert_eq!(rules[..4], [(true, Some(0.5)), (true, Some(0.8)), (true, None), (false, None)]);
    assert_eq!(site.endpoint("n3").unwrap().position, Point::new(11.0, 2.0));
    assert_mentions(&imported.left_out, "back from, as endpoints: n5");
    assert_mentions(&imported.left_out, "`penalty` of: edge 11");
}

#[test]
fn the_walls_are_those_of_the_area_that_has_the_nodes() {
    let folder = Folder::new();
    let row = [&[254; 13][..], &[0], &[254; 26]].concat();
    folder.write("map.pgm", [b"P5 40 13 255\n", &row.repeat(13)[..]].concat());
    let map = folder.write("map.yaml", crate::ros::YAML.replace("10, 20", "0, 0"));
    let scenario =
        folder.import("graph.geojson", graph(), |it| it.map = Some(map)).unwrap().scenario;
    assert!(
        is_floor(&scenario, Point::new(5.0, 5.0)) && !is_floor(&scenario, Point::new(20.0, 5.0))
    );
}

#[test]
fn each_mistake_is_named() {
    let (folder, graph) = (Folder::new(), graph());
    folder.reads_as_saved("graph.json", &graph);
    folder.reads_the_same("graph.json", &graph, &["features", "Point", "startid", "speed_limit"]);
    for (right, wrong, words) in [
        ("\"endid\": 5", "\"endid\": 6", "features[13].properties.endid: there is no node 6"),
        ("\"id\": 5", "\"id\": 4", "features[5]: node 4 is given twice"),
        ("25.0", "\"25,0\"", "speed_limit: is `25,0`"),
        ("\"Point\"", "\"Spot\"", "there is no node 0"),
    ] {
        folder.refuses("graph.json", graph.replace(right, wrong), words);
    }
}
