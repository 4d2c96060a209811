//! The report's tables, for a spreadsheet.

use std::io::Write;

use baton_model::RobotId;
use clap::ValueEnum;

use super::{
    figures::{Figures, OF_A_ROBOT, OF_A_STATION, OF_A_TASK, Seconds, TaskFigures},
    words::plain,
};
use crate::history::Span;

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Table {
    /// A row for each task
    Tasks,
    /// A row for each stretch of each task's time
    Timeline,
    /// A row for each robot
    Robots,
    /// A row for each station
    Stations,
    /// A row for each cause of lost time
    Causes,
}

/// A spreadsheet would run a cell that begins like a formula. After an apostrophe it is text.
fn text(text: &str) -> String {
    // One that splits rows at semicolons begins a cell after each, quoted or not.
    let guard = |part: &str| {
        let start = part.trim_start_matches(|it: char| it.is_whitespace() || it == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    plain(text).split_inclusive(';').map(guard).collect()
}

fn number(value: impl Into<Option<f64>>) -> String {
    value.into().map(|value| format!("{value:.3}")).unwrap_or_default()
}

fn with_uses(mut row: Vec<String>, uses: &[&str], seconds: &Seconds) -> Vec<String> {
    row.extend(uses.iter().map(|word| number(seconds.of(word))));
    row
}

fn task_row(task: &TaskFigures) -> Vec<String> {
    let texts = [
        task.id.as_str(),
        task.robot.map_or("", RobotId::as_str),
        &task.stops.join(" > "),
        task.state,
    ];
    let times = [Some(task.issued), task.ended, task.finished, task.due, task.late_by];
    with_uses([&texts.map(text)[..], &times.map(number)].concat(), &OF_A_TASK, &task.seconds)
}

fn span_row(task: &TaskFigures, Span { from, to, cause, .. }: &Span) -> Vec<String> {
    let robots = Vec::from_iter(cause.robots.iter().map(RobotId::as_str)).join(" ");
    let texts = [cause.kind.word(), &cause.word, &cause.place, &robots, &cause.to_string()];
    [&[text(task.id.as_str()), number(*from), number(*to)][..], &texts.map(text)].concat()
}

/// The tables of tasks have only `task`, if one is given.
pub fn write(
    table: Table,
    figures: &Figures,
    task: Option<&TaskFigures>,
    file: impl Write,
) -> csv::Result<()> {
    let mut tasks = figures.tasks.iter().filter(|it| task.is_none_or(|task| task.id == it.id));
    let mut file = csv::Writer::from_writer(file);
    let mut head = |names: &str, uses: &[&str]| {
        file.write_record(names.split(',').chain(uses.iter().copied()))
    };
    match table {
        Table::Tasks => {
            head("id,robot,stops,state,issued,ended,finished,due,late_by", &OF_A_TASK)?;
            tasks.try_for_each(|task| file.write_record(task_row(task)))?;
        }
        Table::Timeline => {
            head("task,from,to,kind,cause,place,robots,text", &[])?;
            let mut rows =
                tasks.flat_map(|task| task.timeline.iter().map(|span| span_row(task, span)));
            rows.try_for_each(|row| file.write_record(row))?;
        }
        Table::Robots => {
            head("id,tasks_done,distance", &OF_A_ROBOT)?;
            for it in &figures.robots {
                let row =
                    vec![text(it.id.as_str()), it.tasks_done.to_string(), number(it.distance)];
                file.write_record(with_uses(row, &OF_A_ROBOT, &it.seconds))?;
            }
        }
        Table::Stations => {
            head("name,visits,queue", &OF_A_STATION)?;
            for it in &figures.stations {
                let row = vec![text(it.name), it.visits.to_string(), number(it.queue)];
                file.write_record(with_uses(row, &OF_A_STATION, &it.seconds))?;
            }
        }
        Table::Causes => {
            head("kind,cause,place,text,seconds,share", &[])?;
            for it in &figures.causes {
                let texts = [it.kind, &it.cause, &it.place, &it.text].map(text);
                file.write_record(texts.into_iter().chain([it.seconds, it.share].map(number)))?;
            }
        }
    }
    Ok(file.flush()?)
}
