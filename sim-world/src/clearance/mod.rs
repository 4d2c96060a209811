//! Watches the gaps between bodies, and to walls, exactly and over all of time.
//!
//! Only what could set a new least gap, or touch, needs measuring. Each body gets a list of such
//! neighbours and walls, which holds for as long as every body stays on a short leash.

mod barriers;
mod trace;
mod walls;

use std::collections::BTreeMap;

use baton_model::{Point, RobotId, Scenario, recording::DoorState};
use rstar::{
    AABB, RTree,
    primitives::{GeomWithData, Rectangle},
};

use self::{
    barriers::Barriers,
    trace::Gap,
    walls::{Wall, Walls},
};
use crate::{Contact, Summary};
pub(crate) use trace::{Knot, Trace};

/// An overlap this small is rounding.
const TOUCH: f64 = 1e-6;
const SHORTEST_LEASH: f64 = 0.5;
const CONTACTS_KEPT: usize = 10;

#[derive(Debug)]
struct Surroundings {
    anchor: Point,
    leash: f64,
    /// Only those with a higher index, so that each pair is listed once.
    neighbours: Vec<usize>,
    walls: Vec<Wall>,
}

#[derive(Debug)]
pub(crate) struct Clearance {
    walls: Walls,
    barriers: Barriers,
    /// Whether one of those has changed since the last check.
    has_new_barrier: bool,
    /// One for each body, or none at all after bodies came or went.
    surroundings: Vec<Surroundings>,
    least_gap: Option<f64>,
    least_wall_gap: Option<f64>,
    contacts: Contacts,
}

#[derive(Debug, Default)]
struct Contacts {
    count: u64,
    first: Vec<Contact>,
    /// The number of each contact that has not ended.
    lasting: BTreeMap<(RobotId, Option<RobotId>), u64>,
    begun: Vec<Contact>,
}

impl Contacts {
    fn note(&mut self, robot: &RobotId, other: Option<&RobotId>, deepest: Gap, lasts: bool) {
        let key = (robot.clone(), other.cloned());
        let (depth, Gap { place, time, .. }) = (-deepest.width, deepest);
        let contact = Contact { robot: robot.clone(), other: other.cloned(), depth, place, time };
        let number = self.lasting.remove(&key).unwrap_or_else(|| {
            if self.first.len() < CONTACTS_KEPT {
                self.first.push(contact.clone());
            }
            self.begun.push(contact.clone());
            self.count += 1;
            self.count - 1
        });
        if let Some(kept) = self.first.get_mut(number as usize).filter(|kept| kept.depth < depth) {
            *kept = contact;
        }
        if lasts {
            self.lasting.insert(key, number);
        }
    }
}

