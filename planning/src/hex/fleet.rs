//! The problem as these planners see it: labeled discs on a floor.

use baton_model::{Point, Shape};

use crate::joint::{PlanError, Problem, TOUCH, Track, Vector, contacts};

/// Half the validator's allowance, so that rounding cannot set the two at odds.
pub(super) const ROUNDING: f64 = TOUCH / 2.0;

pub(super) struct Fleet<'a> {
    pub problem: &'a Problem,
    pub starts: Vec<Point>,
    pub goals: Vec<Point>,
    pub speeds: Vec<f64>,
    /// Two centres keep the sum of their reaches apart.
    pub reaches: Vec<f64>,
    /// What each centre keeps from walls.
    wall_reaches: Vec<f64>,
    /// The robot that needs most room. The roadmap is made for it, and so serves all.
    pub largest: usize,
}

impl<'a> Fleet<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self, PlanError> {
        let goals = labeled_goals(problem).map_err(PlanError::Unsupported)?;
        let robots = problem.robots();
        let padded = |padding: fn(&Problem, usize) -> f64| -> Vec<f64> {
            let radius = |robot: usize| robots[robot].shape.half_size().x;
            (0..robots.len()).map(|robot| radius(robot) + padding(problem, robot)).collect()
        };
        let reaches = padded(Problem::padding);
        let largest = (0..robots.len()).max_by(|&a, &b| reaches[a].total_cmp(&reaches[b]));
        let fleet = Self {
            problem,
            starts: robots.iter().map(|robot| robot.start.floor()).collect(),
            goals,
            speeds: robots.iter().map(|robot| robot.max_speed).collect(),
            reaches,
            wall_reaches: padded(Problem::wall_padding),
            largest: largest.unwrap_or(0),
        };
        problem.require_room_at_starts()?;
        fleet.require_room_at_goals().map_err(PlanError::NoSolution)?;
        Ok(fleet)
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn reach(&self) -> f64 {
        self.reaches[self.largest]
    }

    pub fn wall_reach(&self) -> f64 {
        self.wall_reaches[self.largest]
    }

    /// Whether a straight move that begins on the floor keeps clear of walls.
    pub fn clears_walls(&self, robot: usize, from: Point, to: Point) -> bool {
        let body = Shape::Disc(self.wall_reaches[robot]);
        self.problem.walls().clearance(body, from, to, 0.0) >= -ROUNDING
    }

    pub fn can_stand(&self, robot: usize, place: Point) -> bool {
        place.is_in_range()
            && self.clears_walls(robot, place, place)
            && self.problem.walls().is_on_floor(place)
    }

    fn require_room_at_goals(&self) -> Result<(), String> {
        let rest = |&goal: &Point| Track::resting(Vector::above(goal, 0.0));
        let resting: Vec<Track> = self.goals.iter().map(rest).collect();
        if let Some(&pair) = contacts(self.problem, &resting).pairs.keys().next() {
            let robots = self.problem.names(pair);
            return Err(format!("the goals of {robots} are too near each other"));
        }
        match (0..self.len()).find(|&robot| !self.can_stand(robot, self.goals[robot])) {
            Some(robot) => {
                let robot = self.problem.names([robot]);
                Err(format!("the goal of {robot} is too near a wall, or beyond it"))
            }
            None => Ok(()),
        }
    }
}

fn labeled_goals(problem: &Problem) -> Result<Vec<Point>, String> {
    if problem.flies() {
        return Err("the lattice is flat, but positions have 3 coordinates".into());
    }
    let goals = problem.robots().iter().map(|robot| match (robot.shape, robot.goal) {
        (Shape::Disc(_), Some(goal)) => Ok(goal.floor()),
        (_, None) => Err(format!("robot {} needs a `goal` of its own", robot.id)),
        _ => Err(format!("the lattice is for discs, but robot {} is a rectangle", robot.id)),
    });
    let goals = goals.collect::<Result<_, _>>()?;
    if problem.goals().is_empty() {
        Ok(goals)
    } else {
        Err("each robot goes to its own `goal`, so there must be no list of `goals`".into())
    }
}

/// Where an offset that changes evenly is shortest, and how far along that is, from 0 to 1.
pub(super) fn nearest(from: Point, to: Point) -> (Point, f64) {
    let change = to - from;
    let square = change.dot(change);
    let share = if square > 0.0 { (-from.dot(change) / square).clamp(0.0, 1.0) } else { 0.0 };
    (from + change * share, share)
}

/// Whether an offset that changes evenly gets shorter than `apart`.
pub(super) fn comes_within(from: Point, to: Point, apart: f64) -> bool {
    let (offset, _) = nearest(from, to);
    offset.dot(offset) < (apart - ROUNDING).powi(2)
}
