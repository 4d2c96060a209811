//! What a fleet on real machines needs: settings from a file, joining, and `baton doctor`.

pub mod doctor;
pub mod join;
mod members;
pub mod settings;
