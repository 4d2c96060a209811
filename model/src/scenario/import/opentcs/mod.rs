//! The plant models of openTCS, in millimetres. Paths become lanes, and the points that locations
//! link to become endpoints.

mod course;
mod element;

use std::collections::{BTreeMap, BTreeSet};

use self::element::Element;
use super::{
    Draft, Notes, Options,
    layout::{Edge, Layout, NamedPlace, Role, Storey, Vehicle, line_across, rounded},
};
use crate::{Point, scenario::places::Checked};

const METRES: f64 = 0.001;
/// The millimetres to a pixel that the model editor starts with.
const USUAL_SCALE: f64 = 50.0;
/// A point that is drawn further than this from its position has curves that do not fit it.
const DRAWN_ELSEWHERE: f64 = 0.1;
/// A model does not say how wide a door is.
const HALF_DOOR: f64 = 0.5;
const START: &str = "loopback:initialPosition";
const READ: [&str; 6] = ["point", "path", "vehicle", "locationtype", "location", "visuallayout"];

pub(super) fn is_model(text: &str) -> bool {
    let mut tags = text.split('<').filter(|tag| tag.starts_with(char::is_alphabetic));
    tags.find_map(|tag| {
        let name = tag.split(|it: char| !it.is_alphabetic()).next()?.to_lowercase();
        ["model", "multiagentproblem"].contains(&&name[..]).then(|| name == "model")
    }) == Some(true)
}

pub(super) fn read(text: &str, options: &Options) -> Checked<Draft> {
    let document = element::parse(text)?;
    let model = Element(document.root_element());
    let mut plant = Plant {
        model,
        points: BTreeMap::new(),
        redrawn: BTreeSet::new(),
        storey: Storey::default(),
        notes: Notes::default(),
    };
    plant.read_points()?;
    plant.read_paths()?;
    let groups = plant.read_locations()?;
    for point in model.all("point").filter(|point| point.has("type", "PARK_POSITION")) {
        plant.add_place(point.name(), plant.points[point.name()], Role::Parking);
    }
    let vehicles = model.all("vehicle").map(|it| plant.vehicle(it)).collect::<Checked<_>>()?;
    let Plant { storey, mut notes, .. } = plant;
    for element in model.children() {
        let tag = element.tag().to_lowercase();
        if !READ.contains(&&tag[..]) {
            notes.skip(format!("each <{tag}> of the model"), element.name());
        }
        element
            .all("property")
            .filter(|it| it.name() != START)
            .for_each(|it| notes.skip("the properties", it.name()));
    }
    notes.warn("a plant model has no walls, so only its paths keep robots off them");
    Layout { storeys: vec![storey], lifts: Vec::new(), vehicles, groups }.into_draft(options, notes)
}

struct Plant<'a> {
    model: Element<'a>,
    points: BTreeMap<&'a str, Point>,
    /// The points that the drawing has somewhere else.
    redrawn: BTreeSet<&'a str>,
    storey: Storey,
    notes: Notes,
}

/// Models before version 6 have other names for the coordinates.
fn position(element: Element) -> Checked<Option<Point>> {
    let at =
        element.point(["positionX", "positionY"])?.or(element.point(["xPosition", "yPosition"])?);
    Ok(at.map(|at| rounded(at * METRES)))
}

impl<'a> Plant<'a> {
    fn read_points(&mut self) -> Checked {
        let mut drawn = BTreeMap::new();
        for point in self.model.all("point") {
            let at =
                position(point)?.ok_or_else(|| point.error("needs a positionX and a positionY"))?;
            if self.points.insert(point.name(), at).is_some() {
                return Err(
                    point.error(format_args!("`{}` is given twice", point.name().escape_debug()))
                );
            }
            let in_drawing =
                point.first("pointLayout").map(position).transpose()?.flatten().unwrap_or(at);
            self.redrawn.extend((in_drawing.distance(at) > DRAWN_ELSEWHERE).then(|| point.name()));
            drawn.insert(point.name(), in_drawing);
            for (key, what) in [
                ("vehicleOrientationAngle", "orientations"),
                ("positionZ", "heights"),
                ("zPosition", "heights"),
            ] {
                if point.number(key)?.is_some_and(|it| it != 0.0 || what == "orientations") {
                    self.notes.skip(format!("the {what} of the points"), point.name());
                }
            }
            point
                .first("maxVehicleBoundingBox")
                .inspect(|_| self.notes.skip("the size limits of the points", point.name()));
        }
        // openTCS routes by the lengths of paths, so a model may never have been given positions.
        if !self.redrawn.is_empty() && self.points.values().all(|at| *at == Point::default()) {
            self.notes
                .warn("all points are at the origin, so their positions in the drawing were taken");
            (self.points, self.redrawn) = (drawn, BTreeSet::new());
        }
        Ok(())
    }

    fn point(&self, user: Element, key: &str) -> Checked<Point> {
        let name = user.text(key);
        let missing = || {
            user.error(format_args!(
                "has `{}` as its {key}, but there is no such point",
                name.escape_debug()
            ))
        };
        self.points.get(name).copied().ok_or_else(missing)
    }

