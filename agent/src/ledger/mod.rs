//! The ledger as data: its entries, the state that they add up to, and the robots' reports.
//!
//! Nothing here does I/O. Keepers, agents and the simulator all apply entries with this code. Two
//! releases in one fleet must come to the same state, so what an entry does never changes. New
//! behaviour gets a new entry, at a new feature level.

mod admission;
mod apply;
mod board;
mod book;
mod by_robot;
mod cache;
mod charter;
mod closure;
mod entry;
mod member;
mod numbering;
mod occupancy;
mod order;
mod refusal;
mod schedule;
mod state;
mod tasks;
#[cfg(test)]
mod tests;
mod update;

pub use board::{Board, Progress, Report, Searches};
pub(crate) use board::{Health, MOST_PATIENCE, Posting};
pub use book::{Book, Read};
pub(crate) use by_robot::ByRobot;
pub use charter::Charter;
pub(crate) use closure::{Closure, Sighting};
pub use entry::{
    Assignment, AutoRecover, Block, Change, Choice, Commit, Drift, Entry, Evacuation, Holder,
    JointPart, Placement, Record, Redirect, Revise, Upgrade,
};
pub(crate) use member::{Member, Plan, Revised, Stray, goal_of};
pub(crate) use numbering::{Attempt, Numbering, started_before};
pub(crate) use occupancy::{Floor, Occupant};
pub use order::Order;
pub(crate) use order::Visit;
pub use refusal::Refusal;
pub(crate) use refusal::RefusalKind;
pub(crate) use schedule::Schedule;
pub use state::State;
pub(crate) use tasks::{Rank, Redirects, Stage, StopWait, Task, Tasks};
pub(crate) use update::BadRecord;
pub use update::Update;
