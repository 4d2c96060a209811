//! One simulated door or lift: it keeps the contract of `device.proto`.

use std::collections::BTreeMap;

use baton_model::{DeviceAnswer, DeviceHold, DeviceRequest, RobotId, recording::DoorState};
use serde::{Deserialize, Serialize};

/// Seconds for which a door stays open after the last hold, and that a lift's doors take to shut.
const LINGERS: f64 = 1.0;

/// What a device still knows after a restart.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    requests: BTreeMap<RobotId, Request>,
    /// The robot that a lift serves.
    served: Option<RobotId>,
    /// Which of its stops it is at. A door has one.
    pub stop: usize,
    pub is_open: bool,
}

impl Memory {
    /// Whether it could be that of a device with so many stops.
    pub fn fits(&self, stops: usize) -> bool {
        self.requests.values().filter_map(|it| it.hold).chain([self.stop]).all(|stop| stop < stops)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Request {
    id: DeviceHold,
    /// The stop at which the robot holds it.
    hold: Option<usize>,
    is_granted: bool,
}

#[derive(Debug)]
pub(super) struct Device {
    pub name: String,
    /// The name and the height of each stop. A door's has no name.
    pub stops: Vec<(String, f64)>,
    opens_in: f64,
    speed: f64,
    pub memory: Memory,
    pub fault: String,
    /// What it is about to do, and for how many seconds it has been at that.
    busy: Option<(Step, f64)>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Step {
    Open,
    Shut,
    Travel { from: usize, to: usize },
}

impl Device {
    pub fn new(name: &str, stops: Vec<(String, f64)>, opens_in: f64, speed: f64) -> Self {
        let (memory, fault) = Default::default();
        Self { name: name.to_owned(), stops, opens_in, speed, memory, fault, busy: None }
    }

    pub fn is_lift(&self) -> bool {
        self.stops.len() > 1
    }

    pub fn level(&self) -> &str {
        self.stops.get(self.memory.stop).map_or("", |stop| &stop.0)
    }

    pub fn state(&self) -> DoorState {
        if self.memory.is_open { DoorState::Open } else { DoorState::Closed }
    }

    /// Takes a request, unless it names a level that this lift does not serve.
    pub fn ask(&mut self, request: DeviceRequest) -> Option<DeviceAnswer> {
        let stop = || self.stops.iter().position(|it| !self.is_lift() || it.0 == request.level);
        let (hold, requests) =
            (if request.hold { Some(stop()?) } else { None }, &mut self.memory.requests);
        requests.retain(|_, known| !request.evict.contains(&known.id));
        let (robot, known) = (request.id.robot.clone(), requests.get(&request.id.robot));
        if known.is_none_or(|known| known.id < request.id) {
            let is_granted = known.is_some_and(|known| known.is_granted && known.hold == hold);
            requests.insert(robot.clone(), Request { id: request.id, hold, is_granted });
        }
        self.grant();
        let own = self.memory.requests.get(&robot)?;
        let mut answer = DeviceAnswer::new(self.name.clone(), own.id.clone());
        (answer.granted, answer.fault) = (own.is_granted, self.fault.clone());
        answer.holds = self.holds().map(|it| it.id.clone()).collect();
        Some(answer)
    }

    fn holds(&self) -> impl Iterator<Item = &Request> {
        self.memory.requests.values().filter(|request| request.hold.is_some())
    }

    fn grant(&mut self) {
        let served = self
            .holds()
            .map(|it| &it.id.robot)
            .min_by_key(|it| Some(*it) != self.memory.served.as_ref());
        let (is_lift, served) = (self.is_lift(), served.cloned());
        let Memory { requests, stop, is_open, .. } = &mut self.memory;
        for request in
            requests.values_mut().filter(|it| !is_lift || Some(&it.id.robot) == served.as_ref())
        {
            request.is_granted |= *is_open && self.fault.is_empty() && request.hold == Some(*stop);
        }
        self.memory.served = served.filter(|_| is_lift);
    }

    /// Where it should stand open, if anywhere.
    fn wanted(&self) -> Option<usize> {
        let is_served =
            |it: &&Request| self.memory.served.as_ref().is_none_or(|robot| *robot == it.id.robot);
        self.holds().filter(is_served).find(|it| it.is_granted || self.fault.is_empty())?.hold
    }

    /// Lets some seconds pass. Returns what it has done, if that is anything.
    pub fn step(&mut self, seconds: f64) -> Option<Step> {
        let (from, wanted) = (self.memory.stop, self.wanted());
        // People who have taken a lift ride it to the top.
        let is_taken = !self.fault.is_empty() && self.holds().next().is_none();
        let goal = wanted.or(is_taken.then(|| self.stops.len() - 1)).filter(|&to| to != from);
        let (step, takes) = match (self.memory.is_open, goal) {
            (true, _) if wanted != Some(from) => {
                (Step::Shut, if goal.is_some() { 0.0 } else { LINGERS })
            }
            (false, Some(to)) => (
                Step::Travel { from, to },
                LINGERS + (self.stops[to].1 - self.stops[from].1).abs() / self.speed,
            ),
            (false, None) if wanted.is_some() => (Step::Open, self.opens_in),
            _ => {
                self.busy = None;
                return None;
            }
        };
        let spent = seconds + self.busy.filter(|busy| busy.0 == step).map_or(0.0, |busy| busy.1);
        self.busy = Some((step, spent)).filter(|_| spent < takes);
        match step {
            _ if spent < takes => return None,
            Step::Open | Step::Shut => self.memory.is_open = step == Step::Open,
            Step::Travel { to, .. } => self.memory.stop = to,
        }
        self.grant();
        Some(step)
    }
}
