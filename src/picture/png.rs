//! A picture as PNG. The font is built in, so that it needs nothing of the machine.

use baton_model::Point;
use noto_sans_mono_bitmap::{FontWeight, RasterHeight, get_raster};
use tiny_skia::{Color, FillRule, LineJoin, Path, PathBuilder, Pixmap, Rect, Stroke, Transform};

use super::{Colour, LETTER, Paint, Picture, Shape};

impl Picture {
    pub fn to_png(&self) -> Result<Vec<u8>, String> {
        self.to_pixels(None)?.encode_png().map_err(|error| error.to_string())
    }

    /// On white, or on another picture of the same size.
    pub fn to_pixels(&self, backdrop: Option<&Pixmap>) -> Result<Pixmap, String> {
        let [width, height] = [self.size.x, self.size.y].map(|side| side.round() as u32);
        let mut canvas = Pixmap::new(width, height).ok_or("the picture is too large")?;
        match backdrop {
            Some(backdrop) => canvas.clone_from(backdrop),
            None => canvas.fill(Color::WHITE),
        }
        for shape in &self.shapes {
            match shape {
                // One path for each chain is much faster than one for a whole roadmap.
                Shape::Chains(chains, paint) => {
                    chains.iter().for_each(|chain| draw(&mut canvas, path(chain), *paint));
                }
                Shape::Disc(at, radius, paint) => {
                    let disc = PathBuilder::from_circle(at.x as f32, at.y as f32, *radius as f32);
                    draw(&mut canvas, disc, *paint);
                }
                Shape::Text(at, text, colour) => write(&mut canvas, *at, text, *colour),
            }
        }
        Ok(canvas)
    }
}

fn path(chain: &[Point]) -> Option<Path> {
    let (first, rest) = chain.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(first.x as f32, first.y as f32);
    rest.iter().for_each(|at| path.line_to(at.x as f32, at.y as f32));
    path.finish()
}

fn ink([red, green, blue, opacity]: Colour) -> tiny_skia::Paint<'static> {
    let mut ink = tiny_skia::Paint::default();
    ink.set_color_rgba8(red, green, blue, opacity);
    ink
}

fn draw(canvas: &mut Pixmap, path: Option<Path>, paint: Paint) {
    let (Some(path), as_is) = (path, Transform::identity()) else { return };
    match paint {
        Paint::Fill(colour) => {
            canvas.fill_path(&path, &ink(colour), FillRule::Winding, as_is, None)
        }
        Paint::Line(colour, width) => {
            let pen =
                Stroke { width: width as f32, line_join: LineJoin::Round, ..Stroke::default() };
            canvas.stroke_path(&path, &ink(colour), &pen, as_is, None);
        }
    }
}

fn write(canvas: &mut Pixmap, top_left: Point, text: &str, [red, green, blue, _]: Colour) {
    let glyph = |letter| get_raster(letter, FontWeight::Regular, RasterHeight::Size16);
    let glyphs = text.chars().filter_map(|letter| glyph(letter).or_else(|| glyph('?')));
    for (index, glyph) in glyphs.enumerate() {
        let (left, top) = ((top_left.x + index as f64 * LETTER.x).round(), top_left.y.round());
        for (y, row) in (top as i32..).zip(glyph.rows()) {
            for (x, &cover) in (left as i32..).zip(row).filter(|(_, cover)| **cover > 0) {
                let Some(pixel) = Rect::from_xywh(x as f32, y as f32, 1.0, 1.0) else { continue };
                canvas.fill_rect(
                    pixel,
                    &ink([red, green, blue, cover]),
                    Transform::identity(),
                    None,
                );
            }
        }
    }
}
