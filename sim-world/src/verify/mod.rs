//! Judges a recording from the file alone.

mod incident;
mod run;
mod tasks;
mod work;

use std::{
    fs::File,
    io::BufReader,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

pub use self::incident::Incident;
use self::run::{Run, Stay};
use crate::{
    Summary,
    clearance::{Clearance, Trace},
    summary::NEAR_GOAL,
};

/// How many faults of each sort are spelt out.
const FAULTS_SHOWN: usize = 10;
/// How many faults of each sort are kept as incidents.
const INCIDENTS_KEPT: usize = 1000;

/// Seconds that a robot gets to slow down to a lower top speed.
const SLOWS_WITHIN: f64 = 10.0;

/// What a recording shows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The run's figures. A recording does not tell steps or injected faults, so those are 0.
    pub summary: Summary,
    /// What went wrong, in words; empty if the run passes.
    pub faults: Vec<String>,
    /// Whether the file ends early, which is a fault. It is then judged only up to the summary's
    /// `time`, as far as all robots are known.
    #[serde(default)]
    pub is_cut_short: bool,
    /// Whether the poses are only worked out from the progress that agents reported. They are too
    /// coarse to show a contact or a speed, so neither is judged.
    #[serde(default)]
    pub has_reported_poses: bool,
    /// The faults with their times and places, in order of time; up to 1,000 of each sort.
    #[serde(default)]
    pub incidents: Vec<Incident>,
}

/// Why a file cannot be judged.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct VerifyError {
    path: PathBuf,
    cause: String,
}

/// Checks a recording's clearances, speeds, tasks and goals.
pub fn verify(path: &Path) -> Result<Verdict, VerifyError> {
    let error = |cause: String| VerifyError { path: path.to_owned(), cause };
    let file = File::open(path).map_err(|cause| error(format!("cannot be read: {cause}")))?;
    let mut run = Run::read(BufReader::new(file)).map_err(error)?;
    let robots = run.stays.iter().filter(|stay| stay.is_there(run.end)).count();
    let mut summary = Summary { time: run.end, robots, ..Summary::default() };
    let Run { has_reported_poses, is_cut_short, .. } = run;
    let (mut incidents, mut too_fast) = (Vec::new(), Vec::new());
    if !has_reported_poses {
        incidents = judge_clearance(&run, &mut summary);
        too_fast.extend(run.stays.iter().filter_map(|stay| speeding(stay, &run)));
    }
    let mut faults = Vec::from_iter(summary.first_contacts.iter().map(ToString::to_string));
    if let more @ 1.. = summary.contacts - summary.first_contacts.len() as u64 {
        faults.push(format!("and {more} more contacts"));
    }
    let task_faults = tasks::judge(&run, &mut summary).map_err(error)?;
    let repeats = work::judge(&run, &mut summary);
    let missed = if run.is_cut_short { Vec::new() } else { missed_goals(&run) };
    for sort in [std::mem::take(&mut run.faults), too_fast, task_faults, repeats, missed] {
        faults.extend(sort.iter().take(FAULTS_SHOWN).map(|it| it.text.clone()));
        if let more @ 1.. = sort.len().saturating_sub(FAULTS_SHOWN) {
            faults.push(format!("and {more} more like these"));
        }
        incidents.extend(sort.into_iter().take(INCIDENTS_KEPT));
    }
    incidents.sort_by(|a, b| a.time.total_cmp(&b.time));
    Ok(Verdict { summary, faults, is_cut_short, has_reported_poses, incidents })
}

