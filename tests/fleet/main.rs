//! The binary as a user runs it: real processes and real sockets.

mod bad_input;
mod controls;
mod dashboard;
mod deployment;
mod drivers;
mod formations;
mod hex;
mod joint;
mod maps;
mod membership;
mod motion;
mod moves;
mod namespaces;
mod outside;
mod paper_sites;
mod planning;
mod recovery;
mod running;
mod security;
mod simulation;
mod stored;
mod strays;
mod support;
mod traffic_rules;
mod vehicles;
mod work;
