//! The summary that ends a run, and the verdict on it.

mod tally;

use baton_agent::ledger::Searches;
use baton_model::TaskId;
use baton_sim_world::Summary;
use serde_json::{Value, json};

pub use self::tally::Tally;
use crate::{failure::Failure, say};

/// One run, or several summed up.
#[derive(Debug, Default)]
pub struct Report {
    pub world: Summary,
    pub searches: Searches,
    /// In `sim`: the messages between agents, and their calls to the ledger.
    pub traffic: Option<[u64; 2]>,
    /// Under `--mode capt`, what stands in place of tasks.
    pub formation: Option<Tally>,
    /// Other counts, by their names in the plural.
    pub counts: Vec<(&'static str, u64)>,
    /// Whether the poses are too coarse to show contacts.
    pub has_reported_poses: bool,
    /// What went wrong, in words.
    pub faults: Vec<String>,
}

impl Report {
    /// The report on what a world saw. Tasks that are left are a fault only if they `must_finish`.
    pub fn new(world: Summary, must_finish: bool) -> Self {
        let contacts = world.first_contacts.iter().map(|contact| format!("contact: {contact}"));
        let mut faults: Vec<String> = contacts.collect();
        faults.extend(listed("ran twice", &world.doubled));
        faults.extend(listed("with an action that ran twice", &world.repeated_actions));
        faults.extend(listed("ended away from the goal", &world.astray));
        faults.extend(listed("not finished", &world.unfinished).filter(|_| must_finish));
        let counts = vec![("stalls", world.stalls), ("slow spells", world.slow_spells)];
        Self { world, counts, faults, ..Self::default() }
    }

    /// Counts another run too.
    pub fn add(&mut self, other: Self) {
        let (sum, run) = (&mut self.world, &other.world);
        let (before, more) = (sum.tasks_done as f64, run.tasks_done as f64);
        let mean = |all: Option<f64>, one: Option<f64>| {
            all.zip(one)
                .map(|(all, one)| (all * before + one * more) / (before + more))
                .or(all)
                .or(one)
        };
        let least = |all: Option<f64>, one| all.into_iter().chain(one).reduce(f64::min);
        sum.mean_task_time = mean(sum.mean_task_time, run.mean_task_time);
        sum.mean_delay = mean(sum.mean_delay, run.mean_delay);
        sum.least_gap = least(sum.least_gap, run.least_gap);
        sum.least_wall_gap = least(sum.least_wall_gap, run.least_wall_gap);
        sum.time += run.time;
        sum.robots = run.robots;
        sum.tasks_issued += run.tasks_issued;
        sum.tasks_done += run.tasks_done;
        sum.tasks_failed += run.tasks_failed;
        sum.tasks_cancelled += run.tasks_cancelled;
        sum.contacts += run.contacts;
        sum.actions_done += run.actions_done;
        sum.actions_failed += run.actions_failed;
        sum.flat_batteries += run.flat_batteries;
        sum.least_charge = least(sum.least_charge, run.least_charge);
        self.searches.add(other.searches);
        if let Some(more) = other.traffic {
            self.traffic
                .get_or_insert_default()
                .iter_mut()
                .zip(more)
                .for_each(|(sum, more)| *sum += more);
        }
        if let Some(tally) = other.formation {
            self.formation.get_or_insert_default().add(tally);
        }
        for (name, count) in other.counts {
            match self.counts.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1 += count,
                None => self.counts.push((name, count)),
            }
        }
        self.faults.extend(other.faults);
    }

    /// Prints the summary, and fails if anything went wrong.
    pub fn conclude(&self, as_json: bool) -> Result<(), Failure> {
        if as_json {
            say!("{}", self.json());
        } else {
            self.lines().iter().for_each(|(name, value)| say!("{name:16}{value}"));
        }
        if self.faults.is_empty() { Ok(()) } else { Err(Failure::no(self.faults.join("\n  "))) }
    }

    fn mean_search(&self) -> Option<f64> {
        (self.searches.count > 0).then(|| self.searches.total / self.searches.count as f64)
    }

