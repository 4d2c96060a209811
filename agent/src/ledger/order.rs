//! A task as it was sent, with its places looked up.

use std::hash::Hasher;

use baton_model::{
    Action, Endpoint, Fields, Infrastructure, LoadEffect, Point, Release, RobotId, Stop, TaskId,
    TaskRequest,
};
use fnv::FnvHasher;

/// A stop, and where its endpoint is.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Visit {
    pub stop: Stop,
    pub goal: Point,
    /// The group that the task names. The stop then has one of its members, which may change until a
    /// plan leads there.
    pub group: Option<String>,
    /// One for each of the stop's actions.
    pub steps: Vec<Step>,
}

/// What the site said of an action's kind when the task was sent.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Step {
    pub seconds: f64,
    pub effect: LoadEffect,
}

impl Visit {
    /// A stop that has no actions.
    pub fn new(stop: Stop, goal: Point) -> Self {
        Self { stop, goal, group: None, steps: Vec::new() }
    }

    pub fn actions(&self) -> impl Iterator<Item = (&Action, &Step)> {
        self.stop.actions.iter().zip(&self.steps)
    }

    /// The seconds that a robot is expected to stay, unless it waits for a confirmation.
    pub fn stay(&self) -> f64 {
        self.stop.dwell.max(self.steps.iter().map(|step| step.seconds).sum())
    }

    /// Looks the stops up. Fails with the name of an endpoint that the site lacks.
    pub fn all_on<'a>(site: &Infrastructure, stops: &'a [Stop]) -> Result<Vec<Self>, &'a str> {
        let visit = |stop: &'a Stop| {
            let member = site.group(&stop.endpoint).and_then(<[String]>::first);
            let endpoint =
                site.endpoint(member.unwrap_or(&stop.endpoint)).ok_or(stop.endpoint.as_str())?;
            let group = member.map(|_| stop.endpoint.clone());
            let kinds = stop.actions.iter().map(|action| site.action(&action.name));
            let steps = kinds.map(|it| Step { seconds: it.seconds, effect: it.effect }).collect();
            Ok(Self { stop: stop.clone(), goal: endpoint.position, group, steps }.at(endpoint))
        };
        stops.iter().map(visit).collect()
    }

    /// The same at another endpoint.
    pub fn at(mut self, endpoint: &Endpoint) -> Self {
        self.stop.endpoint.clone_from(&endpoint.name);
        Self { goal: endpoint.position, ..self }
    }

    /// The members of its group; none if it names an endpoint.
    pub fn members<'a>(
        &self,
        site: &'a Infrastructure,
    ) -> impl Iterator<Item = &'a Endpoint> + use<'a> {
        let names = self.group.as_ref().and_then(|group| site.group(group));
        names.into_iter().flatten().filter_map(|name| site.endpoint(name))
    }

    /// The endpoints that could serve it, each with its place.
    pub fn places<'a>(
        &'a self,
        site: &'a Infrastructure,
    ) -> impl Iterator<Item = (&'a str, Point)> {
        let own = self.group.is_none().then_some((self.stop.endpoint.as_str(), self.goal));
        own.into_iter().chain(self.members(site).map(|it| (it.name.as_str(), it.position)))
    }

    /// What the task calls it.
    pub fn name(&self) -> &str {
        self.group.as_ref().unwrap_or(&self.stop.endpoint)
    }

    /// What was asked for, whichever member of a group serves it.
    pub fn as_sent(&self) -> (&str, f64, bool, &[Action]) {
        (self.name(), self.stop.dwell, self.stop.confirm, &self.stop.actions)
    }
}

/// A task as it was sent.
#[derive(Debug, Clone, PartialEq)]
pub struct Order {
    pub(crate) id: TaskId,
    /// Without one, any robot may do it.
    pub(crate) robot: Option<RobotId>,
    pub(crate) priority: i32,
    pub(crate) preempt: bool,
    pub(crate) at: Option<Release>,
    /// When it was sent, in seconds since 1970, if it has a release.
    pub(crate) sent_at: f64,
    pub(crate) park: bool,
    pub(crate) due: Option<Release>,
    /// How many times as fast as the wall clock the robots' time ran when it was sent.
    pub(crate) speed: f64,
    pub(crate) requires: Vec<String>,
    pub(crate) metadata: Fields,
    /// The stops before the last.
    pub(crate) via: Vec<Visit>,
    pub(crate) last: Visit,
}

