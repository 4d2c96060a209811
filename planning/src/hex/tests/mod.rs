//! `discrete` tests the searches on small graphs, and `sites` the whole planners.

mod discrete;
mod sites;
