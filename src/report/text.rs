//! The report for a terminal.

use super::{
    figures::{Figures, OF_A_ROBOT, OF_A_STATION, Percentiles, Seconds, TaskFigures},
    words::{self, duration, percent, plain},
};
use crate::history::History;

/// The most rows of a table. The files have all.
const MOST_ROWS: usize = 12;

/// A heading's first letter tells how its column is aligned: `<` or `>`.
fn table(
    headings: &[&str],
    rows: impl ExactSizeIterator<Item = Vec<String>>,
    most: usize,
) -> Vec<String> {
    let more = rows.len().saturating_sub(most);
    let mut cells = vec![Vec::from_iter(headings.iter().map(|it| it[1..].to_owned()))];
    cells.extend(rows.take(most).map(|row| row.iter().map(|cell| plain(cell)).collect()));
    if cells.len() == 1 {
        return Vec::new();
    }
    // A width in a format has a limit, and a name in a file has none.
    let width = |column: usize| {
        cells.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(200)
    };
    let widths = Vec::from_iter((0..headings.len()).map(width));
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(headings).zip(&widths).map(|((cell, heading), width)| {
            if heading.starts_with('<') {
                format!("{cell:<width$}  ")
            } else {
                format!("{cell:>width$}  ")
            }
        });
        padded.collect::<String>().trim_end().to_owned()
    };
    let more = (more > 0).then(|| format!("and {more} more"));
    [String::new()].into_iter().chain(cells.iter().map(line)).chain(more).collect()
}

fn labelled(lines: impl IntoIterator<Item = (&'static str, String)>) -> Vec<String> {
    lines.into_iter().map(|(label, value)| format!("{label:12}{}", plain(&value))).collect()
}

/// A table whose last columns are the shares of some uses.
fn uses<'a>(
    headings: &[&str],
    uses: &[&str],
    rows: impl ExactSizeIterator<Item = (Vec<String>, &'a Seconds)>,
) -> Vec<String> {
    let more = Vec::from_iter(uses.iter().map(|word| format!(">{word}")));
    let headings = Vec::from_iter(headings.iter().copied().chain(more.iter().map(String::as_str)));
    let rows = rows.map(|(mut row, seconds)| {
        row.extend(uses.iter().map(|word| percent(seconds.share(word))));
        row
    });
    table(&headings, rows, MOST_ROWS)
}

fn summary(figures: &Figures) -> Vec<String> {
    let robots = if figures.robots.len() == 1 { "robot" } else { "robots" };
    let mut lines = vec![
        (
            "Run",
            format!("{} {robots}, {}", figures.robots.len(), duration(figures.end - figures.begin)),
        ),
        ("Tasks", words::tasks(figures)),
        ("Deliveries", format!("{:.1} an hour", figures.deliveries_per_hour)),
    ];
    if let Some(Percentiles { mean, p50, p90, p99, max, .. }) = figures.task_time {
        let [mean, p50, p90, p99, max] = [mean, p50, p90, p99, max].map(duration);
        lines.push((
            "Task time",
            format!("mean {mean}, median {p50}, 90% {p90}, 99% {p99}, longest {max}"),
        ));
    }
    lines.push(("Bottleneck", words::bottleneck(figures).to_owned()));
    labelled(lines)
}

pub fn of_shift(history: &History, figures: &Figures) -> String {
    let causes = figures
        .causes
        .iter()
        .map(|it| vec![it.text.clone(), duration(it.seconds), percent(it.share)]);
    let late = figures.late().into_iter().map(|task| {
        vec![task.id.to_string(), duration(task.late_by.unwrap_or(0.0)), words::main_loss(task)]
    });
    let robots = figures.robots.iter().map(|it| {
        (
            vec![it.id.to_string(), it.tasks_done.to_string(), format!("{:.0} m", it.distance)],
            &it.seconds,
        )
    });
    let stations = figures.stations.iter().map(|it| {
        (vec![it.name.to_owned(), it.visits.to_string(), duration(it.queue)], &it.seconds)
    });
    let cells = figures.heat_map.cells.iter().take(3);
    let cells =
        cells.map(|it| vec![words::whereabouts(&history.site, it.position), duration(it.seconds)]);
    let parts = [
        summary(figures),
        table(&["<Tasks lost time", ">in all", ">of their time"], causes, MOST_ROWS),
        table(&["<Late task", ">late by", "<greatest loss"], late, MOST_ROWS),
        uses(&["<Robot", ">tasks", ">driven"], &OF_A_ROBOT, robots),
        uses(&["<Station", ">visits", ">queue"], &OF_A_STATION, stations),
        table(&["<Robots waited longest", ">in all"], cells, MOST_ROWS),
    ];
    parts.concat().join("\n")
}

pub fn of_task(task: &TaskFigures) -> String {
    let spans = task.timeline.iter().map(|span| {
        vec![format!("{:.1} s", span.from), duration(span.seconds()), span.cause.to_string()]
    });
    let parts = [
        vec![plain(&words::outcome(task)), String::new()],
        labelled(words::facts(task)),
        table(&[">From", ">for", "<it was"], spans, usize::MAX),
    ];
    parts.concat().join("\n")
}
