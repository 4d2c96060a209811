//! The protocol, steered one message at a time.

mod admission;
mod model_check;
mod rig;
mod rules;