    fn read_paths(&mut self) -> Checked {
        let drawing = self.model.first("visualLayout");
        let scale = drawing.map(|it| it.point(["scaleX", "scaleY"])).transpose()?.flatten();
        let scale = scale.unwrap_or(Point::new(USUAL_SCALE, USUAL_SCALE)) * METRES;
        if drawing.is_some_and(|it| it.first("modelLayoutElement").is_some()) {
            self.notes.leave_out(
                "the curves in the model's <modelLayoutElement>s: its paths are straight",
            );
        }
        for path in self.model.all("path") {
            let ends = [self.point(path, "sourcePoint")?, self.point(path, "destinationPoint")?];
            let is_redrawn = ["sourcePoint", "destinationPoint"]
                .iter()
                .any(|it| self.redrawn.contains(path.text(it)));
            let corners =
                course::corners(path, ends, scale)?.filter(|it| it.is_empty() || !is_redrawn);
            if corners.is_none() {
                self.notes.skip(
                    "curves that say nothing of the course, of paths that are now straight",
                    path.name(),
                );
            }
            let points = [vec![ends[0]], corners.unwrap_or_default(), vec![ends[1]]].concat();
            self.add_path(path, points)?;
        }
        self.notes.leave_out("the paths' `length`: robots go by the positions of the points");
        Ok(())
    }

    fn add_path(&mut self, path: Element, mut points: Vec<Point>) -> Checked {
        let speeds =
            [path.number("maxVelocity")?, Some(path.number("maxReverseVelocity")?.unwrap_or(0.0))];
        if path.has("locked", "true") || speeds == [Some(0.0); 2] {
            self.notes.skip("paths that are locked or allow no speed", path.name());
            return Ok(());
        }
        path.first("vehicleEnvelope")
            .inspect(|_| self.notes.skip("the envelopes of the paths", path.name()));
        self.add_door(path, &points);
        for speed in speeds {
            if speed != Some(0.0) {
                let (name, max_speed) =
                    (Some(path.name().to_owned()), speed.map(|it| it.abs() / 1000.0));
                self.storey.edges.push(Edge {
                    name,
                    points: points.clone(),
                    max_speed,
                    fleet: None,
                });
            }
            points.reverse();
        }
        Ok(())
    }

    /// A peripheral that a path opens is a door, across the middle of that path.
    fn add_door(&mut self, path: Element, points: &[Point]) {
        let is = |operation: &Element, word| operation.name().to_lowercase().contains(word);
        let opening = path.all("peripheralOperation").find(|it| is(it, "open"));
        for other in
            path.all("peripheralOperation").filter(|it| !is(it, "open") && !is(it, "close"))
        {
            self.notes.skip("peripheral operations that open no door", other.name());
        }
        let Some(name) = opening.map(|it| it.text("locationName").to_owned()) else { return };
        let middle = points.len() / 2;
        let line = line_across([points[middle - 1], points[middle]], HALF_DOOR);
        if !self.storey.doors.iter().any(|(_, other)| *other == [line[1], line[0]]) {
            self.notes
                .skip("the true lines of doors, which now cross the middle of their paths", &name);
            self.storey.doors.push((name, line));
        }
    }

    fn add_place(&mut self, name: &str, at: Point, role: Role) {
        self.storey.places.push(NamedPlace { name: name.to_owned(), at, role });
    }

    /// A location with one link gives that point its name. One with several is a group of them.
    fn read_locations(&mut self) -> Checked<Vec<(String, Vec<String>)>> {
        let charges = |it: Element| {
            it.all("allowedOperation").any(|it| {
                let name = it.name().to_lowercase();
                name.contains("charg") && !name.contains("discharg")
            })
        };
        let charging = BTreeSet::from_iter(
            self.model.all("locationType").filter(|&it| charges(it)).map(Element::name),
        );
        let doors = BTreeSet::from_iter(self.storey.doors.iter().map(|door| door.0.clone()));
        let mut groups = Vec::new();
        for location in self.model.all("location") {
            let role = if charging.contains(location.text("type")) {
                Role::Charger
            } else {
                Role::Station
            };
            let name = location.name();
            match Vec::from_iter(location.all("link"))[..] {
                _ if location.has("locked", "true") => self.notes.skip("locked locations", name),
                [] if doors.contains(name) => {}
                [] => self.notes.skip("locations with no link", name),
                [link] => self.add_place(name, self.point(link, "point")?, role),
                ref links => {
                    for &link in links {
                        self.add_place(link.text("point"), self.point(link, "point")?, role);
                    }
                    groups.push((
                        name.to_owned(),
                        links.iter().map(|it| it.text("point").to_owned()).collect(),
                    ));
                }
            }
        }
        for kind in self.model.all("locationType") {
            kind.first("allowedOperation").inspect(|_| {
                self.notes.skip("the allowed operations of the location types", kind.name())
            });
        }
        Ok(groups)
    }

    /// Its radius covers its bounding box, about its reference point. An older one is only a length.
    fn vehicle(&mut self, vehicle: Element) -> Checked<Vehicle> {
        let outline = vehicle.first("boundingBox").unwrap_or(vehicle);
        let offset = |key| outline.number(key).map(Option::unwrap_or_default);
        let offset = Point::new(offset("referenceOffsetX")?, offset("referenceOffsetY")?);
        let (length, width) = (outline.number("length")?, outline.number("width")?);
        let corner = |length: f64| {
            Point::new(
                length / 2.0 + offset.x.abs(),
                width.unwrap_or(length) / 2.0 + offset.y.abs(),
            )
        };
        let start =
            vehicle.all("property").find(|it| it.name() == START && !it.text("value").is_empty());
        if !vehicle.text("energyLevelCritical").is_empty() {
            self.notes.skip("the energy levels and reverse speeds of the vehicles", vehicle.name());
        }
        Ok(Vehicle {
            name: vehicle.name().to_owned(),
            radius: length.filter(|&it| it > 0.0).map(|it| corner(it).length().ceil() / 1000.0),
            max_speed: vehicle.number("maxVelocity")?.filter(|&it| it > 0.0).map(|it| it / 1000.0),
            start: start.map(|it| self.point(it, "value")).transpose()?.map(|at| (0, at)),
            fleet: None,
        })
    }
}
