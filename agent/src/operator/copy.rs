//! A client's copy of the ledger, with the robots' last reports.

use std::sync::Arc;

use baton_model::Infrastructure;
use baton_proto::api;
use tonic::Status;

use super::{
    command::Command,
    joint::{JointMove, MoveRequest},
    lookup,
    view::View,
};
use crate::ledger::{BadRecord, Board, Entry, Order, Read, State, Update};

/// What one client of the ledger knows of a fleet.
#[derive(Debug, Clone, Default)]
pub struct LedgerCopy {
    pub(crate) state: Arc<State>,
    pub(crate) board: Board,
    /// The committed record at which this copy has stopped.
    pub(crate) fault: Option<BadRecord>,
}

impl LedgerCopy {
    /// The read that brings it up to date.
    pub fn read(&self, board: bool) -> Read {
        Read { after: self.state.index(), board, ..Read::default() }
    }

    /// Takes in the ledger's answer.
    pub fn learn(&mut self, update: &Update) {
        if let Err(fault) = update.apply_to(&mut self.state, |_| {})
            && self.fault.replace(fault.clone()).as_ref() != Some(&fault)
        {
            tracing::error!("this member takes no orders: {fault}");
        }
        self.fault.take_if(|fault| fault.index <= self.state.index());
        if let Some(board) = &update.board {
            self.board.clone_from(board);
        }
    }

    /// The fleet's status, without its keepers.
    pub fn status(&self, site: &Infrastructure) -> api::FleetStatus {
        self.view(site).status(Vec::new(), None)
    }

    /// The events after a cursor, as `FollowEvents` sends them.
    pub fn events(&self, site: &Infrastructure, after: u64) -> Result<Vec<api::TaskEvent>, Status> {
        self.view(site).events(Some(after), usize::MAX)
    }

    /// Refuses an order that no robot could ever do.
    pub fn check(&self, site: &Infrastructure, order: &Order) -> Result<(), Status> {
        lookup::check_possible(self.view(site), order)
    }

    /// The entry that carries out a command, or `None` if the fleet is as it asks already.
    pub fn decide(
        &self,
        site: &Infrastructure,
        command: &Command,
    ) -> Result<Option<Entry>, Status> {
        command.entry(self.view(site))
    }

    /// Searches for a joint plan until it has one, or `stop` says yes.
    pub fn plan_move(
        &self,
        site: &Infrastructure,
        request: api::MoveFleetRequest,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<JointMove, Status> {
        MoveRequest::read(request, self.view(site).site)?.problem(self.view(site))?.solve(stop)
    }

    /// The entry that commits a joint plan, if the fleet is still as it was planned for.
    pub fn commit_move(&self, site: &Infrastructure, plan: &JointMove) -> Result<Entry, Status> {
        plan.entry(self.view(site))
    }

    /// `site` is the one that the fleet was founded on.
    pub(crate) fn view<'a>(&'a self, site: &'a Infrastructure) -> View<'a> {
        let site = self.state.sites.infrastructure().map_or(site, |changed| changed);
        View { site, state: &self.state, board: &self.board }
    }
}
