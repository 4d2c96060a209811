//! Small charts, side by side, as SVG. Units are pixels, and y points down.

use crate::table::{brief, quantile};

/// The size of a panel, and the edges of the area in it that holds the data.
const WIDTH: usize = 330;
const HEIGHT: usize = 250;
const LEFT: f64 = 56.0;
const RIGHT: f64 = 318.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 206.0;
/// Panels in a row.
const ACROSS: usize = 3;
/// With more columns than this, their figures are written smaller.
const ROOMY: usize = 6;
const INK: &str = "#17202c";
const RULE: &str = "#dce1e8";
const FILL: &str = "#96b9f0";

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

/// The texts are the benchmarks' own, and need no escaping.
pub fn draw(axis: &str, labels: &[String], panels: &[Panel]) -> String {
    let (width, height) =
        (WIDTH * panels.len().min(ACROSS), HEIGHT * panels.len().div_ceil(ACROSS));
    let groups = panels.iter().enumerate().map(|(index, panel)| {
        let (x, y) = (WIDTH * (index % ACROSS), HEIGHT * (index / ACROSS));
        format!("<g transform='translate({x} {y})'>\n{}</g>\n", draw_panel(panel, axis, labels))
    });
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='monospace' font-size='11.6' fill='{INK}'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{}</svg>\n",
        String::from_iter(groups)
    )
}

fn draw_panel(panel: &Panel, axis: &str, labels: &[String]) -> String {
    let shown = panel.columns.iter().take(labels.len());
    let span = shown.flatten().fold(1e-3, |most, it| (it - panel.floor).max(most));
    let power = 10_f64.powf((span / 5.0).log10().floor());
    let step =
        power * [1.0, 2.0, 5.0].into_iter().find(|it| it * power * 5.0 >= span).unwrap_or(10.0);
    let steps = (span / step).ceil();
    let y = |value: f64| BOTTOM + (TOP - BOTTOM) * (value - panel.floor) / (steps * step);
    let mut svg = text([(LEFT + RIGHT) / 2.0, 18.0], "middle", panel.title);
    svg += &text([(LEFT + RIGHT) / 2.0, BOTTOM + 34.0], "middle", axis);
    for value in (0..=steps as u32).map(|it| panel.floor + step * f64::from(it)) {
        let label = format!("{value:.*}", (-step.log10().floor()).max(0.0) as usize);
        svg += &line([LEFT, y(value)], [RIGHT, y(value)], RULE, 1);
        svg += &text([LEFT - 6.0, y(value) + 4.0], "end", &label);
    }
    let width = (RIGHT - LEFT) / labels.len() as f64;
    for (index, (label, samples)) in labels.iter().zip(&panel.columns).enumerate() {
        let (x, half) = (LEFT + width * (index as f64 + 0.5), 0.3 * width);
        let [least, low, median, high, most] =
            [0.0, 0.25, 0.5, 0.75, 1.0].map(|it| y(quantile(samples, it)));
        svg += &text([x, BOTTOM + 16.0], "middle", label);
        if median.is_nan() {
            continue;
        }
        let low = if samples.len() == 1 { BOTTOM } else { low };
        let (left, right) = (x - half, x + half);
        svg += &line([x, least], [x, most], INK, 1);
        svg += &format!(
            "<path d='M{left:.2} {low:.2}H{right:.2}V{high:.2}H{left:.2}' fill='{FILL}'/>\n"
        );
        svg += &match samples[..] {
            [value] if labels.len() > ROOMY => {
                format!("<g font-size='9'>{}</g>\n", text([x, high - 4.0], "middle", &brief(value)))
            }
            [value] => text([x, high - 4.0], "middle", &brief(value)),
            _ => line([left, median], [right, median], INK, 2),
        };
    }
    svg
}

fn text([x, y]: [f64; 2], anchor: &str, text: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{text}</text>\n")
}

fn line([x0, y0]: [f64; 2], [x1, y1]: [f64; 2], colour: &str, width: u8) -> String {
    format!(
        "<path d='M{x0:.2} {y0:.2}L{x1:.2} {y1:.2}' stroke='{colour}' stroke-width='{width}'/>\n"
    )
}
