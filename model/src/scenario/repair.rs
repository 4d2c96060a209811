//! Short moves of endpoints that make a site a valid infrastructure.
//!
//! Places are tried from near to far, and each is judged by the full check, so a suggestion is
//! never a guess. That is slow on a large site, which therefore gets fewer tries.

use std::collections::BTreeSet;

use super::{Scenario, ScenarioError, schema::Place};
use crate::{Infrastructure, Point, Trouble, walls::Walls};

/// How many roadmap vertices may be made and checked in all.
const BUDGET: usize = 200_000;
/// Finding a stop's ways out takes about as long as this many vertices.
const STOP_COST: usize = 30;
const LEAST_TRIES: usize = 8;
const MOST_MOVES: usize = 10;
/// Places lie on circles, each this much wider than the one before, at this many angles.
const GROWTH: f64 = 1.2;
const CIRCLES: i32 = 50;
const ANGLES: u32 = 32;

/// An endpoint, or a start that is on none, and a better place for it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Move {
    /// As a [`Trouble`] calls it.
    pub name: String,
    /// Where it is.
    pub from: Point,
    /// Where it makes no trouble, once the moves before it are made.
    pub to: Point,
}

/// What to move on an invalid site.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Repair {
    /// The moves, each the shortest that was found.
    pub moves: Vec<Move>,
    /// Whether the site is valid after all of them.
    pub is_complete: bool,
}

impl Scenario {
    /// Looks for moves that mend what [`Infrastructure::check`] finds, and fails where that would.
    pub fn repair(&self) -> Result<Repair, ScenarioError> {
        let mut state = State::of(self.clone())?;
        let cost = state.site.roadmap().vertices().len() + STOP_COST * state.stops().len();
        let mut tries = (BUDGET / cost.max(500)).max(LEAST_TRIES);
        let (mut moves, mut tried) = (Vec::new(), BTreeSet::new());
        // With levels, the troubles are those of workability, which a short move seldom mends.
        while moves.len() < MOST_MOVES && tries > 0 && self.levels().is_empty() {
            let mut names = state.troubles.iter().flat_map(Trouble::to_move);
            let Some(name) = names.find(|&name| tried.insert(name.to_owned())) else { break };
            if let Some((step, next)) = state.mend(name, &mut tries) {
                moves.push(step);
                state = next;
            }
        }
        Ok(Repair { moves, is_complete: state.troubles.is_empty() })
    }

    fn with_moved(&self, name: &str, to: Point) -> Result<Self, ScenarioError> {
        let mut file = self.file.clone();
        if let Some((_, position)) = file.endpoints.0.iter_mut().find(|it| it.0 == name) {
            *position = to.into();
        } else if let Some(robot) = file.robots.iter_mut().find(|it| start_of(&it.id) == name) {
            robot.start = Place::At(to.into());
        }
        Self::checked(file, &self.source)
    }
}

fn start_of(robot: &str) -> String {
    format!("the start of {robot}")
}

struct State {
    scenario: Scenario,
    site: Infrastructure,
    troubles: Vec<Trouble>,
}

impl State {
    fn of(scenario: Scenario) -> Result<Self, ScenarioError> {
        let site = Infrastructure::new(&scenario)?;
        Ok(Self { troubles: site.check(), scenario, site })
    }

    fn troubled(&self) -> BTreeSet<&str> {
        self.troubles.iter().flat_map(Trouble::endpoints).collect()
    }

    fn stops(&self) -> Vec<(String, Point)> {
        let endpoints = self.site.endpoints().iter().map(|it| (it.name.clone(), it.position));
        let mut stops: Vec<_> = endpoints.collect();
        let named: BTreeSet<_> = stops.iter().map(|(_, at)| at.bits()).collect();
        let starts = self.site.robots().iter().filter(|it| !named.contains(&it.start.bits()));
        stops.extend(starts.map(|robot| (start_of(robot.id.as_str()), robot.start)));
        stops
    }