    fn lines(&self) -> Vec<(&'static str, String)> {
        let world = &self.world;
        let mut tasks = format!("{} of {} done", world.tasks_done, world.tasks_issued);
        for (count, word) in [(world.tasks_failed, "failed"), (world.tasks_cancelled, "cancelled")]
        {
            tasks.extend((count > 0).then(|| format!(", {count} {word}")));
        }
        let mut lines = vec![(
            "Run",
            format!("{}, {:.1} s", counted(world.robots as u64, "robots"), world.time),
        )];
        lines.extend(self.formation.as_ref().map_or(vec![("Tasks", tasks)], Tally::lines));
        if let Some((delay, time)) = world.mean_delay.zip(world.mean_task_time) {
            let delay = (delay * 100.0).round() / 100.0 + 0.0;
            lines.push(("Delay", format!("{delay:.2} s on average, of {time:.2} s a task")));
        }
        if world.actions_done + world.actions_failed > 0 {
            lines.push((
                "Actions",
                format!("{} done, {} failed", world.actions_done, world.actions_failed),
            ));
        }
        if let Some(least) = world.least_charge {
            lines.push((
                "Batteries",
                format!("{:.0}% at the least, {} flat", 100.0 * least, world.flat_batteries),
            ));
        }
        let gaps = [(world.least_gap, "between robots"), (world.least_wall_gap, "to walls")];
        let gaps = gaps.into_iter().filter_map(|(gap, place)| {
            // Adding zero keeps a touch from printing as -0.000.
            Some(format!("{:.3} m {place}", (gap? * 1000.0).round() / 1000.0 + 0.0))
        });
        lines.push(("Least clearance", gaps.collect::<Vec<_>>().join(", ")));
        let unjudged = "not judged, nor are speeds, since the poses are only reported progress";
        let contacts =
            if self.has_reported_poses { unjudged.to_owned() } else { world.contacts.to_string() };
        lines.push(("Contacts", contacts));
        if let Some(mean) = self.mean_search() {
            let (mean, longest, count) = (
                mean * 1000.0,
                self.searches.longest * 1000.0,
                counted(self.searches.count, "searches"),
            );
            lines.push((
                "Planning time",
                format!("{mean:.2} ms on average, {longest:.1} ms at most, {count}"),
            ));
        }
        let counts = self.counts.iter().filter(|count| count.1 > 0);
        lines.push((
            "Faults",
            counts.map(|(name, count)| counted(*count, name)).collect::<Vec<_>>().join(", "),
        ));
        if world.late_steps > 0 {
            lines.push(("World steps", format!("{} of {} late", world.late_steps, world.steps)));
        }
        lines.retain(|line| !line.1.is_empty());
        lines
    }

    fn json(&self) -> Value {
        let world = &self.world;
        let counts = self.counts.iter().map(|&(name, count)| (name.replace(' ', "_"), count));
        let mut all = json!({
            "robots": world.robots,
            "time_s": world.time,
            "tasks_issued": world.tasks_issued,
            "tasks_done": world.tasks_done,
            "tasks_failed": world.tasks_failed,
            "tasks_cancelled": world.tasks_cancelled,
            "mean_task_s": world.mean_task_time,
            "mean_delay_s": world.mean_delay,
            "least_gap_m": world.least_gap,
            "least_wall_gap_m": world.least_wall_gap,
            "contacts": (!self.has_reported_poses).then_some(world.contacts),
            "actions_done": world.actions_done,
            "actions_failed": world.actions_failed,
            "flat_batteries": world.flat_batteries,
            "least_charge": world.least_charge,
            "searches": self.searches.count,
            "mean_search_s": self.mean_search(),
            "longest_search_s": self.searches.longest,
            "steps": world.steps,
            "late_steps": world.late_steps,
            "injected": counts.collect::<Value>(),
            "faults": self.faults,
        });
        if let Some([messages, calls]) = self.traffic {
            (all["messages"], all["ledger_calls"]) = (messages.into(), calls.into());
        }
        if let Some(Value::Object(more)) = self.formation.as_ref().map(Tally::json) {
            more.into_iter().for_each(|(key, value)| all[key] = value);
        }
        all
    }
}

/// A number, and what is counted, which is given in the plural.
fn counted(count: u64, things: &str) -> String {
    let thing = match things {
        _ if count != 1 => things.to_owned(),
        "batches" | "crashes" | "searches" | "processes restarted" => {
            things.replacen("hes", "h", 1).replacen("sses", "ss", 1)
        }
        _ => things.strip_suffix('s').map_or_else(|| things.replacen("s ", " ", 1), str::to_owned),
    };
    format!("{count} {thing}")
}

fn listed(what: &str, tasks: &[TaskId]) -> Option<String> {
    let first: Vec<_> = tasks.iter().take(5).map(TaskId::as_str).collect();
    let more = if tasks.len() > first.len() { ", ..." } else { "" };
    (!tasks.is_empty())
        .then(|| format!("tasks {what} ({}): {}{more}", tasks.len(), first.join(", ")))
}
