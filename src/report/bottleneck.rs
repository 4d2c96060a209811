//! Names what held a shift back the most.
//!
//! Time that tasks spend queued is an effect, and grows with the backlog whatever its cause. So the
//! choice goes by what the robots did meanwhile: whether they were idle, held up, or simply busy.

use serde::Serialize;

use super::{
    figures::{Figures, Loss, Station, share},
    heat::HeatMap,
    words::{self, duration, percent},
};
use crate::history::{Cause, History};

/// There is a backlog if tasks are queued for this share of their time.
const BACKLOG: f64 = 0.2;
/// A cause stands out if it takes this share of the robots' time on tasks, without a backlog and with one.
const STANDS_OUT: [f64; 2] = [0.05, 0.25];
/// A station can take no more if it is in use for this share of the run, since robots must change places.
const FULL_STATION: f64 = 0.7;
/// Robots are fully used if they are idle for less than this share of their time.
const FULLY_USED: f64 = 0.4;

#[derive(Serialize)]
pub struct Bottleneck {
    /// `station`, `fleet`, `robot`, or the cause of a wait.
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
            None if backlog >= BACKLOG => Self::robots(figures, backlog),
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
            "The station {name}. A robot stood on it for {} of the run, and robots queued for it for {}.",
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

    fn robots(figures: &Figures, backlog: f64) -> Option<Self> {
        let sum = |word| figures.robots.iter().map(|robot| robot.seconds.of(word)).sum::<f64>();
        let total = figures.robots.iter().map(|robot| robot.seconds.total()).sum();
        let (idle, charging) = (share(sum("idle"), total), share(sum("charging"), total));
        let queued = format!("Tasks were queued for {} of their time", percent(backlog));
        if idle < FULLY_USED {
            let mut text = format!(
                "The number of robots. {queued}, and robots were idle for {} of theirs.",
                percent(idle)
            );
            text.extend(
                (charging > 0.0).then(|| format!(" They charged for {}.", percent(charging))),
            );
            return Some(Self::new("fleet", "", text));
        }
        let busiest = figures.robots.iter().max_by(|a, b| a.on_tasks.total_cmp(&b.on_tasks))?;
        let (id, own) = (busiest.id, busiest.seconds.share("idle"));
        let text = format!(
            "The robot {id}. {queued}. It was idle for {} of the run, and the fleet as a whole for {}.",
            percent(own),
            percent(idle),
        );
        (own < idle).then(|| Self::new("robot", id.as_str(), text))
    }
}