    /// The nearest place found at which a stop is out of trouble and brings no other into it.
    fn mend(&self, name: &str, tries: &mut usize) -> Option<(Move, Self)> {
        let (site, stops, troubled) = (&self.site, self.stops(), self.troubled());
        let from = stops.iter().find(|stop| stop.0 == name)?.1;
        let others: Vec<Point> = stops.iter().filter(|it| it.0 != name).map(|it| it.1).collect();
        let sound = stops.iter().find(|stop| !troubled.contains(&stop.0[..]));
        let ways = sound.and_then(|stop| site.roadmap().nearest(stop.1));
        let ways = ways.map(|vertex| site.roadmap().distances_to(vertex));
        let is_joined = |at| {
            let vertex = site.roadmap().nearest(at);
            ways.as_ref().zip(vertex).is_none_or(|(ways, vertex)| ways[vertex].is_finite())
        };
        let walls = self.scenario.walls();
        let room =
            Room { walls: &walls, others: &others, reach: site.reach(), gap: site.clearance() };
        // With few tries, a failure rules out more of the floor around it.
        let (mut failed, spacing) = (Vec::<Point>::new(), if *tries > 50 { 0.15 } else { 0.6 });
        let share = tries.div_ceil(2).max(LEAST_TRIES).min(*tries);
        for to in room.places_near(from) {
            let around = spacing * to.distance(from).max(site.reach());
            if failed.iter().any(|it| it.distance(to) < around) || !is_joined(to) {
                continue;
            }
            *tries -= 1;
            let next = self.scenario.with_moved(name, to).and_then(Self::of).ok().filter(|next| {
                let left = next.troubled();
                !left.contains(name) && left.len() < troubled.len()
            });
            if let Some(next) = next {
                return Some((Move { name: name.to_owned(), from, to }, next));
            }
            failed.push(to);
            if failed.len() == share {
                break;
            }
        }
        None
    }
}

/// The end of a message about an endpoint that is not on the floor.
pub(super) fn way_out(scenario: &Scenario, walls: &Walls, from: Point) -> String {
    let reaches = scenario.robots().iter().map(|it| it.shape.half_size().x + it.tracking_error);
    let others: Vec<Point> = scenario.endpoints().iter().map(|it| it.1.floor()).collect();
    let (reach, gap) = (reaches.fold(0.0, f64::max), scenario.clearance());
    let places = Room { walls, others: &others, reach, gap }.places_near(from);
    places.first().map(|at| format!("; there is room at [{}, {}]", at.x, at.y)).unwrap_or_default()
}

/// What a standing robot must keep away from.
struct Room<'a> {
    walls: &'a Walls,
    others: &'a [Point],
    reach: f64,
    gap: f64,
}

impl Room<'_> {
    /// Places with round coordinates at which a robot can stand, nearest first.
    fn places_near(&self, centre: Point) -> Vec<Point> {
        let circles = (0..CIRCLES).flat_map(|circle| {
            let radius = self.reach / 4.0 * GROWTH.powi(circle);
            let angles = (0..ANGLES).map(|it| std::f64::consts::TAU * it as f64 / ANGLES as f64);
            angles.map(move |angle| centre + Point::new(angle.cos(), angle.sin()) * radius)
        });
        let mut places: Vec<Point> =
            [centre].into_iter().chain(circles).filter_map(|at| self.pushed_clear(at)).collect();
        places.sort_by(|a, b| a.distance(centre).total_cmp(&b.distance(centre)));
        places.dedup();
        places
    }

    fn pushed_clear(&self, mut at: Point) -> Option<Point> {
        let steps = 10_f64.powi((10.0 / self.reach).log10().ceil() as i32);
        let (to_wall, to_other) = (self.reach + self.gap, 2.0 * self.reach + self.gap);
        for _ in 0..4 {
            at = Point::from([at.x, at.y].map(|value| (value * steps).round() / steps + 0.0));
            // Half a step to spare, as a roadmap needs some slack.
            let spare = 0.5 / steps;
            let wall = self.walls.approach(at, at, to_wall + spare);
            let other = || self.others.iter().find(|it| it.distance(at) < to_other + spare);
            let obstacle = wall.map(|wall| (wall.on_obstacle, to_wall));
            let Some((obstacle, needed)) = obstacle.or_else(|| Some((*other()?, to_other))) else {
                return (at.is_in_range() && self.walls.excluding(at).is_none()).then_some(at);
            };
            let distance = Some(obstacle.distance(at)).filter(|&distance| distance > 0.0)?;
            at = obstacle.towards(at, (needed + 2.5 * spare) / distance);
        }
        None
    }
}
