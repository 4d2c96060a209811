//! What a fleet on real machines needs: joining, and `baton doctor`.

pub mod doctor;
pub mod join;
mod members;
