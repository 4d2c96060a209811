//! Releasing a permit to a vehicle: which order is due, within its limits, and when it is repeated.

use serde_json::Value;

use super::{
    dialect::Dialect,
    ids::{Counter, FEWEST_DIGITS},
    layout::{Edge, Layout},
    memory::Memory,
    order::{OPTIONAL_FIELDS, Order},
    settings::Quirk,
    status::{Pose, Status},
    trip::Trip,
};

const REPEAT_AFTER: f64 = 0.5;
const REFUSED_AFTER: f64 = 3.0;
/// A refused order is worked out afresh at ever longer intervals, since each try may leave an error.
const LONGEST_BACKOFF: f64 = 30.0;
/// Orders are this much further apart than the vehicle asks, as the network may close the gap.
const INTERVAL_MARGIN: f64 = 1.1;
/// Limits for a vehicle whose factsheet has none. They keep its state short, and the work bounded.
const MOST_EDGES: usize = 200;
const MOST_POINTS: usize = 64;

/// All that an order is worked out from.
#[derive(Clone, Copy)]
pub(super) struct Situation<'a> {
    pub trip: &'a Trip,
    pub dialect: &'a Dialect,
    pub status: &'a Status,
    pub pose: &'a Pose,
    /// Whether the vehicle can be asked where it is. If not, it tells only at nodes.
    pub can_poll: bool,
    /// The bytes that the header adds to a message.
    pub header_length: usize,
}

/// An order that no state has shown yet.
#[derive(Debug, Clone)]
struct Unconfirmed {
    body: Value,
    first_sent: f64,
    /// The order id and the update id of the state that it was worked out from.
    after: (String, u64),
}

#[derive(Debug, Clone, Default)]
pub(super) struct Release {
    unconfirmed: Option<Unconfirmed>,
    /// An earlier agent may have sent an order just before this one started.
    sent_at: f64,
    /// The end of the base that was last sent, unless the order may have been cancelled since.
    base: Option<f64>,
    /// Why no order fits the vehicle's limits.
    misfit: Option<&'static str>,
}

impl Release {
    pub fn is_unconfirmed(&self) -> bool {
        self.unconfirmed.is_some()
    }

    /// Whether the vehicle can take an order that is not worked out here.
    pub fn has_room(&self, dialect: &Dialect, now: f64) -> bool {
        let interval = dialect.factsheet.order_interval * INTERVAL_MARGIN;
        self.unconfirmed.is_none() && now - self.sent_at >= interval
    }

    /// Such an order has gone out.
    pub fn count_order(&mut self, now: f64) {
        self.sent_at = now;
    }

    /// The vehicle may drop its order, so the next is worked out from its state alone.
    pub fn forget(&mut self) {
        *self = Self { sent_at: self.sent_at, ..Self::default() };
    }

    pub fn see(&mut self, status: &Status) {
        let has = |(id, update): &(String, u64)| {
            *id == status.order_id && *update == status.order_update_id
        };
        self.unconfirmed.take_if(|order| !has(&order.after));
    }

    /// Why the vehicle gets no further, if that is for want of an order.
    pub fn fault(&self, status: &Status, dialect: &Dialect, now: f64) -> Option<String> {
        if let Some(misfit) = self.misfit {
            return Some(format!("its factsheet allows {misfit}"));
        }
        let waited = now - self.unconfirmed.as_ref()?.first_sent;
        let is_unknown = |name: &&str| !OPTIONAL_FIELDS.iter().any(|field| name.ends_with(field));
        let missing = dialect.factsheet.required().find(is_unknown);
        let hint = missing.map(|name| format!("; it requires {name}, which Baton does not send"));
        let [error, hint] = [status.last_error(), hint].map(Option::unwrap_or_default);
        (waited > patience(dialect)).then(|| format!("it does not take its order: {error}{hint}"))
    }

    /// The order to send now.
    pub fn advance(
        &mut self,
        situation: Situation<'_>,
        memory: &mut Memory,
        counter: &mut Counter,
        now: f64,
    ) -> Option<Value> {
        let Situation { status, dialect, .. } = situation;
        let waited = self.unconfirmed.as_ref().map(|order| self.sent_at - order.first_sent);
        let is_refused = waited.is_some_and(|waited| waited >= patience(dialect));
        let wait = match waited {
            Some(waited) if is_refused => (waited / 2.0).min(LONGEST_BACKOFF),
            Some(_) => REPEAT_AFTER,
            // The vehicle has ended an order for this very permit, and is not there.
            None if self.base == Some(memory.permit) => REFUSED_AFTER,
            None => 0.0,
        };
        if now - self.sent_at < wait.max(dialect.factsheet.order_interval * INTERVAL_MARGIN) {
            return None;
        }
        if self.unconfirmed.is_none() || is_refused {
            let first_sent = self.unconfirmed.take().map_or(now, |order| order.first_sent);
            self.misfit = None;
            let order = self.begin(situation, memory, counter)?;
            let fitted = self.fill(order, situation, memory, counter);
            let body = fitted.unwrap_or_else(|misfit| {
                self.misfit = Some(misfit);
                None
            })?;
            let after = (status.order_id.clone(), status.order_update_id);
            self.unconfirmed = Some(Unconfirmed { body, first_sent, after });
        }
        self.sent_at = now;
        self.unconfirmed.as_ref().map(|order| order.body.clone())
    }

