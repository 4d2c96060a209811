//! The phrases that the text and the page share.

use baton_model::{Point, Scenario};

use super::figures::{Figures, TaskFigures};
use crate::history::History;

/// Spells out the characters that could command a terminal, or turn the text around them.
pub fn plain(text: &str) -> String {
    let mut plain = String::new();
    for letter in text.chars() {
        if letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            plain.extend(letter.escape_default());
        } else {
            plain.push(letter);
        }
    }
    plain
}

pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        ..120 => format!("{seconds:.1} s"),
        120..7200 => format!("{} min {:02} s", whole / 60, whole % 60),
        _ => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// A position as the site's file has it, with its level and the nearest endpoint.
pub fn whereabouts(site: &Scenario, position: Point) -> String {
    let index = site.level_at(position);
    let level = index.and_then(|index| site.levels().get(index));
    let Point { x, y } = level.map_or(position, |level| position - level.offset);
    let mut text = format!("around ({x:.1}, {y:.1})");
    text.extend(level.map(|level| format!(" on level {}", level.name)));
    let endpoints = site.endpoints().iter().filter(|it| site.level_at(it.1.floor()) == index);
    let endpoints = endpoints.map(|(name, at)| (name, at.floor().distance(position)));
    text.extend(endpoints.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, distance)| {
        if distance < 1.0 {
            format!(", by {name}")
        } else {
            format!(", {distance:.0} m from {name}")
        }
    }));
    text
}

pub fn warnings(history: &History) -> Vec<String> {
    let mut warnings = Vec::new();
    if history.is_cut_short {
        warnings.push(format!(
            "the recording is cut short, so only its first {:.1} s count",
            history.end
        ));
    } else if let Some(robot) = history.robots.iter().find(|robot| robot.lacks_poses) {
        warnings.push(format!(
            "robot {} has no pose, so it seems never to move",
            plain(robot.id.as_str())
        ));
    }
    if !history.has_causes && !history.tasks.is_empty() {
        let text = "the recording has no causes of waits, stops on the way or due times, so all the time \
                    that a robot stood with a task counts as waiting";
        warnings.push(text.to_owned());
    }
    warnings
}

pub fn tasks(figures: &Figures) -> String {
    let mut text = format!("{} of {} done", figures.tasks_done, figures.tasks_issued);
    for (count, word) in [
        (figures.tasks_failed, "failed"),
        (figures.tasks_cancelled, "cancelled"),
        (figures.tasks_open, "open"),
        (figures.tasks_late, "late"),
    ] {
        text.extend((count > 0).then(|| format!(", {count} {word}")));
    }
    text
}

pub fn bottleneck<'a>(figures: &'a Figures) -> &'a str {
    figures.bottleneck.as_ref().map_or("None stands out.", |it| &it.text)
}

/// What cost a task the most time, apart from driving and working.
pub fn main_loss(task: &TaskFigures) -> String {
    let loss = task.losses().into_iter().next();
    loss.map_or_else(String::new, |loss| format!("{} {}", duration(loss.seconds), loss.text))
}

/// How a task went, in a few sentences.
pub fn outcome(task: &TaskFigures) -> String {
    let (id, seconds) = (task.id, duration(task.seconds.total()));
    let mut text = match task.state {
        "done" => format!("Task {id} took {seconds}"),
        "failed" => format!("Task {id} failed after {seconds}"),
        "cancelled" => format!("Task {id} was cancelled after {seconds}"),
        _ => format!("Task {id} was still open after {seconds}"),
    };
    text += &match (task.late_by, task.due) {
        (Some(by), _) => format!(", and was {} late.", duration(by)),
        (None, Some(_)) => ", and was not late.".to_owned(),
        (None, None) => ".".to_owned(),
    };
    let own = duration(task.seconds.of("driving") + task.seconds.of("working"));
    text += &format!(" Driving and working took {own}.");
    let loss = task.losses().into_iter().next();
    text.extend(
        loss.map(|it| format!(" It lost the most time {}: {}.", it.text, duration(it.seconds))),
    );
    text
}

/// Who did a task, where, and when it was to be done.
pub fn facts(task: &TaskFigures) -> Vec<(&'static str, String)> {
    let at = |time: Option<f64>| time.map(|time| format!("at {time:.1} s")).unwrap_or_default();
    let mut facts = vec![
        ("Robot", task.robot.map(ToString::to_string).unwrap_or_default()),
        ("Stops", task.stops.join(", ")),
        ("Issued", at(Some(task.issued))),
        ("Due", at(task.due)),
        ("Finished", at(task.finished)),
    ];
    facts.retain(|fact| !fact.1.is_empty());
    facts
}
