//! What operators see of a fleet, and what their commands come to in the ledger.
//!
//! Nothing here does I/O. The `Fleet` service and the simulator's operators both run this code.

mod command;
mod copy;
mod devices;
mod joint;
mod listing;
mod lookup;
mod queue;
mod site_change;
mod status;
mod task_status;
#[cfg(test)]
pub(crate) mod tests;
mod times;
mod view;
mod waits;
mod work;

pub use command::Command;
pub use copy::LedgerCopy;
pub use joint::JointMove;
pub(crate) use joint::MoveRequest;
pub(crate) use lookup::{
    check_possible, ended, not_found, refuse_blank, refused, unknown_endpoint, unknown_task,
};
pub use site_change::NewSite;
pub(crate) use view::View;
