//! The `Fleet` service, which every agent serves from its own copy of the ledger.

mod backup;
mod calls;
mod commands;
mod fleet_service;
mod joint;
mod orders;
mod replica;
mod site;
mod stream;
#[cfg(test)]
mod tests;
mod upgrade;
mod watch;

pub(crate) use fleet_service::FleetService;
