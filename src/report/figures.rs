//! The figures that every form of the report shows. As JSON, they are what `--json` prints.

use std::collections::BTreeMap;

use baton_model::{RobotId, TaskId, TaskRequest, recording::TaskState};
use serde::Serialize;
use serde_json::{Value, json};

use super::{bottleneck::Bottleneck, heat::HeatMap, words};
use crate::history::{Cause, History, Span, Task, Use};

pub const OF_A_TASK: [&str; 5] = ["queued", "driving", "working", "queueing", "waiting"];
pub const OF_A_ROBOT: [&str; 6] = ["driving", "working", "queueing", "waiting", "charging", "idle"];
pub const OF_A_STATION: [&str; 5] = ["working", "waiting", "charging", "idle", "free"];

/// The most bars in a plot.
pub const MOST_BARS: f64 = 24.0;

/// Seconds, by the word for their use.
#[derive(Serialize)]
pub struct Seconds(BTreeMap<&'static str, f64>);

impl Seconds {
    fn new<'a>(uses: &[&'static str], spans: impl IntoIterator<Item = &'a Span>) -> Self {
        let mut seconds = Self(uses.iter().map(|&word| (word, 0.0)).collect());
        spans.into_iter().for_each(|span| seconds.add(span.cause.kind.word(), span.seconds()));
        seconds
    }

    fn add(&mut self, word: &'static str, seconds: f64) {
        *self.0.entry(word).or_default() += seconds;
    }

    pub fn of(&self, word: &str) -> f64 {
        self.0.get(word).copied().unwrap_or(0.0)
    }

    pub fn total(&self) -> f64 {
        self.0.values().sum()
    }

    /// From 0 to 1.
    pub fn share(&self, word: &str) -> f64 {
        share(self.of(word), self.total())
    }
}

pub fn share(part: f64, whole: f64) -> f64 {
    if part > 0.0 && whole > 0.0 { part / whole } else { 0.0 }
}

#[derive(Serialize)]
pub struct Figures<'a> {
    pub begin: f64,
    pub end: f64,
    pub is_cut_short: bool,
    pub has_causes: bool,
    pub tasks_issued: usize,
    pub tasks_done: usize,
    pub tasks_failed: usize,
    pub tasks_cancelled: usize,
    pub tasks_open: usize,
    pub tasks_late: usize,
    pub deliveries_per_hour: f64,
    pub periods: Vec<Period>,
    pub task_time: Option<Percentiles>,
    pub bottleneck: Option<Bottleneck>,
    /// Why tasks were queued or held up, with the greatest first.
    pub causes: Vec<Loss>,
    pub robots: Vec<RobotFigures<'a>>,
    /// With the most used first.
    pub stations: Vec<Station<'a>>,
    pub heat_map: HeatMap,
    pub tasks: Vec<TaskFigures<'a>>,
}

#[derive(Serialize)]
pub struct Period {
    pub from: f64,
    pub to: f64,
    pub done: usize,
}

#[derive(Serialize)]
pub struct Percentiles {
    pub mean: f64,
    pub p50: f64,
    pub p90: f64,
    pub p95: f64,
    pub p99: f64,
    pub max: f64,
}

#[derive(Serialize)]
pub struct Loss {
    pub kind: &'static str,
    pub cause: String,
    pub place: String,
    pub text: String,
    pub seconds: f64,
    /// Of all the time of the tasks.
    pub share: f64,
}

#[derive(Serialize)]
pub struct RobotFigures<'a> {
    pub id: &'a RobotId,
    pub tasks_done: usize,
    pub distance: f64,
    pub seconds: Seconds,
    /// The seconds in which it had a task in hand.
    pub on_tasks: f64,
}

#[derive(Serialize)]
pub struct Station<'a> {
    pub name: &'a str,
    /// The stops there of tasks that are done.
    pub visits: usize,
    /// What the robot that stood on it did.
    pub seconds: Seconds,
    /// The seconds that robots queued for it.
    pub queue: f64,
}

