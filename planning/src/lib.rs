//! Baton's planners, as pure functions: no clock, network or runtime.

mod auto;
mod buckley;
pub mod capt;
pub mod cobra;
mod hex;
pub mod joint;
mod omp_chop;
mod solve;
