//! The ledger as data: its entries, the state that they add up to, and the robots' reports.
//!
//! Nothing here does I/O. Keepers, agents and the simulator all apply entries with this code.

mod board;
mod book;
mod entry;
mod state;
mod tasks;

pub(crate) use board::Posting;
pub use board::{Board, Progress, Report, Searches};
pub use book::{Book, Read, Update};
pub(crate) use entry::RefusalKind;
pub use entry::{Charter, Commit, Entry, Holder, JointPart, Order, Placement, Record, Refusal};
pub use state::State;
pub(crate) use state::{Member, Plan};
pub(crate) use tasks::{Stage, Task, Tasks};
