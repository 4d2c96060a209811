//! Carries requests to the world's doors and lifts, and has those fail.

use baton_agent::protocol::Input;
use baton_model::DeviceRequest;
use rand::seq::IndexedRandom;

use super::Fleet;
use crate::computer::Event;

/// The last one is that of a device which says nothing at all.
const FAULTS: [&str; 4] = ["it is jammed", "people are using it", "there is a fire alarm", ""];

impl Fleet {
    pub(super) fn ask_device(&mut self, process: usize, request: DeviceRequest) {
        let is_silent = self.outages.get(&request.device).is_some_and(|outage| outage.1);
        if let Some(answer) = (!is_silent).then(|| self.world.ask(request).ok()).flatten() {
            self.cross(0.0, Event::Deliver { process, input: Input::Device(answer) });
        }
    }

    pub(super) fn device_names(&self) -> Vec<String> {
        let doors = self.site.doors().iter().map(|door| door.name.clone());
        doors.chain(self.site.lifts().iter().map(|lift| lift.name.clone())).collect()
    }

    /// Has a door or a lift fail for a while, if the site has any.
    pub(super) fn fail_device(&mut self, now: f64) {
        let Some(device) = self.device_names().choose(&mut self.chaos.random).cloned() else {
            return;
        };
        let fault = FAULTS.choose(&mut self.chaos.random).copied().unwrap_or_default();
        self.world.set_device_fault(&device, fault.to_owned()).ok();
        let lasts = self.chaos.duration().max(self.chaos.duration());
        self.outages.insert(device, (now + lasts, fault.is_empty()));
        self.injected.outages += 1;
    }

    pub(super) fn mend_devices(&mut self, now: f64) {
        for (device, _) in self.outages.extract_if(.., |_, outage| outage.0 <= now) {
            self.world.set_device_fault(&device, String::new()).ok();
        }
    }
}
