//! The colours of every picture of a site.

use super::Colour;

pub const INK: Colour = [23, 32, 44, 255];
pub const FLOOR: Colour = [255, 255, 255, 255];
pub const WALL: Colour = [197, 205, 216, 255];
/// The outline of a wall.
pub const EDGE: Colour = [125, 138, 156, 255];
pub const ENDPOINT: Colour = [11, 125, 98, 255];
pub const PARKING: Colour = [110, 110, 110, 255];
/// The fill of an endpoint that is a resting place.
pub const RESTING: Colour = [250, 226, 170, 255];
/// A resting place that Baton has found.
pub const FOUND: Colour = [222, 150, 20, 255];
pub const ROBOT: Colour = [29, 95, 214, 255];
/// The path that a robot has ahead of it.
pub const WAY: Colour = [29, 95, 214, 90];
pub const ROADMAP: Colour = [195, 218, 238, 255];
pub const LANE: Colour = [0, 114, 178, 255];
/// A lane that only some robots may use.
pub const RESERVED: Colour = [140, 70, 170, 255];
/// The outline of a zone, and the fills of its two kinds.
pub const ZONE: Colour = [178, 90, 0, 255];
pub const KEEP_OUT: Colour = [213, 94, 0, 90];
pub const SLOW: Colour = [240, 200, 0, 90];
pub const DOOR: Colour = [160, 82, 45, 255];
/// The outline of a lift's cabin, and its fill.
pub const LIFT: Colour = [190, 50, 140, 255];
pub const CABIN: Colour = [190, 50, 140, 50];
pub const CHARGER: Colour = [90, 180, 40, 255];
pub const TROUBLE: Colour = [215, 0, 30, 255];