#[derive(Serialize)]
pub struct TaskFigures<'a> {
    pub id: &'a TaskId,
    pub robot: Option<&'a RobotId>,
    pub stops: &'a [String],
    pub state: &'static str,
    pub issued: f64,
    pub ended: Option<f64>,
    pub finished: Option<f64>,
    pub due: Option<f64>,
    pub late: bool,
    pub late_by: Option<f64>,
    pub seconds: Seconds,
    #[serde(skip)]
    pub timeline: &'a [Span],
}

impl<'a> Figures<'a> {
    pub fn new(history: &'a History) -> Self {
        let History { begin, end, is_cut_short, has_causes, .. } = *history;
        let tasks = Vec::from_iter(history.tasks.iter().map(TaskFigures::new));
        let count = |state| tasks.iter().filter(|task| task.state == state).count();
        let done = || tasks.iter().filter(|task| task.state == "done");
        let mut figures = Self {
            begin,
            end,
            is_cut_short,
            has_causes,
            tasks_issued: tasks.len(),
            tasks_done: count("done"),
            tasks_failed: count("failed"),
            tasks_cancelled: count("cancelled"),
            tasks_open: count("open"),
            tasks_late: tasks.iter().filter(|task| task.late).count(),
            deliveries_per_hour: share(3600.0 * count("done") as f64, end - begin),
            periods: periods(done().filter_map(|task| task.ended), [begin, end]),
            task_time: Percentiles::of(tasks.iter().filter_map(TaskFigures::time).collect()),
            bottleneck: None,
            causes: losses(history.tasks.iter().flat_map(|task| &task.timeline)),
            robots: robots(history),
            stations: stations(history),
            heat_map: HeatMap::new(history, |_| true),
            tasks,
        };
        figures.bottleneck = Bottleneck::find(history, &figures);
        figures
    }

    /// The late tasks, with the latest first.
    pub fn late(&self) -> Vec<&TaskFigures<'a>> {
        let mut late = Vec::from_iter(self.tasks.iter().filter(|task| task.late));
        late.sort_by(|a, b| b.late_by.unwrap_or(0.0).total_cmp(&a.late_by.unwrap_or(0.0)));
        late
    }
}

impl<'a> TaskFigures<'a> {
    fn new(task: &'a Task) -> Self {
        let Task { issued, ended, finished, due, late, late_by, .. } = *task;
        let state = match task.state {
            TaskState::Done => "done",
            TaskState::Failed => "failed",
            TaskState::Cancelled => "cancelled",
            _ => "open",
        };
        let robot = task.robot.as_ref().filter(|robot| robot.as_str() != TaskRequest::ANY);
        let (id, stops, timeline) = (&task.id, &task.stops[..], &task.timeline[..]);
        let seconds = Seconds::new(&OF_A_TASK, timeline);
        Self {
            id,
            robot,
            stops,
            state,
            issued,
            ended,
            finished,
            due,
            late,
            late_by,
            seconds,
            timeline,
        }
    }

    /// Its task time, if it is done.
    pub fn time(&self) -> Option<f64> {
        self.ended.filter(|_| self.state == "done").map(|ended| ended - self.issued)
    }

    pub fn losses(&self) -> Vec<Loss> {
        losses(self.timeline)
    }

    pub fn with_timeline(&self) -> Value {
        let mut task = json!(self);
        (task["causes"], task["timeline"]) = (json!(self.losses()), json!(self.timeline));
        task["text"] = words::outcome(self).into();
        task
    }
}

impl Percentiles {
    /// Each is the least of the values that so many percent do not exceed.
    fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let max = *values.last()?;
        let [p50, p90, p95, p99] =
            [50, 90, 95, 99].map(|it| values[(it * values.len()).div_ceil(100) - 1]);
        Some(Self {
            mean: values.iter().sum::<f64>() / values.len() as f64,
            p50,
            p90,
            p95,
            p99,
            max,
        })
    }
}

/// The shortest round time of which so many cover these seconds.
pub fn round_step(seconds: f64, most: f64) -> f64 {
    let minutes = [1.0, 2.0, 5.0, 10.0, 15.0, 30.0];
    let hours = [1.0, 2.0, 6.0, 12.0].into_iter().chain((0..40).map(|it| 24.0 * 2f64.powi(it)));
    let mut steps =
        minutes.into_iter().chain(minutes.map(|it| 60.0 * it)).chain(hours.map(|it| 3600.0 * it));
    steps.find(|step| step * most >= seconds).unwrap_or(seconds)
}

