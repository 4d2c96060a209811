//! The ledger as data: its entries, the state that they add up to, and the robots' reports.
//!
//! Nothing here does I/O. Keepers, agents and the simulator all apply entries with this code.

mod admission;
mod board;
mod book;
mod by_robot;
mod entry;
mod memo;
mod order;
mod state;
mod tasks;
#[cfg(test)]
mod tests;

pub use board::{Board, Progress, Report, Searches};
pub(crate) use board::{Health, Posting};
pub use book::{Book, Read, Update};
pub(crate) use by_robot::ByRobot;
pub(crate) use entry::RefusalKind;
pub use entry::{
    Assignment, Change, Charter, Commit, Entry, Holder, JointPart, Placement, Record, Refusal,
};
pub(crate) use memo::Memo;
pub use order::Order;
pub(crate) use order::Visit;
pub use state::State;
pub(crate) use state::{Member, Plan};
pub(crate) use tasks::{Hold, Rank, Stage, Task, Tasks};
