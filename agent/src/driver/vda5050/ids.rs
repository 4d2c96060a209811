//! The ids of orders, nodes, edges and actions.
//!
//! Ids carry what a restarted agent must know. An order is `baton-PLAN-NUMBER`, and a node is
//! `PLAN_DISTANCE`, since a vehicle's last node may be of an earlier order. A vehicle that cannot take
//! such an id gets a number in its place, and the agent stores what each number stands for.

use baton_model::PlanId;
use serde::{Deserialize, Serialize};

use super::{factsheet::Factsheet, status::Status};

/// With fewer digits there might be no number left that is not in use.
pub(super) const FEWEST_DIGITS: usize = 3;
const MOST_DIGITS: usize = 8;
/// So many aliases are kept beyond those in the vehicle's state, for orders that are on their way.
const RECENT: usize = 64;

pub(super) fn node(plan: PlanId, distance: f64) -> String {
    format!("{}_{distance}", plan.0)
}

pub(super) fn plan_of(order: &str) -> Option<PlanId> {
    order.strip_prefix("baton-")?.split_once('-')?.0.parse().ok().map(PlanId)
}

pub(super) fn distance_of(node: &str, plan: PlanId) -> Option<f64> {
    let (_, distance) = node.split_once('_').filter(|(of, _)| of.parse() == Ok(plan.0))?;
    distance.parse().ok().filter(|it: &f64| it.is_finite() && *it >= 0.0)
}

/// Counts up from a random start, so that a restarted agent does not repeat its ids.
#[derive(Debug, Clone)]
pub(super) struct Counter(u64);

impl Counter {
    pub fn new(nonce: u32) -> Self {
        Self(nonce.into())
    }

    /// The next id that is a plain number, and short enough for the vehicle.
    pub fn number(&mut self, factsheet: &Factsheet) -> String {
        let digits = factsheet.id_length.unwrap_or(MOST_DIGITS).clamp(1, MOST_DIGITS);
        self.0 += 1;
        (1 + self.0 % (10_u64.pow(digits as u32) - 1)).to_string()
    }

    /// The ids of a new order and of its first node, which lies where the vehicle stands.
    pub fn order(&mut self, plan: PlanId) -> (String, String) {
        self.0 += 1;
        (format!("baton-{}-{:x}", plan.0, self.0), format!("{}_start{:x}", plan.0, self.0))
    }
}

/// Numbers that a vehicle was sent, oldest first, each with the id that it stands for.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Aliases(Vec<(String, String)>);

impl Aliases {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An id as the vehicle gets it.
    pub fn shorten(&mut self, id: &str, factsheet: &Factsheet, counter: &mut Counter) -> String {
        if !factsheet.has_numeric_ids && factsheet.id_length.is_none_or(|most| id.len() <= most) {
            return id.to_owned();
        }
        if let Some((number, _)) = self.0.iter().find(|alias| alias.1 == id) {
            return number.clone();
        }
        let mut numbers = (0..=self.0.len()).map(|_| counter.number(factsheet));
        let free = numbers.find(|number| self.0.iter().all(|alias| alias.0 != *number));
        self.0.extend(free.clone().map(|number| (number, id.to_owned())));
        free.unwrap_or_else(|| id.to_owned())
    }

    /// Puts the ids back in place of the numbers.
    pub fn expand(&self, status: &mut Status) {
        for id in status.ids_mut() {
            if let Some((_, full)) = self.0.iter().find(|alias| alias.0 == *id) {
                id.clone_from(full);
            }
        }
    }

    /// Forgets the old numbers that an expanded state no longer has.
    pub fn prune(&mut self, mut status: Status) {
        let recent = self.0.split_off(self.0.len().saturating_sub(RECENT));
        self.0.retain(|alias| status.ids_mut().any(|id| *id == alias.1));
        self.0.extend(recent);
    }
}
