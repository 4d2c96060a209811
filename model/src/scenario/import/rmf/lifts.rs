//! Open-RMF's lifts. A lift serves a level where a lane ends in its cabin.

use std::collections::BTreeSet;

use super::{frame::Frame, level::Level, parameter};
use crate::{
    Point,
    scenario::{
        import::{
            field::Field,
            layout::{Hoist, MOST_LIFTS, at_most},
        },
        places::Checked,
    },
};

/// A cabin's rectangle, in metres.
struct Outline {
    centre: Point,
    /// The unit vector along its width.
    along: Point,
    size: Point,
}

impl Outline {
    fn contains(&self, point: Point) -> bool {
        let offset = point - self.centre;
        2.0 * self.along.dot(offset).abs() <= self.size.x
            && 2.0 * self.along.cross(offset).abs() <= self.size.y
    }
}

/// A cabin has one centre, so all of its vertices on a level are moved to the first.
pub(super) fn read(root: &Field, levels: &mut [Level], base: Frame) -> Checked<Vec<Hoist>> {
    let mut lifts =
        Vec::from_iter(root.get("lifts").entries()?.into_iter().map(|it| (it.0.to_owned(), it.1)));
    // An older navigation graph names its lifts only on their vertices.
    let vertices = levels.iter().flat_map(|level| &level.vertices);
    let mut named = BTreeSet::from_iter(vertices.map(|it| it.parameters.get("lift").text()));
    named.retain(|name| !name.is_empty() && lifts.iter().all(|lift| lift.0 != *name));
    lifts.extend(named.into_iter().map(|name| (name.clone(), root.get("lifts").get(&name))));
    at_most(lifts.len(), MOST_LIFTS, "lifts")?;
    let mut hoists = Vec::new();
    for (name, lift) in lifts {
        let (outline, mut cabins) = (outline(&lift, levels, base)?, Vec::new());
        for (index, level) in levels.iter_mut().enumerate() {
            let doors = lift.get("level_doors");
            if doors.is_given() && !doors.get(level.name).is_set() {
                continue;
            }
            let mut inside = level.vertices.iter_mut().filter(|vertex| {
                let is_named = ["lift", "lift_cabin"]
                    .iter()
                    .any(|it| parameter(&vertex.parameters, it).text() == name);
                let is_inside =
                    doors.is_given() && outline.as_ref().is_some_and(|it| it.contains(vertex.at));
                !vertex.graphs.is_empty() && (is_named || is_inside)
            });
            let Some(centre) = inside.next().map(|vertex| vertex.at) else { continue };
            inside.for_each(|vertex| vertex.at = centre);
            cabins.push((index, centre));
        }
        hoists.push(Hoist {
            name,
            cabins,
            radius: outline.map(|it| it.size.x.min(it.size.y) / 2.0),
        });
    }
    Ok(hoists)
}

fn outline(lift: &Field, levels: &[Level], base: Frame) -> Checked<Option<Outline>> {
    let pair = |x, y| Ok(Point::new(lift.get(x).number()?, lift.get(y).number()?));
    let (centre, yaw, size) = if lift.get("dims").is_given() {
        (lift.get("position").point()?, lift.get("position").at(2), lift.get("dims").point()?)
    } else if lift.is_given() {
        let drawn_on = lift.get("reference_floor_name").text();
        let frame = levels.iter().find(|level| level.name == drawn_on).map_or(base, |it| it.frame);
        (frame.to_metres(pair("x", "y")?), lift.get("yaw"), pair("width", "depth")?)
    } else {
        return Ok(None);
    };
    if size.x <= 0.0 || size.y <= 0.0 {
        return Err(lift.error("needs a width and a depth above 0"));
    }
    Ok(Some(Outline { centre, along: Point::facing(yaw.optional_number()?.unwrap_or(0.0)), size }))
}
