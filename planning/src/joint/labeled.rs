//! What the planners for labeled robots on a floor ask of a problem.

use baton_model::Point;

use super::{PlanError, Problem, TOUCH, Track, Vector, contacts};

impl Problem {
    /// Each robot's goal, if all have one and there is room for all at both ends.
    pub(crate) fn flat_goals(&self, planner: &str) -> Result<Vec<Point>, PlanError> {
        if self.flies() {
            return Err(PlanError::Unsupported(format!("{planner} plans in two dimensions only")));
        }
        let goals = self.robots().iter().map(|robot| {
            let cause =
                || format!("{planner} needs a `goal` for each robot, and {} has none", robot.id);
            robot.goal.map(|goal| goal.floor()).ok_or_else(|| PlanError::Unsupported(cause()))
        });
        let goals = goals.collect::<Result<Vec<_>, _>>()?;
        self.require_room_at_starts()?;
        let resting: Vec<_> =
            goals.iter().map(|&it| Track::resting(Vector::above(it, 0.0))).collect();
        if let Some(&pair) = contacts(self, &resting).pairs.keys().next() {
            return Err(PlanError::NoSolution(format!(
                "{} have no room at their goals at once",
                self.names(pair)
            )));
        }
        match (0..goals.len()).find(|&robot| !self.has_room(robot, goals[robot])) {
            Some(robot) => Err(PlanError::NoSolution(format!(
                "the goal of {} is too near a wall",
                self.names([robot])
            ))),
            None => Ok(goals),
        }
    }

    /// Whether a robot that begins in the open keeps clear of walls on a straight move.
    pub(crate) fn is_open(&self, robot: usize, from: Point, to: Point) -> bool {
        let (shape, padding) = (self.robots()[robot].shape, self.wall_padding(robot));
        self.walls().clearance(shape, from, to, padding) >= padding - TOUCH
    }

    /// Whether the walls let a robot stand at a place.
    pub(crate) fn has_room(&self, robot: usize, place: Point) -> bool {
        place.is_in_range() && self.walls().is_on_floor(place) && self.is_open(robot, place, place)
    }
}
