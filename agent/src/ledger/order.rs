//! A task as it was sent, with its places looked up.

use baton_model::{Infrastructure, Point, RobotId, Stop, TaskId, TaskRequest};

/// A stop, and where its endpoint is.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Visit {
    pub stop: Stop,
    pub goal: Point,
}

/// A task as it was sent.
#[derive(Debug, Clone, PartialEq)]
pub struct Order {
    pub(crate) id: TaskId,
    /// Without one, any robot may do it.
    pub(crate) robot: Option<RobotId>,
    pub(crate) priority: i32,
    /// The stops before the last.
    pub(crate) via: Vec<Visit>,
    pub(crate) last: Visit,
}

impl Order {
    /// An order for `robot` to go to `endpoint`, which is at `goal`.
    pub fn new(id: TaskId, robot: RobotId, endpoint: String, goal: Point) -> Self {
        let last = Visit { stop: Stop::new(endpoint), goal };
        Self { id, robot: Some(robot), priority: 0, via: Vec::new(), last }
    }

    /// The order for a request, under this id. Fails with the name of an endpoint that the site
    /// lacks.
    pub fn on<'a>(
        site: &Infrastructure,
        id: TaskId,
        request: &'a TaskRequest,
    ) -> Result<Self, &'a str> {
        let visit = |stop: &'a Stop| {
            let endpoint = site.endpoint(&stop.endpoint).ok_or(stop.endpoint.as_str())?;
            let mut stop = stop.clone();
            stop.endpoint.clone_from(&endpoint.name);
            Ok::<_, &str>(Visit { stop, goal: endpoint.position })
        };
        let mut via = request.stops().iter().map(visit).collect::<Result<Vec<_>, _>>()?;
        let last = via.pop().ok_or("")?;
        Ok(Self { id, robot: request.robot.clone(), priority: request.priority, via, last })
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
}
