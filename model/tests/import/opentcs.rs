use baton_model::{
    Point,
    import::{Options, import},
};

use crate::{Folder, assert_mentions};

/// A one-way triangle with a curve and a door in it, and three spurs.
pub const PLANT: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<model version="7.0.0" name="plant">
  <point name="A" positionX="0" positionY="0" vehicleOrientationAngle="NaN" type="HALT_POSITION"/>
  <point name="B" positionX="8000" positionY="0"/>
  <point name="C" positionX="0" positionY="8000"/>
  <point name="P" positionX="-3000" positionY="0" type="PARK_POSITION"/>
  <point name="Q" positionX="11000" positionY="0"/>
  <point name="R" positionX="0" positionY="11000" type="PARK_POSITION"/>
  <path name="AB" sourcePoint="A" destinationPoint="B" maxVelocity="500" maxReverseVelocity="0">
    <peripheralOperation locationName="Gate" name="Open"/>
  </path>
  <path name="BC" sourcePoint="B" destinationPoint="C" maxVelocity="1000" maxReverseVelocity="0">
    <pathLayout connectionType="BEZIER">
      <controlPoint x="200" y="-200"/><controlPoint x="200" y="-200"/>
    </pathLayout>
  </path>
  <path name="AC" sourcePoint="A" destinationPoint="C" maxVelocity="0" maxReverseVelocity="700"/>
  <path name="AP" sourcePoint="A" destinationPoint="P" maxVelocity="300" maxReverseVelocity="300"/>
  <path name="BQ" sourcePoint="B" destinationPoint="Q" maxVelocity="300" maxReverseVelocity="300"/>
  <path name="CR" sourcePoint="C" destinationPoint="R" maxVelocity="300" maxReverseVelocity="300"/>
  <path name="PR" sourcePoint="P" destinationPoint="R" maxVelocity="300" locked="true"/>
  <vehicle name="Tug" maxVelocity="1500">
    <boundingBox length="800" width="600"/>
    <property name="loopback:initialPosition" value="Q"/>
  </vehicle>
  <vehicle name="Cart"><boundingBox length="600" width="400" referenceOffsetX="100"/></vehicle>
  <locationType name="Socket"><allowedOperation name="CHARGE"/></locationType>
  <location name="Gate" type="Door"/>
  <location name="Power" type="Socket"><link point="P"/></location>
  <location name="Press" type="Machine"><link point="Q"/></location>
  <location name="Store" type="Rack"><link point="B"/><link point="C"/></location>
  <block name="Crossing"><member name="A"/></block>
  <visualLayout scaleX="40.0" scaleY="40.0"/>
</model>
"#;

#[test]
fn paths_become_lanes_and_locations_endpoints() {
    let imported = Folder::new().import("plant.xml", PLANT, |_| {}).unwrap();
    let (scenario, site, lanes) = (&imported.scenario, &imported.site, imported.site.lanes());
    assert_eq!(site.check_workable(), []);
    let rules = Vec::from_iter(lanes.iter().map(|it| (it.one_way, it.max_speed.unwrap())));
    assert_eq!(rules[..4], [(true, 0.5), (true, 1.0), (true, 0.7), (false, 0.3)]);
    assert_eq!(lanes[2].points[0], Point::new(0.0, 8.0));
    let middle = Point::new(7.0, 7.0);
    let gaps =
        lanes[1].points.windows(2).map(|it| middle.nearest_on(it[0], it[1]).distance(middle));
    assert!(gaps.fold(f64::MAX, f64::min) < 0.021);
    assert_eq!(
        (scenario.chargers(), scenario.parking()),
        (&["Power".into()][..], &["R".into()][..])
    );
    assert_eq!(scenario.group("Store").unwrap(), ["B", "C"]);
    assert_eq!(scenario.group("P").unwrap(), ["Power"]);
    assert_eq!(site.doors()[0].line, [[4.0, 0.5], [4.0, -0.5]].map(Point::from));
    let robots = site.robots().iter().map(|it| (it.body.radius(), it.body.max_speed(), it.start.x));
    assert_eq!(Vec::from_iter(robots), [(0.5, 1.5, 11.0), (0.448, 1.0, -3.0)]);
    assert_mentions(&imported.left_out, "<block> of the model: Crossing");
    assert_mentions(&imported.left_out, "allow no speed: PR");
}

#[test]
fn older_models_and_other_encodings_read_the_same() {
    let folder = Folder::new();
    let read = |text: &[u8]| folder.import("plant.xml", text, |_| {}).unwrap().scenario;
    let older = PLANT.replace("positionX", "xPosition").replace("positionY", "yPosition");
    assert_eq!(read(older.as_bytes()), read(PLANT.as_bytes()));
    let latin = PLANT.replace("UTF-8", "ISO-8859-1").replace("Press", "Süd");
    let latin = Vec::from_iter(latin.chars().map(|letter| letter as u8));
    assert!(read(&latin).endpoints().iter().any(|it| it.0 == "Süd"));
    folder.reads_as_saved("plant.xml", PLANT);
    folder.reads_the_same("plant.xml", PLANT, &["model", "point", "positionX", "true"]);
}

#[test]
fn too_many_vehicles_get_an_offer_of_parking() {
    let folder = Folder::new();
    let offered = folder.import("plant.xml", PLANT, |it| it.robots = Some(5)).unwrap();
    assert_ne!(offered.site.check_workable(), []);
    assert_mentions(&offered.changes, "add parking-1 at");
    let made =
        folder.import("plant.xml", PLANT, |it| (it.robots, it.make_workable) = (Some(5), true));
    let made = made.unwrap();
    assert_eq!((made.site.check_workable(), made.changes), (vec![], offered.changes));
}

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    let deep = "<a>".repeat(70) + &"</a>".repeat(70) + "</model>";
    for (right, wrong, words) in [
        ("name=\"B\"", "name=\"A\"", "line 4: <point> `A` is given twice"),
        ("11000", "11,5", "line 7|`11,5` as its positionX"),
        ("link point=\"Q\"", "link point=\"Z\"", "<link> has `Z` as its point"),
        ("</model>", "", "malformed XML"),
        ("</model>", &deep, "limit of 64"),
    ] {
        folder.refuses("plant.xml", PLANT.replace(right, wrong), words);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_demo_plant_can_be_made_workable_for_a_larger_fleet() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/opentcs/Demo-01.xml");
    for robots in [5, 8, 12, 20] {
        let mut options = Options::default();
        (options.robots, options.make_workable) = (Some(robots), true);
        let site = import(file.as_ref(), &options).unwrap().site;
        assert_eq!((site.robots().len(), site.check_workable()), (robots, vec![]));
    }
}
