//! Baton's planners, as pure functions: no clock, network or runtime.

pub mod capt;
pub mod cobra;
pub mod joint;
