//! The ledger as data: its entries, the state that they add up to, and the robots' reports.
//!
//! Nothing here does I/O. Keepers, agents and the simulator all apply entries with this code. Two
//! releases in one fleet must come to the same state, so what an entry does never changes. New
//! behaviour gets a new entry, at a new feature level.

mod actions;
mod admission;
mod admission_of_work;
mod apply;
mod batch;
mod board;
mod book;
mod by_robot;
mod cache;
mod charter;
mod claim;
mod closure;
mod entry;
mod events;
mod interests;
mod member;
mod numbering;
mod occupancy;
mod order;
mod refusal;
mod restoration;
mod ride;
mod schedule;
mod site;
mod state;
mod task;
mod tasks;
#[cfg(test)]
mod tests;
mod update;

pub use actions::{EndAction, Resolve, StartAction, Unload};
pub(crate) use actions::{Load, Run, Work, most_loads};
pub use batch::Batch;
pub(crate) use batch::Crossing;
pub use board::{Board, Progress, Report, Searches};
pub(crate) use board::{Digest, Health, Holding, MOST_PATIENCE, Posting, Rates};
pub use book::{Book, Read};
pub(crate) use by_robot::ByRobot;
pub use charter::Charter;
pub use claim::Charge;
pub(crate) use claim::Claim;
pub(crate) use closure::{Closure, Sighting};
pub use entry::{
    Assignment, AutoRecover, Block, Change, Choice, Commit, Drift, Entry, Evacuation, Holder,
    JointPart, Outage, Placement, Record, Redirect, Revise, Service, Upgrade,
};
pub(crate) use events::{Event, EventKind, Journal};
pub(crate) use member::{Member, Plan, Revised, Stray, goal_of};
pub(crate) use numbering::{Attempt, Numbering, started_before};
pub(crate) use occupancy::{Floor, Occupant};
pub use order::Order;
pub(crate) use order::{Step, Visit};
pub use refusal::Refusal;
pub(crate) use refusal::RefusalKind;
pub use restoration::Locate;
pub(crate) use restoration::Restoration;
pub use ride::RideChange;
pub(crate) use ride::{Ride, RideStage};
pub(crate) use schedule::Schedule;
pub(crate) use site::{Layout, Outdated, Sites, moved_stops};
pub use site::{SiteAnswer, SiteChange};
pub use state::State;
pub(crate) use task::{Ending, Rank, Redirects, Stage, StopWait, Task};
pub(crate) use tasks::Tasks;
pub(crate) use update::BadRecord;
pub use update::Update;
