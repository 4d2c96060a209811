//! The world, its recordings and its server.

mod confirmed;
mod contacts;
mod cut;
mod devices;
mod driving;
mod monitoring;
mod motion;
mod restart;
mod rig;
mod serving;
mod tasks;
mod verifying;