impl Clearance {
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            walls: Walls::new(scenario),
            barriers: Barriers::new(scenario, false),
            has_new_barrier: false,
            surroundings: Vec::new(),
            least_gap: None,
            least_wall_gap: None,
            contacts: Contacts::default(),
        }
    }

    /// Takes the walls of a changed site. The next check measures every body against them.
    pub fn set_walls(&mut self, scenario: &Scenario) {
        self.walls = Walls::new(scenario);
        self.surroundings.clear();
    }

    /// From now on the doors and lifts that have addresses of their own are not judged.
    pub fn leave_out_real_devices(&mut self, scenario: &Scenario) {
        self.barriers = Barriers::new(scenario, true);
    }

    /// Takes the state of a door, or of a lift at a level.
    pub fn set_barrier(&mut self, device: &str, level: &str, state: DoorState) {
        self.barriers.set(device, level, state);
        self.has_new_barrier = true;
    }

    /// Must be called when a body comes or goes. Those that stay must keep their order.
    pub fn came_or_went(&mut self, robot: &RobotId) {
        self.surroundings.clear();
        self.contacts
            .lasting
            .retain(|(one, other), _| one != robot && other.as_ref() != Some(robot));
    }

    /// Measures the bodies' motion since `from`. Returns the contacts that began in it.
    pub fn check<B: AsRef<Trace>>(&mut self, bodies: &[B], from: f64) -> Vec<Contact> {
        let is_fresh = self.surroundings.is_empty();
        let strays = |(body, around): (&B, &Surroundings)| {
            body.as_ref().moves() && stray(body.as_ref(), around.anchor) > around.leash
        };
        if is_fresh {
            self.seed_least_gaps(bodies, from);
        }
        if is_fresh || bodies.iter().zip(&self.surroundings).any(strays) {
            self.survey(bodies);
        }
        let has_new_barrier = std::mem::take(&mut self.has_new_barrier);
        for (index, body) in bodies.iter().map(B::as_ref).enumerate() {
            if is_fresh || has_new_barrier || body.moves() {
                self.check_walls(body, index, is_fresh);
            }
            for other in self.surroundings[index].neighbours.iter().map(|&it| bodies[it].as_ref()) {
                if !(is_fresh || body.moves() || other.moves()) {
                    continue;
                }
                let gap = body.gap(other, from);
                lower(&mut self.least_gap, gap.width);
                if gap.width < -TOUCH {
                    let lasts = body.gap(other, f64::MAX).width < -TOUCH;
                    self.contacts.note(&body.id, Some(&other.id), gap, lasts);
                }
            }
        }
        std::mem::take(&mut self.contacts.begun)
    }

    fn check_walls(&mut self, body: &Trace, index: usize, is_fresh: bool) {
        let near = &self.surroundings[index].walls;
        let barriers = Some(&self.barriers).filter(|barriers| !barriers.is_empty());
        let gap = |from, to| {
            let walls = near.iter().map(|wall| walls::gap(body.shape, from, to, wall));
            walls.chain(barriers.and_then(|it| it.gap(body, from, to))).reduce(Gap::narrower)
        };
        let at_rest = || gap(body.last(), body.last());
        let moves = body.knots.windows(2).filter_map(|leg| gap(leg[0], leg[1]));
        let mut least = moves.reduce(Gap::narrower).or_else(at_rest);
        // A body can get into a solid only through a wall, unless it was put there.
        let Knot { time, floor: place, .. } = body.first();
        let is_buried = is_fresh && self.walls.is_solid(place);
        if is_buried {
            least = Some(Gap { width: -body.shape.half_size().x, time, place });
        }
        let Some(least) = least else { return };
        lower(&mut self.least_wall_gap, least.width);
        if least.width < -TOUCH {
            let lasts = is_buried || at_rest().is_some_and(|gap| gap.width < -TOUCH);
            self.contacts.note(&body.id, None, least, lasts);
        }
    }

    /// Any real gap bounds the least one, and so how far to look.
    fn seed_least_gaps<B: AsRef<Trace>>(&mut self, bodies: &[B], from: f64) {
        let Some((first, others)) = bodies.split_first() else { return };
        let first = first.as_ref();
        for other in others {
            lower(&mut self.least_gap, first.gap(other.as_ref(), from).width);
        }
        if let Some(wall) = self.walls.nearest(first.first().floor) {
            let gap = walls::gap(first.shape, first.first(), first.first(), wall);
            lower(&mut self.least_wall_gap, gap.width);
        }
    }

    fn survey<B: AsRef<Trace>>(&mut self, bodies: &[B]) {
        let leash = |body: &Trace| stray(body, body.first().floor).max(SHORTEST_LEASH);
        let area = |body: &Trace, least: Option<f64>| {
            let margin = leash(body) + least.unwrap_or(0.0).max(0.0);
            let corner = body.shape.half_size() + Point::new(margin, margin);
            let centre = body.first().floor;
            AABB::<[f64; 2]>::from_corners((centre - corner).into(), (centre + corner).into())
        };
        let bodies = || bodies.iter().map(B::as_ref).enumerate();
        let boxes =
            bodies().map(|(at, body)| GeomWithData::new(Rectangle::from(area(body, None)), at));
        let tree = RTree::bulk_load(boxes.collect());
        let surroundings = bodies().map(|(index, body)| {
            let near = tree.locate_in_envelope_intersecting(area(body, self.least_gap));
            Surroundings {
                anchor: body.first().floor,
                leash: leash(body),
                neighbours: near.map(|other| other.data).filter(|&other| other > index).collect(),
                walls: self.walls.within(area(body, self.least_wall_gap)).copied().collect(),
            }
        });
        self.surroundings = surroundings.collect();
    }

    pub fn summarize(&self, summary: &mut Summary) {
        summary.least_gap = self.least_gap;
        summary.least_wall_gap = self.least_wall_gap;
        summary.contacts = self.contacts.count;
        summary.first_contacts.clone_from(&self.contacts.first);
    }
}

fn lower(least: &mut Option<f64>, value: f64) {
    *least = Some(least.map_or(value, |least| least.min(value)));
}

/// How far a body gets from a point.
fn stray(body: &Trace, anchor: Point) -> f64 {
    body.knots.iter().map(|knot| knot.floor.distance(anchor)).fold(0.0, f64::max)
}
