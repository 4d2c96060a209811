//! Judges a recording from the file alone.

mod run;
mod tasks;
mod work;

use std::{
    fs::File,
    io::BufReader,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use self::run::{Run, Stay};
use crate::{
    Summary,
    clearance::{Clearance, Trace},
    summary::NEAR_GOAL,
};

/// How many faults of each sort are spelt out.
const FAULTS_SHOWN: usize = 10;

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
    let mut faults = Vec::new();
    judge_clearance(&run, &mut summary);
    faults.extend(summary.first_contacts.iter().map(ToString::to_string));
    if let more @ 1.. = summary.contacts - summary.first_contacts.len() as u64 {
        faults.push(format!("and {more} more contacts"));
    }
    let task_faults = tasks::judge(&run, &mut summary).map_err(error)?;
    let speeding = run.stays.iter().filter_map(|stay| speeding(stay, &run)).collect();
    let repeats = work::judge(&run, &mut summary);
    let missed = if run.is_cut_short { Vec::new() } else { missed_goals(&run) };
    for mut sort in [std::mem::take(&mut run.faults), speeding, task_faults, repeats, missed] {
        if sort.len() > FAULTS_SHOWN {
            let more = sort.drain(FAULTS_SHOWN..).len();
            sort.push(format!("and {more} more like these"));
        }
        faults.append(&mut sort);
    }
    Ok(Verdict { summary, faults, is_cut_short: run.is_cut_short })
}

/// Feeds the run to the world's own check, in stretches of about one pose for each robot.
fn judge_clearance(run: &Run, summary: &mut Summary) {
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
        clearance.check(&bodies, from);
    }
    clearance.summarize(summary);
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

fn speeding(stay: &Stay, run: &Run) -> Option<String> {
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
            format!(
                "robot {} exceeds its top speed of {} m/s at {:.2} s: {length:.3} m in {time:.3} s",
                stay.trace.id, top, leg[0].time
            )
        })
    })
}

fn missed_goals(run: &Run) -> Vec<String> {
    let remaining = || run.stays.iter().filter(|stay| stay.until.is_none());
    let distance = |stay: &Stay, goal| stay.trace.last().position().distance(goal);
    let away = remaining().filter_map(|stay| {
        let (id, goal) = (&stay.trace.id, stay.goal?);
        let distance = distance(stay, goal);
        (distance > NEAR_GOAL)
            .then(|| format!("robot {id} ends {distance:.3} m away from its goal {goal}"))
    });
    let mut faults: Vec<String> = away.collect();
    let goals = run.scenario.goals();
    let is_taken = |goal| remaining().any(|stay| distance(stay, goal) <= NEAR_GOAL);
    let taken = goals.iter().filter(|&&goal| is_taken(goal)).count();
    if taken < goals.len().min(remaining().count()) {
        faults.push(format!("only {taken} of {} goals are taken", goals.len()));
    }
    faults
}