/// Counts the times in each of a few periods of one length. The last may be shorter.
pub fn periods(times: impl Iterator<Item = f64>, [begin, end]: [f64; 2]) -> Vec<Period> {
    let step = round_step(end - begin, MOST_BARS);
    let last = (((end - begin) / step).ceil() as usize).saturating_sub(1);
    let edge = |index: usize| (begin + step * index as f64).min(end);
    let mut periods =
        Vec::from_iter((0..=last).map(|it| Period { from: edge(it), to: edge(it + 1), done: 0 }));
    times.for_each(|time| periods[(((time - begin) / step) as usize).min(last)].done += 1);
    periods
}

fn losses<'a>(spans: impl IntoIterator<Item = &'a Span>) -> Vec<Loss> {
    let (mut sums, mut total) = (BTreeMap::<Cause, f64>::new(), 0.0);
    for span in spans {
        total += span.seconds();
        if span.cause.kind == Use::Queued || span.cause.kind.is_wait() {
            *sums.entry(span.cause.in_general()).or_default() += span.seconds();
        }
    }
    let mut losses = Vec::from_iter(sums.into_iter().map(|(cause, seconds)| {
        let (text, Cause { kind, word, place, .. }) = (cause.to_string(), cause);
        Loss { kind: kind.word(), cause: word, place, text, seconds, share: share(seconds, total) }
    }));
    losses.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
    losses
}

fn done(history: &History) -> impl Iterator<Item = &Task> {
    history.tasks.iter().filter(|task| task.state == TaskState::Done)
}

fn robots(history: &History) -> Vec<RobotFigures<'_>> {
    let mut counts = BTreeMap::<_, usize>::new();
    done(history).for_each(|task| *counts.entry(task.robot.as_ref()).or_default() += 1);
    let figures = history.robots.iter().map(|robot| RobotFigures {
        id: &robot.id,
        tasks_done: counts.get(&Some(&robot.id)).copied().unwrap_or(0),
        distance: robot.distance,
        seconds: Seconds::new(&OF_A_ROBOT, &robot.spans),
        on_tasks: robot
            .spans
            .iter()
            .filter(|it| it.has_task)
            .fold(0.0, |sum, it| sum + it.seconds()),
    });
    figures.collect()
}

/// The endpoints that are chargers, or stops of any task.
fn stations(history: &History) -> Vec<Station<'_>> {
    let names = history.tasks.iter().flat_map(|task| &task.stops).chain(history.site.chargers());
    let mut stations = BTreeMap::new();
    for name in names.map(String::as_str) {
        let unused =
            || Station { name, visits: 0, seconds: Seconds::new(&OF_A_STATION, []), queue: 0.0 };
        stations.entry(name).or_insert_with(unused);
    }
    for name in done(history).flat_map(|task| &task.stops) {
        stations.entry(name).and_modify(|station| station.visits += 1);
    }
    for span in history.robots.iter().flat_map(|robot| &robot.spans) {
        let kind = span.cause.kind;
        if let Some(station) = span.endpoint.as_deref().and_then(|name| stations.get_mut(name)) {
            station
                .seconds
                .add(if kind.is_wait() { "waiting" } else { kind.word() }, span.seconds());
        }
        if let Some(station) =
            stations.get_mut(&*span.cause.place).filter(|_| kind == Use::Queueing)
        {
            station.queue += span.seconds();
        }
    }
    let mut stations = Vec::from_iter(stations.into_values());
    for Station { seconds, .. } in &mut stations {
        seconds.add("free", (history.end - history.begin - seconds.total()).max(0.0));
    }
    let demand = |it: &Station| it.queue + it.seconds.of("working") + it.seconds.of("charging");
    stations.sort_by(|a, b| demand(b).total_cmp(&demand(a)).then(b.visits.cmp(&a.visits)));
    stations
}
