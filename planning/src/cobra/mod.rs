//! COBRA's best response (Čáp, Vokřínek and Kleiner, 2015), for robots that may be late.
//!
//! One plan takes three steps:
//!
//! 1. A [`Forecast`] puts all undriven plans on one timeline, from where their robots last were.
//! 2. A [`Query`] finds an early arrival that keeps clear of it: the paper's Best-traj.
//! 3. [`Draft::order`] turns that timing into [`Precedence`]s, which are all that is kept of it.
//!
//! Times are seconds from now.

mod cells;
mod concurrent;
mod course;
mod curve;
mod draft;
mod forecast;
mod gates;
mod grid;
mod ground;
mod implied;
mod joint;
#[cfg(test)]
mod motion_tests;
mod neighbour;
#[cfg(test)]
mod order_tests;
mod precedence;
mod query;
mod region;
mod remaining;
mod response;
mod schedule;
mod search;
pub(crate) mod sweep;
#[cfg(test)]
mod tests;
mod time_expanded;
mod timeline;
mod turns;

pub use concurrent::Concurrent;
pub use draft::Draft;
pub use forecast::Forecast;
pub use gates::{Gate, Gates, LedGate, Precedence};
pub use ground::Ground;
pub use joint::{Part, order_joint};
pub use neighbour::{NEVER, Neighbour, Ring, Underway};
pub use precedence::{Clash, Precedences};
pub use query::{Approach, NoPlan, Query};
pub use region::Region;

/// The allowances that all planning shares.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Margins {
    /// The gap kept between bodies, in metres.
    pub clearance: f64,
    /// The time planned between two robots' uses of the same floor.
    pub time: f64,
    /// How long a robot takes to start, once its plan is made or its gate is opened.
    pub reaction: f64,
    /// How many seconds of driving a permit covers at most.
    pub look_ahead: f64,
}

impl Margins {
    /// The usual allowances, with this gap between bodies.
    pub fn new(clearance: f64) -> Self {
        Self { clearance, time: 0.15, reaction: 0.04, look_ahead: 1.0 }
    }
}

// Bodies may touch, and roadmaps have edges that do so exactly. Each stage forgives a little more
// rounding, in metres, than the one before, so that none rejects what an earlier one accepted.
const SEARCH_ROUNDING: f64 = 1e-8;
const GATE_ROUNDING: f64 = 1e-7;
const REST_ROUNDING: f64 = 5e-7;
