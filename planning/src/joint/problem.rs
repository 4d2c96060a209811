//! What a joint planner is asked to solve.

use std::collections::BTreeSet;

use baton_model::{Body, Lane, Position, RobotId, Scenario, Shape, Zone};

use super::{InvalidProblem, Vector, Walls};

/// One robot of a problem.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Robot {
    /// Its id.
    pub id: RobotId,
    /// Its outline.
    pub shape: Shape,
    /// Its top speed.
    pub max_speed: f64,
    /// Room on every side that is this robot's alone, such as its tracking error.
    pub margin: f64,
    /// Where it begins.
    pub start: Position,
    /// Where it must end, if it is labeled.
    pub goal: Option<Position>,
}

impl Robot {
    /// A robot with no margin, and no goal of its own.
    pub fn new(id: RobotId, shape: Shape, max_speed: f64, start: Position) -> Self {
        Self { id, shape, max_speed, margin: 0.0, start, goal: None }
    }
}

/// Robots, goals and walls. Every number is finite, and all positions are flat or all have height.
#[derive(Debug, Clone)]
pub struct Problem {
    robots: Vec<Robot>,
    goals: Vec<Position>,
    walls: Walls,
    clearance: f64,
    /// What every solution says of how the site was read.
    pub(super) notes: Vec<String>,
}

impl Problem {
    /// `goals` are for any robot to take. `clearance` is the gap to keep between robots, and to
    /// walls, beyond the robots' own margins.
    pub fn new(
        robots: Vec<Robot>,
        goals: Vec<Position>,
        walls: Walls,
        clearance: f64,
    ) -> Result<Self, InvalidProblem> {
        if robots.is_empty() {
            return Err(InvalidProblem::new("there is no robot"));
        }
        if !(0.0..=1000.0).contains(&clearance) {
            return Err(InvalidProblem::new("the clearance must be from 0 to 1000"));
        }
        let problem = Self { robots, goals, walls, clearance, notes: Vec::new() };
        let mut ids = BTreeSet::new();
        for robot in &problem.robots {
            let fail = |cause: String| InvalidProblem::new(format!("robot {}: {cause}", robot.id));
            problem.check(robot).map_err(fail)?;
            if !ids.insert(&robot.id) {
                return Err(fail("two robots have this id".into()));
            }
        }
        problem
            .goals
            .iter()
            .try_for_each(|&goal| problem.admit(goal))
            .map_err(InvalidProblem::new)?;
        Ok(problem)
    }

    /// A scenario's robots, goals, walls and zones. A robot's tracking error is its margin.
    pub fn from_scenario(scenario: &Scenario) -> Result<Self, InvalidProblem> {
        let robots = scenario.robots().iter().map(|robot| Robot {
            margin: robot.tracking_error,
            goal: robot.goal,
            ..Robot::new(robot.id.clone(), robot.shape, robot.max_speed, robot.start)
        });
        let walls = Walls::new(scenario.boundary(), scenario.obstacles())?;
        let mut problem =
            Self::new(robots.collect(), scenario.goals().to_vec(), walls, scenario.clearance())?;
        if scenario.robots().iter().any(|robot| robot.limits != Default::default()) {
            let note = "The plan leaves out the time that robots take to turn, brake and speed up.";
            problem.notes.push(note.to_owned());
        }
        problem.under_rules(scenario.lanes(), scenario.zones())
    }

    /// The same problem on a site with traffic rules. Keep-out zones become walls, and the lowest
    /// limit of any slow zone holds everywhere. No joint planner follows lanes, so any is an error.
    pub fn under_rules(mut self, lanes: &[Lane], zones: &[Zone]) -> Result<Self, InvalidProblem> {
        if !lanes.is_empty() {
            return Err(InvalidProblem::new(
                "a joint plan cannot keep to the site's `lanes`; send each robot a task instead",
            ));
        }
        let keep_out = zones.iter().filter(|zone| zone.keep_out).map(|zone| zone.polygon.clone());
        let limit = zones.iter().filter_map(|zone| zone.max_speed).fold(f64::INFINITY, f64::min);
        if self.robots.iter().any(|robot| robot.max_speed > limit) {
            self.robots.iter_mut().for_each(|robot| robot.max_speed = robot.max_speed.min(limit));
            self.notes.push(format!("All robots keep to {limit} m/s, as in the slowest zone."));
        }
        self.walls = self.walls.with_obstacles(keep_out)?;
        Ok(self)
    }

    /// The same problem, with `extra` metres more room on every side of every body.
    pub fn inflated(mut self, extra: f64) -> Result<Self, InvalidProblem> {
        if !(0.0..=1000.0).contains(&extra) {
            return Err(InvalidProblem::new("bodies can be inflated by 0 to 1000"));
        }
        self.robots.iter_mut().for_each(|robot| robot.margin += extra);
        Ok(Self {
            notes: self.notes,
            ..Self::new(self.robots, self.goals, self.walls, self.clearance)?
        })
    }

    fn check(&self, robot: &Robot) -> Result<(), String> {
        for half in <[f64; 2]>::from(robot.shape.half_size()) {
            Body::new(half, robot.max_speed, robot.margin).map_err(|error| error.to_string())?;
        }
        if self.flies() && !matches!(robot.shape, Shape::Disc(_)) {
            return Err("a rectangle is flat, so its positions have 2 coordinates".into());
        }
        robot.goal.into_iter().chain([robot.start]).try_for_each(|place| self.admit(place))
    }

    fn admit(&self, place: Position) -> Result<(), String> {
        if place.height().is_some() != self.flies() {
            Err(format!("{place} has another number of coordinates than the first start"))
        } else if Vector::from(place).is_in_range() {
            Ok(())
        } else {
            Err(format!("{place} is out of range"))
        }
    }

    /// The robots; at least one.
    pub fn robots(&self) -> &[Robot] {
        &self.robots
    }

    /// The goals that any robot may take.
    pub fn goals(&self) -> &[Position] {
        &self.goals
    }

    /// The walls.
    pub fn walls(&self) -> &Walls {
        &self.walls
    }

    /// Whether positions have three coordinates.
    pub fn flies(&self) -> bool {
        self.robots[0].start.height().is_some()
    }

    pub(crate) fn starts(&self) -> Vec<Vector> {
        self.robots.iter().map(|robot| robot.start.into()).collect()
    }

    /// Two bodies must keep the sum of their paddings between them.
    pub(crate) fn padding(&self, robot: usize) -> f64 {
        self.robots[robot].margin + self.clearance / 2.0
    }

    /// The gap that a body must keep to walls.
    pub(crate) fn wall_padding(&self, robot: usize) -> f64 {
        self.robots[robot].margin + self.clearance
    }
}
