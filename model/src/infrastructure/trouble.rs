//! The reasons that a site is not a valid infrastructure, or not workable, in words.

use std::fmt;

use crate::Point;

/// How many troubles of each sort get a message of their own.
pub(super) const MOST_EXPLAINED: usize = 10;

/// How many names a message spells out.
const NAMES_SHOWN: usize = 8;

/// One reason that a site is not a valid infrastructure, or not workable. Its `Display` is for the
/// site's author.
#[derive(Debug, Clone, PartialEq)]
pub struct Trouble(pub(super) Kind);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Kind {
    NearWall { stop: String, wall: Point, distance: f64, needed: f64 },
    TooClose { stops: [String; 2], place: Point, distance: f64, needed: f64 },
    CutOff { stops: Vec<String>, from: String, cause: Cause },
    More { stops: Vec<String> },
    NearZone { stop: String, zone: String, distance: f64, needed: f64 },
    NoWay { from: Vec<String>, to: String, robots: Vec<String>, cause: Cause },
    Unused { lane: String, cause: String },
    Confined { robots: Vec<String>, stops: Vec<String> },
    Unworkable { message: String, stops: Vec<String>, place: Point },
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Cause {
    Stops { names: Vec<String>, place: Point, needed: f64 },
    Gap { place: Point, width: f64, needed: f64 },
    WalledIn,
    NoEdge { needed: f64 },
    KeepOut { zones: Vec<String> },
    OneWay { lane: String },
    Reserved { lane: String },
    Undrivable { lane: String, cause: String },
    NoLane,
}

impl Trouble {
    /// The endpoints and starts that suffer from it or cause it, by the names in the message.
    pub fn endpoints(&self) -> Vec<&str> {
        match &self.0 {
            Kind::CutOff { stops, cause: Cause::Stops { .. }, .. }
            | Kind::NoWay { from: stops, cause: Cause::Stops { .. }, .. } => {
                stops.iter().map(String::as_str).chain(self.to_move()).collect()
            }
            _ => self.to_move(),
        }
    }

    /// The wall, gap or endpoint that is in the way, if there is one such place.
    pub fn place(&self) -> Option<Point> {
        match self.0 {
            Kind::NearWall { wall: place, .. }
            | Kind::TooClose { place, .. }
            | Kind::Unworkable { place, .. }
            | Kind::NoWay { cause: Cause::Stops { place, .. }, .. }
            | Kind::CutOff {
                cause: Cause::Stops { place, .. } | Cause::Gap { place, .. }, ..
            } => Some(place),
            _ => None,
        }
    }

    /// The stops that could be moved to mend it, the likeliest first.
    pub(crate) fn to_move(&self) -> Vec<&str> {
        match &self.0 {
            Kind::NearWall { stop, .. } | Kind::NearZone { stop, .. } => vec![stop],
            Kind::Unused { .. } => Vec::new(),
            Kind::TooClose { stops: [earlier, later], .. } => vec![later, earlier],
            Kind::CutOff { cause: Cause::Stops { names: stops, .. }, .. }
            | Kind::NoWay { cause: Cause::Stops { names: stops, .. }, .. }
            | Kind::CutOff { stops, .. }
            | Kind::NoWay { from: stops, .. }
            | Kind::Confined { stops, .. }
            | Kind::Unworkable { stops, .. }
            | Kind::More { stops } => stops.iter().map(String::as_str).collect(),
        }
    }
}

pub(super) struct Names<'a>(pub &'a [String]);

impl fmt::Display for Names<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            names if names.len() > NAMES_SHOWN => {
                let (shown, rest) = names.split_at(NAMES_SHOWN);
                write!(formatter, "{} and {} more", shown.join(", "), rest.len())
            }
            [first @ .., last] if !first.is_empty() => {
                write!(formatter, "{} and {last}", first.join(", "))
            }
            names => formatter.write_str(&names.concat()),
        }
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::NearWall { stop, wall, distance, needed } => write!(
                formatter,
                "{stop} is {distance:.3} m from the wall at {wall}, \
                 but the largest robot needs {needed:.3} m"
            ),
            Kind::TooClose { stops, place, distance, needed } => write!(
                formatter,
                "{} are {distance:.3} m apart near {place}, but two robots need {needed:.3} m",
                Names(stops)
            ),
            Kind::CutOff { stops, from, cause } => {
                let verb = if stops.len() == 1 { "is" } else { "are" };
                write!(formatter, "{} {verb} cut off from {from}: {cause}", Names(stops))
            }
            Kind::More { stops } => write!(formatter, "there is more trouble at {}", Names(stops)),
            Kind::NearZone { stop, zone, distance, needed } => write!(
                formatter,
                "{stop} is {distance:.3} m from the keep-out zone {zone}, \
                 but the largest robot needs {needed:.3} m"
            ),
            Kind::NoWay { from, to, robots, cause } => {
                let who = if robots.is_empty() { "" } else { " for " };
                let (robots, from) = (Names(robots), Names(from));
                write!(formatter, "there is no way{who}{robots} from {from} to {to}: {cause}")
            }
            Kind::Unused { lane, cause } => {
                write!(formatter, "{lane} is not driven where it {cause}")
            }
            Kind::Unworkable { message, .. } => formatter.write_str(message),
            Kind::Confined { robots, stops } => {
                write!(formatter, "no lanes take {} to {}", Names(robots), Names(stops))
            }
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stops { names, place, needed } => write!(
                formatter,
                "the way is blocked by {} near {place}; \
                 a robot must pass {needed:.3} m from every other endpoint",
                Names(names)
            ),
            Self::Gap { place, width, needed } => write!(
                formatter,
                "the gap between walls at {place} is {width:.3} m wide, \
                 but the largest robot needs more than {needed:.3} m"
            ),
            Self::WalledIn => formatter.write_str("walls leave no way between them"),
            Self::NoEdge { needed } => write!(
                formatter,
                "the given roadmap has no way between them that keeps {needed:.3} m from walls"
            ),
            Self::KeepOut { zones } => {
                write!(formatter, "the way is shut by the keep-out zone {}", Names(zones))
            }
            Self::OneWay { lane } => write!(formatter, "{lane} is one-way"),
            Self::Reserved { lane } => write!(formatter, "{lane} is for other robots"),
            Self::Undrivable { lane, cause } => write!(formatter, "{lane} {cause}"),
            Self::NoLane => formatter.write_str(
                "no lanes join them; two lanes meet only where a point of one lies on the other",
            ),
        }
    }
}