/// Feeds the run to the world's own check, in stretches of about one pose for each robot.
/// Returns the contacts.
fn judge_clearance(run: &Run, summary: &mut Summary) -> Vec<Incident> {
    let mut times: Vec<f64> =
        run.stays.iter().flat_map(|stay| &stay.trace.knots).map(|knot| knot.time).collect();
    times.sort_by(f64::total_cmp);
    let mut cuts: Vec<f64> = times.into_iter().step_by(run.stays.len()).collect();
    cuts.extend(run.stays.iter().flat_map(|stay| [stay.since, stay.until]).flatten());
    cuts.extend(run.passages.iter().map(|passage| passage.time));
    cuts.extend(run.sites.iter().map(|site| site.time).chain([run.begin, run.end]));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    cuts.retain(|&time| time <= run.end);
    let (mut clearance, mut were_there) =
        (Clearance::new(&run.scenario), vec![false; run.stays.len()]);
    let (mut sites, mut passages) = (run.sites.iter().peekable(), run.passages.iter().peekable());
    let mut contacts = Vec::new();
    // The last stretch has no length: it is for bodies placed at the very end.
    for (&from, &to) in cuts.iter().zip(cuts.iter().skip(1).chain([&run.end])) {
        while let Some(site) = sites.next_if(|site| site.time <= from) {
            clearance.set_walls(&site.scenario);
        }
        while let Some(it) = passages.next_if(|passage| passage.time <= from) {
            clearance.set_barrier(&it.name, &it.level, it.state);
        }
        let mut bodies = Vec::new();
        for (stay, was_there) in run.stays.iter().zip(&mut were_there) {
            let is_there = stay.is_there(from);
            if std::mem::replace(was_there, is_there) != is_there {
                clearance.came_or_went(&stay.trace.id);
            }
            bodies.extend(is_there.then(|| stretch(&stay.trace, from, to)));
        }
        contacts.extend(clearance.check(&bodies, from));
        contacts.truncate(INCIDENTS_KEPT);
    }
    clearance.summarize(summary);
    // The summary has the first few at their deepest.
    let later = contacts.iter().skip(summary.first_contacts.len());
    summary.first_contacts.iter().chain(later).map(Incident::of_contact).collect()
}

fn stretch(trace: &Trace, from: f64, to: f64) -> Trace {
    let mut knots = vec![trace.at(from)];
    knots.extend(&trace.knots[trace.after(from)..trace.after(to)]);
    knots.push(trace.at(to));
    if knots.iter().all(|knot| knot.position() == knots[0].position()) {
        knots.truncate(1);
    }
    Trace { id: trace.id.clone(), shape: trace.shape, knots }
}

/// The highest top speed that a robot had between two times, or shortly before.
fn top_speed(stay: &Stay, run: &Run, [from, to]: [f64; 2]) -> f64 {
    let mut top = stay.max_speed;
    for site in run
        .sites
        .iter()
        .filter(|it| it.time <= to && stay.since.is_none_or(|since| since < it.time))
    {
        if let Some(robot) = site.scenario.robots().iter().find(|it| it.id == stay.trace.id) {
            top = if site.time + SLOWS_WITHIN < from {
                robot.max_speed
            } else {
                top.max(robot.max_speed)
            };
        }
    }
    top
}

fn speeding(stay: &Stay, run: &Run) -> Option<Incident> {
    let (knots, end) = (&stay.trace.knots, run.end);
    // Noise could hide any speed from one pose to the next, but not over a second.
    let long = knots.iter().filter(|_| stay.error > 0.0).filter_map(|from| {
        Some([from, knots.get(knots.partition_point(|it| it.time < from.time + 1.0))?])
    });
    let legs = knots.windows(2).map(|leg| [&leg[0], &leg[1]]).chain(long);
    legs.filter(|leg| leg[0].time <= end).find_map(|leg| {
        let (length, time) =
            (leg[0].position().distance(leg[1].position()), leg[1].time - leg[0].time);
        let top = top_speed(stay, run, [leg[0].time, leg[1].time]);
        // The allowance is for writers that round their numbers.
        (length > 1.001 * top * time + 1e-5 + 2.0 * stay.error).then(|| {
            let text = format!(
                "robot {} exceeds its top speed of {} m/s at {:.2} s: {length:.3} m in {time:.3} s",
                stay.trace.id, top, leg[0].time
            );
            Incident::of(&stay.trace.id, leg[0].time, leg[0].floor, text)
        })
    })
}

fn missed_goals(run: &Run) -> Vec<Incident> {
    let remaining = || run.stays.iter().filter(|stay| stay.until.is_none());
    let distance = |stay: &Stay, goal| stay.trace.last().position().distance(goal);
    let away = remaining().filter_map(|stay| {
        let (id, goal) = (&stay.trace.id, stay.goal?);
        let distance = distance(stay, goal);
        (distance > NEAR_GOAL).then(|| {
            let text = format!("robot {id} ends {distance:.3} m away from its goal {goal}");
            Incident::of(id, run.end, stay.trace.last().floor, text)
        })
    });
    let mut faults: Vec<Incident> = away.collect();
    let goals = run.scenario.goals();
    let is_taken = |goal| remaining().any(|stay| distance(stay, goal) <= NEAR_GOAL);
    let taken = goals.iter().filter(|&&goal| is_taken(goal)).count();
    if taken < goals.len().min(remaining().count()) {
        let text = format!("only {taken} of {} goals are taken", goals.len());
        let position = goals.iter().find(|&&goal| !is_taken(goal)).map(|goal| goal.floor());
        faults.push(Incident { position, ..Incident::new(run.end, text) });
    }
    faults
}
