use baton_model::{Infrastructure, Point};

use crate::{Folder, assert_mentions};

/// L1 has 10 pixels to the metre. L2 is drawn twice as large, and turned by a quarter.
pub const BUILDING: &str = "name: tower
coordinate_system: reference_image
levels:
  L1:
    elevation: 0
    fiducials: [[0, 0, a], [100, 0, b]]
    measurements: [[0, 1, {distance: [3, 10]}]]
    models: [{name: chair}]
    vertices:
      - [0, 0, 0, '']
      - [100, 0, 0, '']
      - [0, 50, 0, '']
      - [50, 50, 0, '']
      - [100, 50, 0, kitchen, {pickup_dispenser: [1, tap], is_parking_spot: [4, true]}]
      - [50, 20, 0, dock, {is_charger: [4, true], spawn_robot_name: [1, tiny]}]
      - [50, 80, 0, '', {is_parking_spot: [4, true], is_charger: [4, false]}]
      - [80, 40, 0, '']
      - [80, 60, 0, '']
      - [50, 110, 0, closet, {spawn_robot_name: [1, mop]}]
      - [90, 110, 0, hall]
      - [20, 110, 0, sofa]
    lanes:
      - [2, 3, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0]}]
      - [3, 4, {bidirectional: [4, true], graph_idx: [2, 0], speed_limit: [3, 0.5]}]
      - [3, 5, {bidirectional: [4, true], graph_idx: [2, 0], orientation: [1, forward]}]
      - [3, 6, {bidirectional: [4, true], graph_idx: [2, 0]}]
      - [9, 10, {bidirectional: [4, true], graph_idx: [2, 1]}]
    walls: [[0, 1, {}]]
    doors: [[7, 8, {name: [1, hatch], type: [1, sliding]}]]
  L2:
    elevation: 5
    fiducials: [[0, 200, b], [0, 0, a]]
    vertices: [[-100, 0, 0, ''], [-100, 160, 0, suite]]
    lanes: [[0, 1, {bidirectional: [4, true], graph_idx: [2, 0]}]]
lifts:
  Lift1: {x: 0, y: 50, yaw: 0, width: 2, depth: 2.4,
          reference_floor_name: L1, level_doors: {L1: [d], L2: [d]}}
";

pub const GRAPH: &str = "building_name: tower
doors: {hatch: {endpoints: [[8, -1], [8, 1]], map: L1}}
lifts: {Lift1: {position: [0, 0, 0], dims: [2, 2]}}
levels:
  L1:
    vertices: [[0, 0, {lift: Lift1, name: ''}], [5, 0, {name: ''}], [10, 0, {name: kitchen}],
               [5, 3, {name: dock, is_charger: true}]]
    lanes: [[0, 1, {}], [1, 0, {}], [1, 2, {door_name: hatch, speed_limit: 0.5}], [2, 1, {}],
            [1, 3, {}], [3, 1, {}]]
  L2:
    vertices: [[0, 0, {lift: Lift1}], [8, 0, {name: suite}]]
    lanes: [[0, 1, {door_name: old}], [1, 0, {door_name: old}]]
";

/// Where an endpoint is in its level's own coordinates.
fn local(site: &Infrastructure, name: &str) -> [f64; 2] {
    let at = site.endpoint(name).unwrap().position;
    (at - site.level_at(at).map(|it| site.levels()[it].offset).unwrap_or_default()).into()
}

