//! Who goes first where two plans share floor.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::RobotId;

use super::{
    Draft, Forecast, GATE_ROUNDING, REST_ROUNDING, Region,
    gates::{Gate, Precedence},
    implied::Found,
    sweep::{Overlap, Span},
    timeline::{Stride, lag},
};

/// A draft's place among the committed plans.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Precedences {
    /// The plans that the draft waits for.
    pub behind: Vec<Precedence>,
    /// The plans that would wait for the draft. Their robots must promise to.
    pub ahead: Vec<Precedence>,
}

/// A draft meets a robot too closely in time to say who goes first, or goes ahead of it where it
/// can no longer stop, or leaves the region of the forecast.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the way is not clear of {}", .0.as_ref().map_or("unknown traffic", RobotId::as_str))]
pub struct Clash(pub(super) Option<RobotId>);

impl Clash {
    /// Whether the draft leaves the region, so that a forecast for more of the floor may do better.
    pub fn leaves_region(&self) -> bool {
        self.0.is_none()
    }
}

/// Seconds of the leader's driving that one gate covers at most, unless the two robots are far
/// apart in time. Longer stretches are split, so that a robot can follow another down a corridor.
const LONGEST_GATE: f64 = 2.0;
/// A greater lead counts as this many seconds. A robot that will never move has an endless one.
const LONGEST_SLACK: f64 = 60.0;

/// A gate, and where it lies on the timeline.
#[derive(Debug, Clone, Copy)]
pub(super) struct TimedGate {
    gate: Gate,
    /// When the leader gets to `until`.
    opens: f64,
    /// When the waiting robot is due to pass `stop`. It is later than `opens`.
    due: f64,
}

impl Draft {
    /// Checks the draft against a forecast, and orders it among the plans there.
    ///
    /// The result rules out contact however late any robot is, and every gate opens before it is
    /// due on the forecast's timeline, which rules out a ring of waits. The forecast may be newer
    /// than the one that the draft was made for.
    pub fn order(&self, forecast: &Forecast) -> Result<Precedences, Clash> {
        // Gates stand at most `piece` apart, so two robots that are further apart in time than
        // that have gates in timeline order. The rest of the time margin absorbs small delays.
        let piece = forecast.margins.time / 2.0;
        let apart = piece * 1.25;
        let mut found = BTreeMap::<usize, [Vec<TimedGate>; 2]>::new();
        let strides = self.strides();
        let boxes =
            Vec::from_iter(strides.iter().map(|it| Region::along(it.line(), self.body.reach())));
        let whole = boxes.iter().copied().fold(boxes[0], Region::with);
        if !forecast.region.contains(whole) {
            return Err(Clash(None));
        }
        for other in forecast.reservations() {
            let theirs = Region::along(other.stride.line(), other.track.reach);
            if !whole.meets(theirs) {
                continue;
            }
            for (mine, _) in strides.iter().zip(&boxes).filter(|it| it.1.meets(theirs)) {
                let resting = mine.is_rest() || other.stride.is_rest();
                let rounding = if resting { REST_ROUNDING } else { GATE_ROUNDING };
                let reach = self.body.reach() + other.track.reach - rounding;
                let Some((least, most)) = lead(mine, other.stride, reach) else { continue };
                let behind = most <= -apart;
                if !behind && (least < apart || other.is_firm()) {
                    return Err(Clash(Some(other.track.robot.clone())));
                }
                // A rest needs no gate of its own: the strides before and after touch its place.
                if !resting {
                    let (waiter, leader) =
                        if behind { (mine, other.stride) } else { (other.stride, mine) };
                    let gates =
                        &mut found.entry(other.key[0] as usize).or_default()[usize::from(behind)];
                    // Robots that are far apart in time need few gates.
                    let spare =
                        if behind { -most - lag(self.body) } else { least - other.track.lag };
                    let pieces = [piece, piece.max(spare.min(LONGEST_SLACK) / 4.0)];
                    gates.extend(gates_between(waiter, leader, reach, pieces));
                }
            }
        }
        let [mut ahead, mut behind] = [Vec::new(), Vec::new()];
        for (track, [theirs, own]) in found {
            let lags = [forecast.tracks[track].lag, lag(self.body)];
            ahead.extend(merge(theirs, piece + lags[0]).iter().map(|&gate| (track, gate)));
            behind.extend(merge(own, piece + lags[1]).iter().map(|&gate| (track, gate)));
        }
        Ok(Precedences {
            behind: forecast.precedences(forecast.waits.needed_behind(behind)),
            ahead: forecast.precedences(forecast.waits.needed_ahead(ahead)),
        })
    }
}

