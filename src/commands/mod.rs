//! A file for each command but `up`.

pub mod area;
pub mod capt;
pub mod certs;
pub mod device;
pub mod driver;
pub mod fleet;
pub mod ledger;
pub mod move_fleet;
pub mod plan;
pub mod processes;
pub mod service;
pub mod sim;
pub mod site;
pub mod status;
pub mod task;
pub mod verify;