#[test]
fn a_building_keeps_its_levels_lifts_doors_and_fleets() {
    let imported = Folder::new().import("a.building.yaml", BUILDING, |_| {}).unwrap();
    let (scenario, site) = (&imported.scenario, &imported.site);
    assert_eq!(site.check_workable(), []);
    assert_eq!([local(site, "kitchen"), local(site, "suite")], [[10.0, -5.0], [8.0, -5.0]]);
    assert_eq!((site.levels()[1].elevation, site.lifts()[0].radius), (5.0, 1.0));
    assert_eq!(site.doors()[0].line, [[8.0, -4.0], [8.0, -6.0]].map(Point::from));
    assert_eq!(
        (scenario.chargers(), scenario.parking()),
        (&["dock".into()][..], &["parking-1".into()][..])
    );
    assert_eq!(Vec::from_iter(site.lanes().iter().filter_map(|it| it.max_speed)), [0.5]);
    let [tiny, mop] = site.robots() else { panic!("{:?}", site.robots()) };
    let suite = site.endpoint("suite").unwrap().position;
    assert!(
        site.can_reach(&tiny.id, tiny.start, suite) && !site.can_reach(&mop.id, mop.start, suite)
    );
    for words in
        ["`models`", "`orientation` of the lanes: 3-5 on L1", "no lane that was kept: sofa"]
    {
        assert_mentions(&imported.left_out, words);
    }
    assert_mentions(&imported.kept, "lifts: 1 (Lift1)");
}

#[test]
fn robots_and_graphs_can_be_chosen() {
    let folder = Folder::new();
    let one = folder.import("a", BUILDING, |it| it.robots = Some(1)).unwrap();
    assert_mentions(&one.left_out, "other graphs (see --graph): 1");
    let choose = |it: &mut baton_model::import::Options| {
        (it.graphs, it.robots, it.radius) = (vec![0], Some(2), Some(0.2))
    };
    let two = folder.import("a", BUILDING, choose).unwrap().site;
    assert_eq!((two.robots().len(), two.reach(), two.check_workable()), (2, 0.2, vec![]));
    let error = folder.import("a", BUILDING, |it| it.graphs = vec![4]).unwrap_err();
    assert!(error.to_string().contains("no graph 4, but only 0, 1"), "{error}");
}

#[test]
fn a_building_may_be_drawn_in_metres_or_degrees() {
    let building = |system: &str, [x, y]: [f64; 2]| {
        let text = format!(
            "coordinate_system: {system}\nlevels: {{L1: {{vertices: [[0, 60, 0, a], [{x}, {y}, 0, b]], \
             lanes: [[0, 1, {{bidirectional: [4, true]}}]]}}}}"
        );
        local(&Folder::new().import("a", text, |_| {}).unwrap().site, "b")
    };
    assert_eq!(building("cartesian_meters", [3.0, 64.0]), [3.0, 64.0]);
    // At 60° north, a degree is 55.80 km along a parallel and 111.41 km along a meridian.
    assert_eq!(building("wgs84", [0.001, 60.001]), [55.8, 111.412]);
}

#[test]
fn a_navigation_graph_has_its_doors_and_lifts_too() {
    let site = Folder::new().import("0.yaml", GRAPH, |_| {}).unwrap().site;
    assert_eq!((site.check_workable(), local(&site, "suite")), (vec![], [8.0, 0.0]));
    assert_eq!(Vec::from_iter(site.doors().iter().map(|it| &it.name)), ["hatch", "old"]);
    assert_eq!(site.lanes().iter().filter(|lane| lane.one_way).count(), 2);
    assert_eq!(site.lifts()[0].cabins.len(), 2);
}

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    folder.reads_as_saved("a.yaml", BUILDING);
    folder.reads_the_same("a.yaml", BUILDING, &["lanes", "true", "is_charger", "reference_image"]);
    for (right, wrong, words) in [
        ("[3, 6, {", "[3, 60, {", "levels.L1.lanes[3]: names vertex 60, but there are 12"),
        ("[90, 110, 0", "[90,5, 110, 0", "levels.L1.vertices[10]|decimal point"),
        ("[90, 110, 0", "[9e99, 110, 0", "too far from the origin"),
        ("[[0, 1, {distance: [3, 10]}]]", "[]", "levels.L1.measurements|no scale"),
        ("[0, 1, {distance", "[1, 1, {distance", "measurements[0]|different vertices"),
        ("reference_image", "web_mercator", "coordinate_system: must be"),
        ("width: 2,", "", "lifts.Lift1.width: is missing"),
    ] {
        folder.refuses("a.yaml", BUILDING.replace(right, wrong), words);
    }
}
