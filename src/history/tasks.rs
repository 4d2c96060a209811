//! When each task had its robot, and how it spent its time.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{
    RobotId, TaskId, TaskRequest,
    recording::{StopProgress, TaskState},
};

use super::{
    Cause, Robot, Span, Task, Use,
    gathered::{Gathered, TaskLines},
    intervals::{Intervals, Union},
    places::Places,
};

/// How far a robot is with one stop.
#[derive(Clone, Copy)]
pub enum Step {
    BeforeSettingOut,
    OnTheWay,
    AtStop,
}

pub struct Phase {
    pub step: Step,
    pub endpoint: String,
}

/// A task, with the times that its timeline is made from.
pub struct Life {
    task: Task,
    stops: Vec<StopProgress>,
    /// When it got its robot, if the recording says.
    assigned: Option<f64>,
    /// A time at which its robot had it in hand; none if that never came about.
    in_hand: Option<f64>,
    /// Whether the fleet has said how far it came. If not, `in_hand` is only presumed.
    is_known: bool,
    /// When its robot had it in hand.
    turn: Option<[f64; 2]>,
}

/// The tasks that were issued by `end`, in that order.
pub fn lives(gathered: &Gathered, places: &Places, end: f64) -> Result<Vec<Life>, String> {
    let mut lives = Vec::new();
    for (id, lines) in &gathered.tasks {
        lives.extend(task(id, lines, places, end)?.map(|task| Life::new(task, lines, end)));
    }
    lives.sort_by(|a, b| a.task.issued.total_cmp(&b.task.issued));
    Ok(lives)
}

/// What the lines say of a task, but for its timeline.
fn task(id: &TaskId, lines: &TaskLines, places: &Places, end: f64) -> Result<Option<Task>, String> {
    let steps = || lines.steps.iter().filter(|step| step.time <= end);
    let last = steps().find(|step| step.state != TaskState::Issued);
    let first = steps().find(|step| step.state == TaskState::Issued);
    if last.is_some_and(|it| {
        it.state == TaskState::Done && first.is_none_or(|first| it.time < first.time)
    }) {
        return Err(format!("task {id} is done, but was not issued before"));
    }
    let Some((first, goal)) = first.and_then(|step| Some((step, step.goal?))) else {
        return Ok(None);
    };
    let goal = lines.redirect.as_ref().filter(|it| it.time <= end).map_or(goal, |it| it.goal);
    let (progress, ended) = (lines.progress.as_ref(), last.map(|step| step.time.max(first.time)));
    let robots = [
        last.and_then(|step| step.robot.as_ref()),
        progress.and_then(|it| it.robot.as_ref()),
        lines.waited.as_ref().map(|it| &it.1),
        first.robot.as_ref(),
    ];
    let named = robots.into_iter().flatten().find(|robot| robot.as_str() != TaskRequest::ANY);
    let stops = match progress {
        Some(progress) => progress.stops.iter().map(|stop| stop.endpoint.clone()).collect(),
        None => {
            Vec::from_iter(places.at(ended.unwrap_or(end), goal.floor()).map(|it| it.to_string()))
        }
    };
    let (due, in_ledger) =
        progress.map_or((None, None), |it| (it.due, it.ended.filter(|_| ended.is_some())));
    let late_by = due.map(|due| in_ledger.or(ended).unwrap_or(end) - due).filter(|&by| by > 0.0);
    Ok(Some(Task {
        id: id.clone(),
        robot: named.or(first.robot.as_ref()).cloned(),
        goal,
        issued: first.time,
        ended,
        finished: ended.map(|ended| in_ledger.unwrap_or(ended).clamp(ended, end)),
        state: last.map_or(TaskState::Issued, |step| step.state),
        stops,
        due,
        late_by,
        late: late_by.is_some(),
        timeline: Vec::new(),
    }))
}

impl Life {
    fn new(task: Task, lines: &TaskLines, end: f64) -> Self {
        let (progress, until) = (lines.progress.as_ref(), task.finished.unwrap_or(end));
        let mut stops = progress.map(|it| it.stops.clone()).unwrap_or_default();
        let set_out = stops.first().and_then(|stop| stop.set_out.or(stop.arrived));
        let waited = lines.waited.as_ref().filter(|it| Some(&it.1) == task.robot.as_ref());
        let in_hand = set_out.or(waited.map(|it| it.0));
        let is_known = in_hand.is_some() || progress.is_some_and(|it| it.ended.is_some());
        if set_out.is_none() {
            let mut stop = StopProgress::default();
            let first = task.stops.first().filter(|_| is_known || task.stops.len() == 1);
            stop.endpoint = first.cloned().unwrap_or_default();
            stop.set_out = Some(task.issued);
            stops = vec![stop];
        }
        let within = |time: f64| time.clamp(task.issued, until);
        let in_hand = in_hand.or((!is_known).then_some(until)).map(within);
        let assigned = progress.and_then(|it| it.assigned).map(within);
        Self { task, stops, assigned, in_hand, is_known, turn: None }
    }

    fn robot(&self) -> Option<&RobotId> {
        self.task.robot.as_ref().filter(|robot| robot.as_str() != TaskRequest::ANY)
    }

