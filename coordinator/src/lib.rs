//! The operator's side of a Baton fleet.
