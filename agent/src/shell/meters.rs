//! An agent's metrics. They only watch the protocol.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::Instant,
};

use baton_model::{PlanId, RobotId};
use baton_proto::net::{Counter, Metrics, Timer};

use crate::{
    ledger::{Entry, Searches},
    protocol::{Agent, Output},
    service::FleetService,
};

pub(super) struct Meters {
    token_wait: Timer,
    planning: Timer,
    commit: Timer,
    messages: Counter,
    ledger_calls: Counter,
    revisions: Counter,
    /// The last revised plan that was counted.
    revised: Option<PlanId>,
    tasks: Arc<AtomicUsize>,
    has_ledger_fault: Arc<AtomicBool>,
    searches: Searches,
    waiting_since: Option<Instant>,
    /// Seconds that the next plan has waited for the token so far.
    waited: f64,
    /// The plan that is being appended, and since when. Repeats do not count again.
    committing: Option<(Arc<Entry>, Instant)>,
}

impl Meters {
    pub fn new(metrics: &Metrics) -> Self {
        let tasks = Arc::new(AtomicUsize::new(0));
        let has_ledger_fault = Arc::new(AtomicBool::new(false));
        let (open, fault) = (tasks.clone(), has_ledger_fault.clone());
        metrics.gather(move |mut readings| {
            let open = open.load(Ordering::Relaxed) as f64;
            readings.gauge("agent_tasks_open", "Its robot's tasks that have not ended", open);
            let help = "Whether it has stopped its robot at a record that it cannot apply";
            readings.gauge("agent_ledger_fault", help, f64::from(fault.load(Ordering::Relaxed)));
            std::future::ready(readings)
        });
        Self {
            tasks,
            has_ledger_fault,
            token_wait: metrics.timer("agent_token_wait", "How long a plan waited for the token"),
            planning: metrics.timer("agent_planning", "How long a search for a plan took"),
            commit: metrics.timer("agent_commit", "From appending a plan to knowing its fate"),
            messages: metrics.counter("agent_messages", "Messages sent to other agents"),
            ledger_calls: metrics
                .counter("agent_ledger_calls", "Reads of and appends to the ledger"),
            revisions: metrics.counter("agent_revisions", "Plans that were revised on the way"),
            revised: None,
            searches: Searches::default(),
            waiting_since: None,
            waited: 0.0,
            committing: None,
        }
    }

    /// Looks at an agent after each of its steps.
    pub fn see(&mut self, agent: &Agent, outputs: &[Output]) {
        let (before, now) = (self.searches, agent.searches());
        let (count, took) = (now.count - before.count, now.total - before.total);
        (0..count).for_each(|_| self.planning.observe(took / count as f64));
        self.searches = now;
        self.tasks.store(agent.open_tasks(), Ordering::Relaxed);
        self.has_ledger_fault.store(agent.has_ledger_fault(), Ordering::Relaxed);

        if agent.revised_plan() > self.revised {
            self.revised = agent.revised_plan();
            self.revisions.increment();
        }

        if agent.awaits_token() {
            self.waiting_since.get_or_insert_with(Instant::now);
        } else if let Some(since) = self.waiting_since.take() {
            // A plan that got in with a batch never had the token.
            self.waited =
                if agent.holds_token() { self.waited + since.elapsed().as_secs_f64() } else { 0.0 };
        }
        if let Some((_, since)) = self.committing.take_if(|it| !agent.is_appending(&it.0)) {
            self.commit.observe(since.elapsed().as_secs_f64());
        }
        for output in outputs {
            match output {
                Output::Send(..) => self.messages.increment(),
                Output::Append(..) | Output::Read(_) => self.ledger_calls.increment(),
                Output::Drive(_) | Output::Device(_) | Output::Halt(_) => {}
            }
            if let Output::Append(entry, _) = output
                && matches!(
                    **entry,
                    Entry::Commit(_) | Entry::Revise(_) | Entry::Batch(_) | Entry::Joint { .. }
                )
                && self.committing.is_none()
            {
                self.token_wait.observe(std::mem::take(&mut self.waited));
                self.committing = Some((entry.clone(), Instant::now()));
            }
        }
    }
}

/// Adds what the service knows, so that a keeper without a robot has metrics too.
pub(super) fn gather(metrics: &Metrics, service: FleetService, id: RobotId) {
    metrics.gather(move |mut readings| {
        service.measure(&id, &mut readings);
        std::future::ready(readings)
    });
}