impl Order {
    /// An order for `robot` to go to `endpoint`, which is at `goal`.
    pub fn new(id: TaskId, robot: RobotId, endpoint: String, goal: Point) -> Self {
        Self {
            id,
            robot: Some(robot),
            priority: 0,
            preempt: false,
            at: None,
            sent_at: 0.0,
            park: false,
            due: None,
            speed: 1.0,
            requires: Vec::new(),
            metadata: Fields::default(),
            via: Vec::new(),
            last: Visit::new(Stop::new(endpoint), goal),
        }
    }

    /// The same order, in a fleet whose time runs so many times as fast as the wall clock.
    pub(crate) fn at_speed(self, speed: f64) -> Self {
        Self { speed: self.due.map_or(1.0, |_| speed), ..self }
    }

    /// The same order, sent so many seconds after the start of 1970. An agent that starts later counts
    /// the seconds until its release from then.
    #[must_use]
    pub fn sent_at(self, seconds: f64) -> Self {
        Self { sent_at: self.at.map_or(0.0, |_| seconds), ..self }
    }

    /// When it is released, unless that is at once.
    pub fn release(&self) -> Option<Release> {
        self.at
    }

    /// Whether it asks for more than the first feature level has.
    pub(crate) fn is_extended(&self) -> bool {
        self.preempt
            || self.at.is_some()
            || self.park
            || self.due.is_some()
            || self.bulk() > 0
            || self.visits().any(|it| it.group.is_some())
    }

    /// About how many bytes its actions, requirements and metadata take.
    pub(crate) fn bulk(&self) -> usize {
        let actions = self.visits().flat_map(|visit| &visit.stop.actions);
        let actions = actions.map(|it| 24 + it.name.len() + it.parameters.as_json().len());
        actions.chain(self.requires.iter().map(String::len)).sum::<usize>()
            + self.metadata.as_json().len()
    }

    /// What its actions do to a robot's loads, in order.
    pub(crate) fn effects(&self) -> impl Iterator<Item = &LoadEffect> {
        self.visits().flat_map(|visit| &visit.steps).map(|step| &step.effect)
    }

    /// The order for a request, under this id. Fails with the name of an endpoint that the site
    /// lacks.
    pub fn on<'a>(
        site: &Infrastructure,
        id: TaskId,
        request: &'a TaskRequest,
    ) -> Result<Self, &'a str> {
        let mut via = Visit::all_on(site, request.stops())?;
        let last = via.pop().ok_or("")?;
        let (robot, priority, preempt) = (request.robot.clone(), request.priority, request.preempt);
        let at = request.at.filter(|&at| at != Release::After(0.0));
        let park = request.park || site.parks_after_work();
        let (due, metadata) = (request.due, request.metadata.clone());
        let (sent_at, speed, requires) = (0.0, 1.0, request.requires().to_vec());
        Ok(Self {
            id,
            robot,
            priority,
            preempt,
            at,
            sent_at,
            park,
            due,
            speed,
            requires,
            metadata,
            via,
            last,
        })
    }

    /// Its id.
    pub fn id(&self) -> &TaskId {
        &self.id
    }

    /// The robot that it names, if it is not for any.
    pub fn robot(&self) -> Option<&RobotId> {
        self.robot.as_ref()
    }

    /// Where its last stop is.
    pub fn goal(&self) -> Point {
        self.last.goal
    }

    /// The endpoint of the first stop that a robot at `from` could never get to, if there is one.
    pub fn out_of_reach(
        &self,
        site: &Infrastructure,
        robot: &RobotId,
        from: Point,
    ) -> Option<&str> {
        let onward = |from: Point, visit: &Visit| {
            visit.places(site).map(|it| it.1).find(|&to| site.can_reach(robot, from, to))
        };
        self.visits().try_fold(from, |from, visit| onward(from, visit).ok_or(visit.name())).err()
    }

    pub(crate) fn visits(&self) -> impl Iterator<Item = &Visit> + Clone {
        self.via.iter().chain([&self.last])
    }

    /// The same order with these visits, if there are any.
    pub(crate) fn through(&self, visits: impl Iterator<Item = Visit>) -> Option<Self> {
        let mut via = Vec::from_iter(visits);
        Some(Self { last: via.pop()?, via, ..self.clone() })
    }

    /// A fingerprint of its stops, the same on every platform.
    pub(crate) fn digest(&self) -> u64 {
        let mut hasher = FnvHasher::default();
        for (name, dwell, confirm, actions) in self.visits().map(Visit::as_sent) {
            hasher.write(name.as_bytes());
            hasher.write(&[0, confirm.into()]);
            hasher.write(&(dwell + 0.0).to_le_bytes());
            for action in actions {
                hasher.write(format!("{}{}", action.name, action.parameters.as_json()).as_bytes());
            }
        }
        hasher.finish()
    }
}
