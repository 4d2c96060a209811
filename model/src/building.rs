//! A building's doors, levels and lifts.
//!
//! The levels lie side by side in one plane, so that nothing which plans or checks motion needs to
//! know of them. Positions in that plane are *site coordinates*.

use crate::Point;

/// The least distance between two levels in site coordinates.
pub(crate) const LEVEL_GAP: f64 = 4.0;

/// A door, which is shut until a robot asks for it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Door {
    /// Its name, which no other door or lift has.
    pub name: String,
    /// The line that it closes, in site coordinates.
    pub line: [Point; 2],
    /// The seconds that it takes to open.
    pub opens_in: f64,
    /// Where its controller is reached.
    pub address: Option<String>,
}

impl Door {
    /// How far a point is from its line.
    pub(crate) fn distance(&self, point: Point) -> f64 {
        point.nearest_on(self.line[0], self.line[1]).distance(point)
    }
}

/// One floor of a building.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// Its name.
    pub name: String,
    /// Its height.
    pub elevation: f64,
    /// Site coordinates are the level's own plus this.
    pub offset: Point,
    /// Its own outline, in site coordinates.
    pub boundary: Vec<Point>,
    /// The lower left and upper right corners of all that it has, in site coordinates.
    pub(crate) extent: [Point; 2],
}

/// A lift, which carries one robot at a time.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lift {
    /// Its name, which no other lift or door has.
    pub name: String,
    /// The radius of its cabin, which is a disc.
    pub radius: f64,
    /// How fast it goes up and down.
    pub speed: f64,
    /// The seconds that its doors take to open.
    pub opens_in: f64,
    /// Where its controller is reached.
    pub address: Option<String>,
    /// Where it stops, in the order of the site's levels; at least two.
    pub cabins: Vec<Cabin>,
}

/// Where a lift's cabin is on one level.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Cabin {
    /// The index of the level.
    pub level: usize,
    /// The cabin's centre, in site coordinates.
    pub position: Point,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Building {
    pub doors: Vec<Door>,
    pub levels: Vec<Level>,
    pub lifts: Vec<Lift>,
}

impl Building {
    pub fn level_at(&self, point: Point) -> Option<usize> {
        let is_within = |value: f64, low: f64, high: f64| {
            (low - LEVEL_GAP / 2.0..high + LEVEL_GAP / 2.0).contains(&value)
        };
        self.levels.iter().position(|&Level { extent: [low, high], .. }| {
            is_within(point.x, low.x, high.x) && is_within(point.y, low.y, high.y)
        })
    }

    /// Every cabin, with its lift.
    pub fn cabins(&self) -> impl Iterator<Item = (&Lift, Cabin)> {
        self.lifts.iter().flat_map(|lift| lift.cabins.iter().map(move |&cabin| (lift, cabin)))
    }

    /// What messages call a cabin.
    pub fn cabin_name(&self, lift: &Lift, cabin: Cabin) -> String {
        format!("the cabin of lift `{}` on level `{}`", lift.name, self.levels[cabin.level].name)
    }
}
