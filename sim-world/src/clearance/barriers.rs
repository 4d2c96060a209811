//! Doors and lift shafts, which are walls for some of the time.

use baton_model::{Point, Scenario, recording::DoorState};

use super::{
    trace::{Gap, Knot, Trace},
    walls::{self, Wall},
};

#[derive(Debug, Clone, Copy)]
enum Form {
    Door(Wall),
    /// A lift's cabin on one level, and whether it is there. If it is, only its rim is a wall.
    Shaft {
        centre: Point,
        radius: f64,
        has_cabin: bool,
    },
}

#[derive(Debug, Clone)]
struct Barrier {
    device: String,
    level: String,
    form: Form,
    is_shut: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Barriers(Vec<Barrier>);

impl Barriers {
    /// All are shut, and each lift is at its first level. Nobody tells a world of a device that has an
    /// address of its own, so a world that is `among_real_ones` leaves those out.
    pub fn new(scenario: &Scenario, among_real_ones: bool) -> Self {
        let doors =
            scenario.doors().iter().filter(|it| !among_real_ones || it.address.is_none()).map(
                |door| {
                    let form = Form::Door(Wall::new(door.line[0].into(), door.line[1].into()));
                    Barrier { device: door.name.clone(), level: String::new(), form, is_shut: true }
                },
            );
        let lifts = scenario.lifts().iter().filter(|it| !among_real_ones || it.address.is_none());
        let shafts = lifts.flat_map(|lift| {
            lift.cabins.iter().enumerate().map(|(index, cabin)| Barrier {
                device: lift.name.clone(),
                level: scenario.levels()[cabin.level].name.clone(),
                form: Form::Shaft {
                    centre: cabin.position,
                    radius: lift.radius,
                    has_cabin: index == 0,
                },
                is_shut: true,
            })
        });
        Self(doors.chain(shafts).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the state of a door, or of a lift at a level. Without a level, it holds for all of them.
    pub fn set(&mut self, device: &str, level: &str, state: DoorState) {
        for barrier in self.0.iter_mut().filter(|barrier| barrier.device == device) {
            let is_meant = level.is_empty() || barrier.level == level;
            barrier.is_shut = !is_meant || state == DoorState::Closed;
            if let Form::Shaft { has_cabin, .. } = &mut barrier.form {
                *has_cabin = is_meant;
            }
        }
    }

    /// The least gap between those that are shut and a body that moves straight between two knots.
    pub fn gap(&self, body: &Trace, from: Knot, to: Knot) -> Option<Gap> {
        let half = body.shape.half_size();
        let gap = |barrier: &Barrier| match barrier.form {
            Form::Door(line) => walls::gap(body.shape, from, to, &line),
            Form::Shaft { centre, radius, has_cabin } => {
                let (place, reach) = (centre.nearest_on(from.floor, to.floor), half.x.max(half.y));
                let outside = place.distance(centre) - radius - reach;
                let inside =
                    radius - reach - from.floor.distance(centre).max(to.floor.distance(centre));
                Gap {
                    width: if has_cabin { outside.max(inside) } else { outside },
                    time: to.time,
                    place,
                }
            }
        };
        self.0.iter().filter(|barrier| barrier.is_shut).map(gap).reduce(Gap::narrower)
    }
}
