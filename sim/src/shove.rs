//! How far the shoving of one robot has come.

use baton_model::Point;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Shove {
    pub computer: usize,
    pub stage: Stage,
    /// When that stage began.
    pub since: f64,
    /// How often the robot has been pushed back in vain.
    pub tries: u32,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// Waiting until the fleet would hear of it.
    Waiting(Way),
    /// Pushing it to a place, with this gap to all permits.
    Pushing { to: Point, gap: f64 },
    /// It stands, and the news spreads.
    Settling,
    /// It is left where it is for so many seconds, and then an operator sees to it.
    Left(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Way {
    Aside,
    Back,
    /// It is switched off, carried to a free endpoint, and switched on with no memory.
    Carried,
}
