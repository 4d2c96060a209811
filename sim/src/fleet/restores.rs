//! Operators who take backups, lose all keepers, and restore the fleet by the steps of docs/backup.md.

use std::sync::Arc;

use baton_agent::{
    ledger::{Entry, State},
    simulation::{self, End},
};
use rand::RngExt;

use super::Fleet;
use crate::{
    audit::Audit,
    computer::{Event, Presence},
};

/// The chances in each second.
const BACKS_UP: f64 = 0.05;
const LOSES_KEEPERS: f64 = 0.03;

impl Fleet {
    /// What happens to the ledger in this second.
    pub(super) fn back_up_or_restore(&mut self) {
        let state = self.keepers.book.state();
        // The floor must be as the backup has it, so the operators keep none from before such a change.
        self.backup.take_if(|backup| !has_same_site_and_robots(backup, state));
        let is_settled = self.shove.is_none()
            && state.index() > 0
            && self.computers.iter().all(|it| it.presence != Presence::Lifted);
        if self.operator.random.random_bool(BACKS_UP) && is_settled {
            self.backup = Some(state.clone());
        } else if self.operator.random.random_bool(LOSES_KEEPERS)
            && let Some(backup) = self.backup.clone().filter(|_| is_settled)
        {
            self.restore(backup);
        }
    }

    fn restore(&mut self, backup: State) {
        for computer in 0..self.computers.len() {
            self.kill(computer);
            self.schedule.after(self.chaos.duration(), Event::Start { computer });
        }
        // Calls to the lost fleet get nowhere. What its agents have told robots and devices still arrives.
        self.schedule.retain(|event| {
            !matches!(
                event,
                Event::Append { .. } | Event::Read { .. } | Event::Order(_) | Event::Submit(_)
            )
        });
        let lost = self.keepers.book.state().clone();
        self.open_book(simulation::restored(backup, &lost));
        (self.operator.copy, self.operator.status, self.operator.joint) = Default::default();
        self.audit.iter_mut().for_each(Audit::forget_states);
        self.injected.orders.restores += 1;
        self.settle_tasks_in_doubt(&lost);
    }

    /// The client gives up the tasks that the backup lacks. It cancels those that it has seen end, and those
    /// that it has sent on from the stop at which the backup has them.
    fn settle_tasks_in_doubt(&mut self, lost: &State) {
        let state = self.keepers.book.state();
        let (ended, open) = simulation::tasks(state);
        let open = Vec::from_iter(open.into_iter().map(|order| {
            let is_sent_on = simulation::is_at_stop(state, order.id())
                && simulation::order(lost, order.id()) != Some(order);
            (order.id().clone(), order.goal(), is_sent_on)
        }));
        let unknown =
            Vec::from_iter(self.open.keys().filter(|it| state.is_done(it).is_none()).cloned());
        (self.ended, self.events) = (ended, simulation::event_count(state));
        unknown.iter().for_each(|task| self.end_task(task, None, End::Cancelled));
        for (task, goal, is_sent_on) in open {
            self.note_goal(&task, goal);
            if is_sent_on || !self.open.contains_key(&task) {
                self.append(&Arc::new(Entry::Abort(task)));
            }
        }
    }
}

fn has_same_site_and_robots(one: &State, other: &State) -> bool {
    let [one, other] = [one, other].map(|state| {
        let robots = Vec::from_iter(simulation::robots(state).map(|it| it.id));
        (simulation::changed_site(state).map(|it| it.0), robots)
    });
    one == other
}
