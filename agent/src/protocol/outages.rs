//! Telling the fleet of a door or a lift that cannot be used, and finding out when it can again.
//!
//! A door that is out becomes a closed area, so robots go round it like any other.

use std::collections::BTreeMap;

use baton_model::{Area, Door, Incarnation, Point};

use super::{context::Context, devices::Devices, effects::Timer};
use crate::ledger::{Change, Entry, Outage, State};

/// Wall-clock seconds between the times that a device which is out is asked, for each so many robots.
const ASK_EVERY: (f64, f64) = (1.5, 10.0);
/// Seconds that an outage lasts at least. Each one spoils the plans that are being made.
const LEAST_LIFE: f64 = 3.0;
/// Half the thickness of a door's area.
const THICKNESS: f64 = 0.001;

/// When this agent learned of each outage.
#[derive(Debug, Clone, Default)]
pub(super) struct Outages(BTreeMap<String, f64>);

impl Outages {
    pub fn advance(
        &mut self,
        devices: &mut Devices,
        incarnation: Incarnation,
        context: &mut Context,
    ) {
        let (state, now) = (context.replica.state(), context.effects.now());
        self.0.retain(|device, _| state.outages.contains_key(device));
        for device in
            state.outages.keys().filter(|it| !self.0.contains_key(*it)).collect::<Vec<_>>()
        {
            self.0.insert(device.clone(), now);
        }
        let news =
            devices.take_faults().into_iter().find(|(device, fault)| match self.0.get(device) {
                Some(since) => fault.is_empty() && now - since >= LEAST_LIFE,
                None => !fault.is_empty(),
            });
        let outage = news.map(|(device, fault)| {
            Change::Outage(Outage { device, fault: Some(fault).filter(|it| !it.is_empty()) })
        });
        let is_quiet =
            state.outages.is_empty() && state.out_of_service.is_empty() && state.closed.is_empty();
        let doors = context.config.site.doors().iter().filter(|_| !is_quiet);
        let change = outage.or_else(|| doors.into_iter().find_map(|door| closing(door, state)));
        let (after, robots) = (state.controls, state.members().len() as f64);
        if let Some(change) =
            change.filter(|_| !context.replica.is_pending(|it| matches!(it, Entry::Control { .. })))
        {
            context.propose(Entry::Control { after, change });
        }
        if !self.0.is_empty()
            && context.effects.start(Timer::Outage, ASK_EVERY.0 * (robots / ASK_EVERY.1).max(1.0))
        {
            self.0.keys().for_each(|device| devices.send(device, incarnation, context));
        }
    }
}

/// What makes a door's area closed exactly while the door is out.
fn closing(door: &Door, state: &State) -> Option<Change> {
    let name = format!("door {}", &door.name[..door.name.floor_char_boundary(120)]);
    let [left, right] = door.line;
    let across =
        Point::new(left.y - right.y, right.x - left.x) * (THICKNESS / left.distance(right));
    let area =
        || Area::new(vec![left - across, right - across, right + across, left + across]).ok();
    match (state.outage(&door.name), state.closed.get(&name)) {
        (Some(_), None) => Some(Change::Close { area: area()?, name }),
        (None, Some(closed)) => (closed.area == area()?).then_some(Change::Reopen(name)),
        _ => None,
    }
}
