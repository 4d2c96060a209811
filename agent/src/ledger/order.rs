//! A task as it was sent, with its places looked up.

use std::hash::Hasher;

use baton_model::{Infrastructure, Point, RobotId, Stop, TaskId, TaskRequest};
use fnv::FnvHasher;

/// A stop, and where its endpoint is.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Visit {
    pub stop: Stop,
    pub goal: Point,
}

impl Visit {
    /// Looks the stops up. Fails with the name of an endpoint that the site lacks.
    pub fn all_on<'a>(site: &Infrastructure, stops: &'a [Stop]) -> Result<Vec<Self>, &'a str> {
        let visit = |stop: &'a Stop| {
            let endpoint = site.endpoint(&stop.endpoint).ok_or(stop.endpoint.as_str())?;
            let mut stop = stop.clone();
            stop.endpoint.clone_from(&endpoint.name);
            Ok(Self { stop, goal: endpoint.position })
        };
        stops.iter().map(visit).collect()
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
    /// The stops before the last.
    pub(crate) via: Vec<Visit>,
    pub(crate) last: Visit,
}

impl Order {
    /// An order for `robot` to go to `endpoint`, which is at `goal`.
    pub fn new(id: TaskId, robot: RobotId, endpoint: String, goal: Point) -> Self {
        let last = Visit { stop: Stop::new(endpoint), goal };
        Self { id, robot: Some(robot), priority: 0, preempt: false, via: Vec::new(), last }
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
        Ok(Self { id, robot, priority, preempt, via, last })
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
        let starts = [from].into_iter().chain(self.visits().map(|visit| visit.goal));
        let mut legs = starts.zip(self.visits());
        let (_, visit) = legs.find(|(from, to)| !site.can_reach(robot, *from, to.goal))?;
        Some(&visit.stop.endpoint)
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
        for Visit { stop, .. } in self.visits() {
            hasher.write(stop.endpoint.as_bytes());
            hasher.write(&[0, stop.confirm.into()]);
            hasher.write(&(stop.dwell + 0.0).to_le_bytes());
        }
        hasher.finish()
    }
}
