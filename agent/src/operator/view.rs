//! The ledger and the board, and what follows from them for one robot.

use baton_model::{Infrastructure, Point, RobotId};

use crate::{
    dispatch::Dispatch,
    ledger::{Board, Member, Report, State},
};

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub site: &'a Infrastructure,
    pub state: &'a State,
    pub board: &'a Board,
}

impl<'a> View<'a> {
    pub fn dispatch(self) -> Dispatch<'a> {
        Dispatch { site: self.site, state: self.state, health_source: self.board }
    }

    pub fn report(self, robot: &RobotId) -> Option<&'a Report> {
        self.board.report(robot)
    }

    /// How far a robot is known to have driven its plan.
    pub fn driven(self, robot: &RobotId, member: &Member) -> f64 {
        self.board.stretch(robot, member)[0]
    }

    pub fn endpoint_at(self, position: Point) -> Option<String> {
        self.site.endpoint_at(position).map(|endpoint| endpoint.name.clone())
    }
}
