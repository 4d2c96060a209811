//! The protocol, steered one message at a time.

mod admission;
mod hazards;
mod model_check;
mod rig;
mod rules;
mod strays;
