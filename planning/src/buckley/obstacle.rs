//! One robot as an obstacle in another's configuration space.

use std::f64::consts::{FRAC_PI_4, FRAC_PI_8};

use baton_model::{Point, Shape};

use crate::{cobra::sweep::Overlap, joint::Problem};

/// Bodies may touch, so an overlap must be deeper than this.
const ROUNDING: f64 = 1e-8;
/// Via points stand off by this factor, as they do in the paper's plans.
const STAND_OFF: f64 = 1.01;

type Line = (Point, Point);

/// Where one robot's centre may not be, relative to another's.
#[derive(Debug, Clone, Copy)]
pub(super) enum Obstacle {
    Disc(f64),
    /// Half its width and height. Beside a rectangle, a disc counts as its square.
    Rectangle(Point),
}

impl Obstacle {
    pub fn between(problem: &Problem, one: usize, other: usize) -> Self {
        let padding = problem.padding(one) + problem.padding(other) - ROUNDING;
        match [one, other].map(|robot| problem.robots()[robot].shape) {
            [Shape::Disc(a), Shape::Disc(b)] => Self::Disc(a + b + padding),
            [a, b] => Self::Rectangle(a.half_size() + b.half_size() + Point::new(padding, padding)),
        }
    }

    /// The same, but a touch counts too. No straight line is chosen that scrapes past a robot.
    pub fn with_outline(self) -> Self {
        let more = 2.0 * ROUNDING;
        match self {
            Self::Disc(radius) => Self::Disc(radius + more),
            Self::Rectangle(half) => Self::Rectangle(half + Point::new(more, more)),
        }
    }

    /// What a wall's corner is to a robot.
    pub fn of_corner(problem: &Problem, robot: usize) -> Self {
        let padding = problem.wall_padding(robot);
        match problem.robots()[robot].shape {
            Shape::Disc(radius) => Self::Disc(radius + padding),
            shape => Self::Rectangle(shape.half_size() + Point::new(padding, padding)),
        }
    }

    /// The corners of a polygon just outside it, when it stands at `place`.
    pub fn vertices(self, place: Point) -> Vec<Point> {
        let offsets: Vec<Point> = match self {
            Self::Rectangle(Point { x, y }) => {
                [(x, y), (-x, y), (-x, -y), (x, -y)].map(|it| Point::new(it.0, it.1)).into()
            }
            Self::Disc(radius) => {
                let angles = (0..8).map(|step| FRAC_PI_8 + FRAC_PI_4 * f64::from(step));
                angles
                    .map(|it| Point::new(it.cos(), it.sin()) * (radius / FRAC_PI_8.cos()))
                    .collect()
            }
        };
        offsets.into_iter().map(|offset| place + offset * STAND_OFF).collect()
    }

    /// Whether it blocks a line when it stands at `place`.
    pub fn blocks(self, line: Line, place: Point) -> bool {
        match self {
            Self::Disc(radius) => place.nearest_on(line.0, line.1).distance(place) < radius,
            Self::Rectangle(_) => self.crossing(line, (place, place)).is_some(),
        }
    }

    /// Where two swept areas meet: the *collision point* of the first robot and the *free point*
    /// of the second, as shares of their lines.
    pub fn crossing(self, first: Line, second: Line) -> Option<(f64, f64)> {
        let half = match self {
            Self::Rectangle(half) => half,
            Self::Disc(radius) => {
                let overlap = Overlap::new(first, second, radius);
                return Some((overlap.span(1.0, 0.0)?.0, overlap.span(0.0, 1.0)?.1));
            }
        };
        // The pairs of shares at which the bodies overlap are a square cut by four half-planes.
        let offset = |it: Point| first.0.towards(first.1, it.x) - second.0.towards(second.1, it.y);
        let mut shares = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]
            .map(|it| Point::new(it.0, it.1))
            .to_vec();
        for side in [1.0, -1.0] {
            shares = clip(&shares, |it| half.x + side * offset(it).x);
            shares = clip(&shares, |it| half.y + side * offset(it).y);
        }
        shares.iter().map(|it| (it.x, it.y)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

/// The part of a convex polygon in which a linear function is positive.
fn clip(polygon: &[Point], depth: impl Fn(Point) -> f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for (&from, &to) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
        let (here, there) = (depth(from), depth(to));
        kept.extend((here > 0.0).then_some(from));
        kept.extend(
            ((here > 0.0) != (there > 0.0)).then(|| from.towards(to, here / (here - there))),
        );
    }
    kept
}