    fn add_phases(&self, [turn, until]: [f64; 2], phases: &mut Intervals<Phase>) {
        for stop in &self.stops {
            let ends = [stop.set_out.or(stop.arrived), stop.arrived, stop.left];
            for (step, to) in
                [Step::BeforeSettingOut, Step::OnTheWay, Step::AtStop].into_iter().zip(ends)
            {
                let phase = Phase { step, endpoint: stop.endpoint.clone() };
                phases.push(turn, to.unwrap_or(until).min(until), phase);
            }
        }
        // The world's clock and the ledger's are a little apart.
        let endpoint = self.stops.last().map(|stop| stop.endpoint.clone()).unwrap_or_default();
        phases.push(turn, until, Phase { step: Step::AtStop, endpoint });
    }
}

/// Gives each task its turn, and returns the phases of each robot. A robot has one task in hand at a
/// time, and turns to the next as soon as it has that and is done with the one before.
pub fn phases(lives: &mut [Life], end: f64) -> BTreeMap<RobotId, Intervals<Phase>> {
    let mut by_robot = BTreeMap::<RobotId, Vec<(f64, &mut Life)>>::new();
    for life in lives {
        if let Some((robot, in_hand)) = life.robot().cloned().zip(life.in_hand) {
            by_robot.entry(robot).or_default().push((in_hand, life));
        }
    }
    let phases = by_robot.into_iter().map(|(robot, mut lives)| {
        lives.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Where nothing is known, a task that was cancelled before an older one ended was still queued.
        let mut oldest_later = f64::INFINITY;
        lives.reverse();
        lives.retain(|(_, life)| {
            let is_behind = oldest_later < life.task.issued && life.task.state != TaskState::Done;
            oldest_later = oldest_later.min(life.task.issued);
            life.is_known || !is_behind
        });
        let (mut phases, mut lives) = (Intervals::new(), lives.into_iter().rev().peekable());
        while let Some((_, life)) = lives.next() {
            let assigned = life.assigned.unwrap_or(life.task.issued);
            let next = lives.peek().map_or(end, |next| next.0);
            let turn = phases.end().map_or(assigned, |free: f64| free.max(assigned));
            let until = life.task.finished.unwrap_or(end).min(next);
            life.turn = (turn < until).then_some([turn, until]);
            life.add_phases([turn, until], &mut phases);
        }
        (robot, phases)
    });
    phases.collect()
}

/// When some robot was idle, and when some task was bound for each endpoint or on it.
struct Demand {
    idle: Union,
    taken: BTreeMap<String, Union>,
}

impl Demand {
    fn new(robots: &[Robot]) -> Self {
        let (mut idle, mut taken) = (Vec::new(), BTreeMap::<&str, Vec<_>>::new());
        for span in robots.iter().flat_map(|robot| &robot.spans) {
            if span.cause.kind == Use::Idle {
                idle.push([span.from, span.to]);
            } else if span.has_task {
                taken.entry(&span.cause.place).or_default().push([span.from, span.to]);
            }
        }
        let taken = taken.into_iter().map(|(place, times)| (place.to_owned(), Union::new(times)));
        Self { idle: Union::new(idle), taken: taken.collect() }
    }

    /// Why a task had no robot for most of this time.
    fn cause(&self, task: &Task, [from, to]: [f64; 2]) -> Cause {
        let is_mostly = |union: &Union| union.within(from, to) > (to - from) / 2.0;
        let taken = task.stops.first().filter(|stop| self.taken.get(*stop).is_some_and(is_mostly));
        match taken.filter(|_| is_mostly(&self.idle)) {
            Some(stop) => Cause::new(Use::Queued, Cause::STATION, stop),
            None => Cause::new(Use::Queued, Cause::UNASSIGNED, ""),
        }
    }
}

pub fn with_timelines(lives: Vec<Life>, robots: &[Robot], end: f64) -> Vec<Task> {
    let demand = Demand::new(robots);
    let robots = BTreeMap::from_iter(robots.iter().map(|robot| (&robot.id, &robot.spans[..])));
    let task = |life: Life| {
        let spans = life.robot().and_then(|robot| robots.get(robot)).copied().unwrap_or_default();
        Task { timeline: timeline(&life, spans, &demand, end), ..life.task }
    };
    lives.into_iter().map(task).collect()
}

fn timeline(life: &Life, of_robot: &[Span], demand: &Demand, end: f64) -> Vec<Span> {
    let (task, finished) = (&life.task, life.task.finished.unwrap_or(end));
    let [turn, until] = life.turn.unwrap_or([finished; 2]);
    let assigned =
        life.assigned.unwrap_or(if life.robot().is_some() { task.issued } else { turn }).min(turn);
    let span = |[from, to]: [f64; 2], cause: Cause| {
        let (cause, position, endpoint) = (Arc::new(cause), None, None);
        Span { from, to, cause, position, endpoint, has_task: true }
    };
    let robots = Vec::from_iter(life.robot().cloned());
    let busy = Cause { robots, ..Cause::new(Use::Queued, Cause::BUSY, "") };
    let unassigned = [task.issued, assigned];
    let mut spans = vec![
        span(unassigned, demand.cause(task, unassigned)),
        span([assigned, turn], busy.clone()),
    ];
    let later = &of_robot[of_robot.partition_point(|span| span.to <= turn)..];
    for own in later.iter().take_while(|span| span.from < until) {
        spans.push(Span { from: own.from.max(turn), to: own.to.min(until), ..own.clone() });
    }
    spans.push(span([until, finished], busy));
    spans.retain(|span| span.from < span.to);
    Span::joined(spans, |_, _| true)
}
