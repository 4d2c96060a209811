//! Virtual time: events, in the order that they happen.

use std::collections::BTreeMap;

#[derive(Debug)]
pub(crate) struct Schedule<Event> {
    now: f64,
    /// By the bits of the time, which sort as the times do, and then first come first.
    events: BTreeMap<(u64, u64), Event>,
    count: u64,
}

impl<Event> Schedule<Event> {
    pub fn new() -> Self {
        Self { now: 0.0, events: BTreeMap::new(), count: 0 }
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    pub fn at(&mut self, time: f64, event: Event) {
        self.count += 1;
        self.events.insert((time.max(self.now).to_bits(), self.count), event);
    }

    pub fn after(&mut self, delay: f64, event: Event) {
        self.at(self.now + delay, event);
    }

    pub fn retain(&mut self, keep: impl Fn(&Event) -> bool) {
        self.events.retain(|_, event| keep(event));
    }

    /// The next event up to `limit`. Time moves to the event, or else to the limit.
    pub fn next_by(&mut self, limit: f64) -> Option<Event> {
        let next = self.events.first_entry().filter(|next| f64::from_bits(next.key().0) <= limit);
        self.now = next.as_ref().map_or(limit, |next| f64::from_bits(next.key().0));
        next.map(|next| next.remove())
    }
}
