//! The protocol, steered one message at a time.

mod admission;
mod batches;
mod dwell;
mod hazards;
mod levels;
mod model_check;
mod revisions;
mod rig;
mod rules;
mod strays;
mod tails;