impl Forecast {
    /// Gathers gates by their robots. Each robot's must be in order.
    fn precedences(&self, mut gates: Vec<Found>) -> Vec<Precedence> {
        gates.sort_by_key(|it| it.0);
        let precedence = |own: &[Found]| Precedence {
            robot: self.tracks[own[0].0].robot.clone(),
            plan: self.tracks[own[0].0].plan,
            gates: own.iter().map(|it| it.1).collect(),
        };
        gates.chunk_by(|a, b| a.0 == b.0).map(precedence).collect()
    }
}

/// By how many seconds, least and most, the first stride uses shared floor before the second.
pub(super) fn lead(first: &Stride, second: &Stride, reach: f64) -> Option<Span> {
    if first.is_rest() {
        let (from, to) = second.covers(first.from, reach)?;
        return Some((from - first.end, to - first.start));
    }
    let (from, to) = second.meets(first.line(), first.end - first.start, reach)?;
    Some((from - first.start, to - first.start))
}

/// Cuts the waiter's part of the shared floor into pieces, and puts a gate before each. `piece` is
/// the shortest that there may be, and `step` the length of these, in seconds.
pub(super) fn gates_between(
    waiter: &Stride,
    leader: &Stride,
    reach: f64,
    [piece, step]: [f64; 2],
) -> Vec<TimedGate> {
    let overlap = Overlap::new(waiter.line(), leader.line(), reach);
    let Some((first, last)) = overlap.span(1.0, 0.0) else { return Vec::new() };
    let duration = waiter.end - waiter.start;
    // Stopping a little short leaves a gap between the bodies where the plan has room for one.
    let first = (first - piece / 2.0 / duration).max(0.0);
    let count = ((last - first) * duration / step).ceil().max(1.0);
    let share = |index: u32| first + (last - first) * f64::from(index) / count;
    let gate = |index: u32| {
        let (from, to) = (share(index), share(index + 1));
        let line = (waiter.from.towards(waiter.to, from), waiter.from.towards(waiter.to, to));
        let (_, clear) = Overlap::new(line, leader.line(), reach).span(0.0, 1.0)?;
        let gate = Gate { stop: waiter.distance(from), until: leader.distance(clear) };
        Some(TimedGate { gate, opens: leader.time(clear), due: waiter.time(from) })
    };
    (0..count as u32).filter_map(gate).collect()
}

/// Drops gates that an earlier one implies, and joins neighbours where half their slack remains.
pub(super) fn merge(mut gates: Vec<TimedGate>, least_slack: f64) -> Arc<[Gate]> {
    gates.sort_by(|a, b| {
        a.gate.stop.total_cmp(&b.gate.stop).then(b.gate.until.total_cmp(&a.gate.until))
    });
    let mut merged: Vec<TimedGate> = Vec::new();
    for next in gates {
        let slack = ((next.due - next.opens) / 2.0).max(least_slack);
        let longest = LONGEST_GATE.max(slack.min(LONGEST_SLACK) / 2.0);
        match merged.last_mut() {
            Some(last) if next.gate.until <= last.gate.until => {}
            Some(last) if next.opens <= (last.due - slack).min(last.opens + longest) => {
                last.gate.until = next.gate.until;
            }
            _ => merged.push(next),
        }
    }
    merged.iter().map(|timed| timed.gate).collect()
}
