//! Figures 6 and 7 of the CAPT paper: `cargo bench -p baton-sim --bench capt`.
//!
//! It prints the medians, and draws box plots of 100 runs each into `docs/figures/`.

#[path = "../src/capt/tests/scatter.rs"]
mod scatter;

use std::{error::Error, fs, path::Path};

use baton_agent::capt::Tally;
use baton_model::swarm::Rules;
use baton_sim::Options;
use plotters::prelude::*;

use self::scatter::{SPACING, optimum, scatter};

const RUNS: u64 = 100;
const MEASURES: [&str; 5] = [
    "Cost / optimum",
    "Swaps",
    "Messages for Algorithm 1",
    "Messages for the guard",
    "Least clearance (m)",
];

type Outcome<T> = Result<T, Box<dyn Error>>;
/// A label, and the measures of each run.
type Column = (String, Vec<[f64; 5]>);

fn main() -> Outcome<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/figures");
    fs::create_dir_all(&folder)?;
    println!("| | {} |", MEASURES.join(" | "));
    let sizes = [2, 5, 10, 20, 30, 40, 50].map(|robots| column(robots.to_string(), robots, None));
    let sizes: Vec<Column> = sizes.into_iter().collect::<Outcome<_>>()?;
    draw(&folder.join("capt-size.svg"), "Robots (unlimited range)", &sizes)?;
    let ranges = [1.2, 1.7, 2.0, 3.0, 4.0, 6.0, f64::INFINITY];
    let ranges = ranges.map(|range| column(range.to_string().replace("inf", "∞"), 20, Some(range)));
    let ranges: Vec<Column> = ranges.into_iter().collect::<Outcome<_>>()?;
    draw(&folder.join("capt-range.svg"), "Range in metres (20 robots)", &ranges)
}

fn column(label: String, robots: usize, range: Option<f64>) -> Outcome<Column> {
    let runs = (0..RUNS).map(|seed| run(seed, robots, range)).collect::<Outcome<Vec<_>>>()?;
    let medians = (0..MEASURES.len()).map(|at| format!("{:.3}", quartiles(&runs, at).median()));
    println!("| {label} | {} |", medians.collect::<Vec<_>>().join(" | "));
    Ok((label, runs))
}

fn run(seed: u64, robots: usize, range: Option<f64>) -> Outcome<[f64; 5]> {
    let (scenario, mut options) = (scatter(seed, [robots; 2], 3, SPACING), Options::default());
    options.seed = seed;
    let outcome = baton_sim::capt::run(&scenario, Rules::new(&scenario, range)?, options, None)?;
    if !outcome.failures.is_empty() || !outcome.summary.is_clean() {
        return Err(format!("seed {seed} failed: {outcome:?}").into());
    }
    let sum = |count: fn(Tally) -> u64| {
        outcome.reports.iter().map(|(_, report)| count(report.tally)).sum::<u64>() as f64
    };
    Ok([
        outcome.summary.sum_squared_length.ok_or("no cost")? / optimum(&scenario),
        sum(|tally| tally.swaps),
        sum(|tally| tally.messages - tally.guard_messages),
        sum(|tally| tally.guard_messages),
        outcome.summary.least_gap.ok_or("no clearance")?,
    ])
}

fn quartiles(runs: &[[f64; 5]], measure: usize) -> Quartiles {
    Quartiles::new(&runs.iter().map(|run| run[measure]).collect::<Vec<_>>())
}

fn draw(file: &Path, axis: &str, columns: &[Column]) -> Outcome<()> {
    let page = SVGBackend::new(file, (1080, 600)).into_drawing_area();
    page.fill(&WHITE)?;
    for (measure, panel) in page.split_evenly((2, 3)).iter().take(MEASURES.len()).enumerate() {
        let values = columns.iter().flat_map(|column| &column.1).map(|run| run[measure] as f32);
        let (least, most) = (if measure == 0 { 1.0 } else { 0.0 }, values.fold(0.0, f32::max));
        let margin = 0.04 * (most - least);
        let mut chart = ChartBuilder::on(panel)
            .caption(MEASURES[measure], ("sans-serif", 19))
            .margin(12)
            .x_label_area_size(42)
            .y_label_area_size(50)
            .build_cartesian_2d(-0.5..columns.len() as f64 - 0.5, least - margin..most + margin)?;
        let label =
            |at: &f64| columns.get(at.round() as usize).map_or(String::new(), |it| it.0.clone());
        let mut mesh = chart.configure_mesh();
        mesh.disable_x_mesh().max_light_lines(0).label_style(("sans-serif", 15)).y_labels(6);
        mesh.x_desc(axis).x_labels(columns.len()).x_label_formatter(&label);
        mesh.y_label_formatter(&|value| format!("{}", (value * 100.0).round() / 100.0)).draw()?;
        for (at, (_, runs)) in columns.iter().enumerate() {
            let (at, [low, first, median, third, high]) =
                (at as f64, quartiles(runs, measure).values());
            let values = runs.iter().map(|run| run[measure] as f32);
            let (inside, outside): (Vec<f32>, Vec<f32>) =
                values.partition(|it| (low..=high).contains(it));
            let whisker =
                [f32::min, f32::max].map(|end| (at, inside.iter().copied().fold(median, end)));
            let area = chart.plotting_area();
            area.draw(&PathElement::new(whisker, BLACK))?;
            area.draw(&Rectangle::new(
                [(at - 0.3, first), (at + 0.3, third)],
                RGBColor(140, 180, 225).filled(),
            ))?;
            area.draw(&PathElement::new(
                [(at - 0.3, median), (at + 0.3, median)],
                BLACK.stroke_width(2),
            ))?;
            outside
                .into_iter()
                .try_for_each(|value| area.draw(&Circle::new((at, value), 1, BLACK)))?;
        }
    }
    Ok(page.present()?)
}