    /// An order without edges yet, if one is due.
    fn begin<'a>(
        &self,
        Situation { trip, dialect, status, pose, .. }: Situation<'a>,
        memory: &Memory,
        counter: &mut Counter,
    ) -> Option<Order<'a>> {
        let Memory { progress, permit, .. } = *memory;
        let order = |id, update, first, start| Order {
            trip,
            dialect,
            pose,
            id,
            update,
            first,
            start,
            edges: Vec::new(),
            released: 0,
        };
        // A new order also clears the vehicle's list of instant actions.
        if status.is_idle() {
            let from = trip.locate([progress, permit], pose.position());
            let from = from.filter(|_| !trip.is_at_permit(memory, status, pose))?;
            let (id, start) = counter.order(trip.plan);
            return Some(order(id, 0, (0, from), Some(start)));
        }
        let first @ (_, base) = status.base(trip.plan)?;
        let can_update =
            !dialect.has(Quirk::NoOrderUpdates) && (status.is_busy() || self.base == Some(base));
        // Each update leaves a node behind, so small gains are saved up while base is left.
        let (gain, left) = (permit - base, base - progress);
        let is_worth_it =
            gain >= 0.75 * left || permit >= trip.path.length() || status.nodes_ahead() == 0;
        let update = status.order_update_id.saturating_add(1);
        (can_update && gain > 0.0 && is_worth_it)
            .then(|| order(status.order_id.clone(), update, first, None))
    }

    /// Gives an order as many edges as the vehicle has room for. It may have none for now.
    fn fill(
        &mut self,
        mut order: Order<'_>,
        situation: Situation<'_>,
        memory: &mut Memory,
        counter: &mut Counter,
    ) -> Result<Option<Value>, &'static str> {
        let Situation { dialect, status, header_length, .. } = situation;
        let factsheet = &dialect.factsheet;
        if factsheet.id_length.is_some_and(|most| most < FEWEST_DIGITS) {
            return Err("no ids of three characters");
        }
        // The first node of a new order may be listed too, for a moment.
        let listed = status.nodes_ahead() + usize::from(order.start.is_some());
        let room = factsheet.state_edges.unwrap_or(MOST_EDGES).saturating_sub(listed);
        let mut most_edges = room.min(factsheet.order_edges.unwrap_or(MOST_EDGES)).min(MOST_EDGES);
        if most_edges == 0 {
            return if status.is_idle() { Err("no order of two nodes") } else { Ok(None) };
        }
        let limits = [factsheet.control_points, factsheet.knots.map(|it| it.saturating_sub(3))];
        let most_points = limits.into_iter().flatten().fold(MOST_POINTS, usize::min);
        let mut most_points = if dialect.follows_trajectories() { most_points } else { 0 };
        memory.aliases.prune(status.clone());
        loop {
            (order.edges, order.released) =
                lay_out(&order, situation, memory.permit, [most_edges, most_points]);
            let mut aliases = memory.aliases.clone();
            let body = order.body(&mut aliases, counter);
            let length = body.to_string().len() + header_length;
            if factsheet.message_length.is_none_or(|most| length <= most) {
                self.base = order.edges.iter().take(order.released).next_back().map(|edge| edge.to);
                memory.aliases = aliases;
                return Ok(Some(body));
            }
            match order.edges.len() {
                edges @ 2.. => most_edges = edges * 2 / 3,
                _ if most_points > 0 => most_points /= 2,
                _ => return Err("no message as long as an order of two nodes"),
            }
        }
    }
}

/// The edges from an order's first node on, and how many of them the permit releases.
fn lay_out(
    order: &Order<'_>,
    Situation { trip, dialect, pose, can_poll, .. }: Situation<'_>,
    permit: f64,
    [most_edges, most_points]: [usize; 2],
) -> (Vec<Edge>, usize) {
    let (path, mut from) = (&*trip.path, order.first.1);
    // A node halfway brings a state in time for the permit to grow before the vehicle must brake.
    let needs_halfway = !can_poll
        && !dialect.has(Quirk::NoOrderUpdates)
        && permit - from > 4.0 * trip.tolerance.max(trip.deviation);
    let halfway = needs_halfway.then_some(f64::midpoint(from, permit));
    let has_horizon = dialect.settings.horizon && !dialect.has(Quirk::NoOrderUpdates);
    let mut off =
        order.start.as_ref().map_or(0.0, |_| path.position_at(from).distance(pose.position()));
    let mut edges: Vec<Edge> = Vec::new();
    for limit in halfway.into_iter().chain([permit]).chain(has_horizon.then(|| path.length())) {
        // A vehicle that only has to turn gets an edge of no length.
        while edges.len() < most_edges && (from < limit || edges.is_empty()) {
            let slack = (trip.tolerance - trip.deviation.max(off)).max(0.0);
            let edge = Layout { path, slack, most_points }.edge(from, limit);
            (from, off) = (edge.to, 0.0);
            edges.push(edge);
        }
    }
    let released = edges.partition_point(|edge| edge.to <= permit);
    (edges, released)
}

/// How long an order may go without showing in a state.
fn patience(dialect: &Dialect) -> f64 {
    REFUSED_AFTER + dialect.factsheet.least_state_interval + dialect.factsheet.order_interval
}
