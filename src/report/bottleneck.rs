//! Names what held a shift back the most.
//!
//! Time that tasks spend queued is an effect, and grows with the backlog whatever its cause. So the
//! choice goes by what the robots did meanwhile: whether they were idle, held up, or simply busy.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{
    figures::{Figures, Loss, Station, share},
    heat::HeatMap,
    words::{self, duration, percent},
};
use crate::history::{Cause, History, Union, Use};

/// There is a backlog if tasks are queued for this share of their time.
const BACKLOG: f64 = 0.2;
/// A cause stands out if it takes this share of the robots' time on tasks: without a backlog, and
/// with one.
const STANDS_OUT: [f64; 2] = [0.05, 0.25];
/// A station that is in use for this share of the run can take little more, since robots need time
/// to change places.
const FULL_STATION: f64 = 0.7;
/// Robots are fully used if they are idle for less than this share of their time.
const FULLY_USED: f64 = 0.25;

#[derive(Serialize)]
pub struct Bottleneck {
    /// `station`, `fleet`, `robot`, `assignment`, or the cause of a wait.
    pub kind: String,
    /// The station, door, lift or robot; empty if it is about none.
    pub name: String,
    pub text: String,
}

impl Bottleneck {
    pub fn find(history: &History, figures: &Figures) -> Option<Self> {
        let queued = || figures.causes.iter().filter(|loss| loss.kind == "queued");
        let backlog: f64 = queued().map(|loss| loss.share).sum();
        let lines = || queued().filter(|loss| loss.cause == Cause::STATION);
        if backlog >= BACKLOG && lines().map(|loss| loss.share).sum::<f64>() > backlog / 2.0 {
            return Self::station(figures, &lines().next()?.place);
        }
        let in_use = |it: &Station| it.seconds.share("working") + it.seconds.share("waiting");
        let full = figures.stations.iter().find(|it| it.queue > 0.0 && in_use(it) >= FULL_STATION);
        if let Some(station) = full.filter(|_| backlog >= BACKLOG) {
            return Self::station(figures, station.name);
        }
        let on_tasks: f64 = figures.robots.iter().map(|robot| robot.on_tasks).sum();
        let worst = figures.causes.iter().find(|loss| loss.kind != "queued");
        let least = STANDS_OUT[usize::from(backlog >= BACKLOG)] * on_tasks;
        match worst.filter(|loss| loss.seconds >= least) {
            Some(loss) if loss.kind == "queueing" => Self::station(figures, &loss.place),
            Some(loss) => Some(Self::wait(history, loss, share(loss.seconds, on_tasks))),
            None if backlog >= BACKLOG => Some(Self::robots(history, backlog)),
            None => None,
        }
    }

    fn new(kind: &str, name: &str, text: String) -> Self {
        Self { kind: kind.to_owned(), name: name.to_owned(), text }
    }

    fn station(figures: &Figures, name: &str) -> Option<Self> {
        let station = figures.stations.iter().find(|station| station.name == name)?;
        let line = figures.causes.iter().find(|it| it.cause == Cause::STATION && it.place == name);
        let mut text = format!(
            "The station {name}. A robot stood on it for {} of the run, and robots queued for it \
             for {}.",
            percent(1.0 - station.seconds.share("free")),
            duration(station.queue),
        );
        text.extend(line.map(|line| {
            format!(
                " Tasks were in line for it for {} while robots were idle.",
                duration(line.seconds)
            )
        }));
        Some(Self::new("station", name, text))
    }

    fn wait(history: &History, loss: &Loss, share: f64) -> Self {
        let Loss { cause, place, text, seconds, .. } = loss;
        let what = match cause.as_str() {
            "traffic" => "Traffic. ".to_owned(),
            "door" | "lift" => format!("The {cause} {place}. "),
            _ => String::new(),
        };
        let (seconds, share) = (duration(*seconds), percent(share));
        let mut text = format!(
            "{what}Robots were {text} for {seconds}, which is {share} of their time on tasks."
        );
        let heat = HeatMap::new(history, |it| it.word == *cause && it.place == *place);
        if let Some(cell) = heat.cells.first().filter(|_| place.is_empty()) {
            text += &format!(
                " They stood longest {}.",
                words::whereabouts(&history.site, cell.position)
            );
        }
        Self::new(cause, place, text)
    }

    /// For a backlog that no wait explains.
    fn robots(history: &History, backlog: f64) -> Self {
        let queued = || {
            history
                .tasks
                .iter()
                .flat_map(|task| &task.timeline)
                .filter(|span| span.cause.kind == Use::Queued)
        };
        let meanwhile = Union::new(queued().map(|span| [span.from, span.to]).collect());
        let seconds = |kind: Option<Use>| -> f64 {
            let spans = history.robots.iter().flat_map(|robot| &robot.spans);
            let spans = spans.filter(|span| kind.is_none_or(|kind| span.cause.kind == kind));
            spans.map(|span| meanwhile.within(span.from, span.to)).sum()
        };
        let [idle, charging] =
            [Use::Idle, Use::Charging].map(|kind| share(seconds(Some(kind)), seconds(None)));
        let mut facts = format!(
            "Tasks were queued for {} of their time, and meanwhile robots were idle for {} of theirs.",
            percent(backlog),
            percent(idle),
        );
        facts.extend((charging > 0.0).then(|| format!(" They charged for {}.", percent(charging))));
        let mut behind = BTreeMap::<_, f64>::new();
        queued().for_each(|span| {
            *behind.entry(span.cause.robots.first()).or_default() += span.seconds()
        });
        match behind.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).and_then(|it| it.0) {
            _ if idle < FULLY_USED => {
                Self::new("fleet", "", format!("The number of robots. {facts}"))
            }
            Some(id) => Self::new(
                "robot",
                id.as_str(),
                format!("The robot {id}, which had the longest queue. {facts}"),
            ),
            None => Self::new(
                "assignment",
                "",
                format!("Tasks that the idle robots could not take. {facts}"),
            ),
        }
    }
}
