//! Baton's planners, as pure functions.
