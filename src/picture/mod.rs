//! A picture as a list of shapes, which can be written as SVG or PNG.
//!
//! Units are pixels, and y points down.

pub mod palette;
mod png;
mod svg;

use baton_model::Point;

pub use svg::escape;

/// The size of a letter, in both formats.
pub const LETTER: Point = Point::new(7.0, 16.0);

/// Red, green, blue and opacity.
pub type Colour = [u8; 4];

#[derive(Debug, Clone, Copy)]
pub enum Paint {
    Fill(Colour),
    /// With the line's width.
    Line(Colour, f64),
}

#[derive(Debug, Clone)]
enum Shape {
    /// Chains of points. A fill closes them.
    Chains(Vec<Vec<Point>>, Paint),
    Disc(Point, f64, Paint),
    /// From its top left corner.
    Text(Point, String, Colour),
}

/// Later shapes cover earlier ones, on white.
#[derive(Debug)]
pub struct Picture {
    pub size: Point,
    shapes: Vec<Shape>,
}

impl Picture {
    pub fn new(size: Point) -> Self {
        Self { size, shapes: Vec::new() }
    }

    pub fn chains(&mut self, chains: Vec<Vec<Point>>, paint: Paint) {
        self.shapes.push(Shape::Chains(chains, paint));
    }

    pub fn disc(&mut self, centre: Point, radius: f64, paint: Paint) {
        self.shapes.push(Shape::Disc(centre, radius, paint));
    }

    pub fn text(&mut self, top_left: Point, text: &str, colour: Colour) {
        self.shapes.push(Shape::Text(top_left, text.to_owned(), colour));
    }
}
