//! Small charts, side by side.

use baton_model::Point;

use super::table::{brief, quantile};
use crate::picture::{Colour, LETTER, Paint, Picture};

const PANEL: Point = Point::new(330.0, 250.0);
const ACROSS: usize = 3;
const INK: Colour = [23, 32, 44, 255];
const RULE: Colour = [220, 225, 232, 255];
const FILL: Colour = [150, 185, 240, 255];

/// A chart with a column for each label. One sample makes a bar, and more make a box plot, whose
/// whiskers reach to the least and the greatest.
pub struct Panel {
    pub title: &'static str,
    pub floor: f64,
    pub columns: Vec<Vec<f64>>,
}

impl Panel {
    pub fn bars(title: &'static str, values: Vec<f64>) -> Self {
        Self { title, floor: 0.0, columns: values.into_iter().map(|it| vec![it]).collect() }
    }
}

pub fn draw(axis: &str, labels: &[String], panels: &[Panel]) -> Picture {
    let cell =
        |column: usize, row: usize| Point::new(PANEL.x * column as f64, PANEL.y * row as f64);
    let mut picture = Picture::new(cell(panels.len().min(ACROSS), panels.len().div_ceil(ACROSS)));
    for (index, panel) in panels.iter().enumerate() {
        draw_panel(&mut picture, cell(index % ACROSS, index / ACROSS), panel, axis, labels);
    }
    picture
}

fn centred(picture: &mut Picture, x: f64, y: f64, text: &str) {
    picture.text(Point::new(x - LETTER.x * text.chars().count() as f64 / 2.0, y), text, INK);
}

fn draw_panel(picture: &mut Picture, corner: Point, panel: &Panel, axis: &str, labels: &[String]) {
    let (left, right) = (corner.x + 56.0, corner.x + PANEL.x - 12.0);
    let (top, bottom) = (corner.y + 44.0, corner.y + PANEL.y - 44.0);
    let span = panel.columns.iter().flatten().fold(1e-3, |most, it| (it - panel.floor).max(most));
    let power = 10_f64.powf((span / 5.0).log10().floor());
    let step =
        power * [1.0, 2.0, 5.0].into_iter().find(|it| it * power * 5.0 >= span).unwrap_or(10.0);
    let steps = (span / step).ceil();
    let y = |value: f64| bottom + (top - bottom) * (value - panel.floor) / (steps * step);
    let line = |x0, y0, x1, y1| vec![vec![Point::new(x0, y0), Point::new(x1, y1)]];
    centred(picture, (left + right) / 2.0, corner.y + 6.0, panel.title);
    centred(picture, (left + right) / 2.0, bottom + 22.0, axis);
    for value in (0..=steps as u32).map(|it| panel.floor + step * f64::from(it)) {
        let text = format!("{value:.*}", (-step.log10().floor()).max(0.0) as usize);
        picture.chains(line(left, y(value), right, y(value)), Paint::Line(RULE, 1.0));
        picture.text(
            Point::new(left - 6.0 - LETTER.x * text.len() as f64, y(value) - 8.0),
            &text,
            INK,
        );
    }
    let width = (right - left) / labels.len() as f64;
    for (index, (label, samples)) in labels.iter().zip(&panel.columns).enumerate() {
        let (x, half) = (left + width * (index as f64 + 0.5), 0.3 * width);
        let [least, low, median, high, most] =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|it| y(quantile(samples, it)));
        centred(picture, x, bottom + 4.0, label);
        if median.is_nan() {
            continue;
        }
        let low = if samples.len() == 1 { bottom } else { low };
        let corners = [(x - half, low), (x + half, low), (x + half, high), (x - half, high)];
        picture.chains(line(x, least, x, most), Paint::Line(INK, 1.0));
        picture.chains(vec![corners.map(|(x, y)| Point::new(x, y)).into()], Paint::Fill(FILL));
        match samples[..] {
            [value] => centred(picture, x, high - LETTER.y, &brief(value)),
            _ => picture.chains(line(x - half, median, x + half, median), Paint::Line(INK, 2.0)),
        }
    }
}
