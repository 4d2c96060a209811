//! Decentralized CAPT (Turpin, Michael and Kumar): interchangeable robots share out a set of goals
//! by swaps between neighbours.
//!
//! - [`Agent`] is one robot's part of the algorithm, as a state machine without I/O.
//! - [`run`] makes a process of it, with sockets, a disk and a clock.
//! - [`Dealer`] is the operator's side, which gives each robot a first goal.
//!
//! The simulated bodies are `baton_sim_world::Swarm`, since the world must share no collision code
//! with the agents that it judges. What the two exchange is in `baton_model::swarm`.
//! `baton_sim::capt` runs both in virtual time.

mod agent;
mod dealer;
mod process;

pub use agent::{Agent, Config, Formation, Input, Memory, Message, Output, Report, Tally};
pub use dealer::Dealer;
pub use process::{RunError, Settings, run};
