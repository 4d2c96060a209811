//! A picture as SVG.

use baton_model::Point;

use super::{Colour, LETTER, Paint, Picture, Shape};

impl Picture {
    pub fn to_svg(&self) -> String {
        let Point { x: width, y: height } = self.size;
        let shapes: String = self.shapes.iter().map(element).collect();
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height:.0}' \
             viewBox='0 0 {width:.0} {height:.0}' font-family='monospace' font-size='11.6' \
             stroke-linejoin='round'>\n<rect width='100%' height='100%' fill='white'/>\n\
             {shapes}</svg>\n"
        )
    }
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Chains(chains, paint) => {
            let steps =
                chains.iter().flat_map(|chain| chain.iter().enumerate()).map(|(index, at)| {
                    format!("{}{:.2} {:.2}", if index == 0 { 'M' } else { 'L' }, at.x, at.y)
                });
            format!("<path d='{}' {}/>\n", steps.collect::<String>(), attributes(*paint))
        }
        Shape::Disc(Point { x, y }, radius, paint) => {
            format!("<circle cx='{x:.2}' cy='{y:.2}' r='{radius:.2}' {}/>\n", attributes(*paint))
        }
        Shape::Text(Point { x, y }, text, colour) => {
            let (baseline, paint) = (y + 0.75 * LETTER.y, ink("fill", *colour));
            format!("<text x='{x:.1}' y='{baseline:.1}' {paint}>{}</text>\n", escape(text))
        }
    }
}

fn attributes(paint: Paint) -> String {
    match paint {
        Paint::Fill(colour) => ink("fill", colour),
        Paint::Line(colour, width) => {
            format!("fill='none' {} stroke-width='{width}'", ink("stroke", colour))
        }
    }
}

fn ink(kind: &str, [red, green, blue, opacity]: Colour) -> String {
    let opacity = f64::from(opacity) / 255.0;
    format!("{kind}='#{red:02x}{green:02x}{blue:02x}' {kind}-opacity='{opacity:.2}'")
}

/// For the text of an element. XML has no way to write most control characters, U+FFFE or U+FFFF.
pub fn escape(name: &str) -> String {
    let name = name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let is_unwritable =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    name.replace(['\t', '\n', '\r'], " ").replace(is_unwritable, "\u{fffd}")
}
