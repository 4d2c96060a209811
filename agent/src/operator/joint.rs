//! Moving the whole fleet by one joint plan: from a request, to a problem, to the ledger's entry.

use std::{collections::BTreeMap, f64::consts::PI};

use baton_model::{Body, Infrastructure, Point, RobotId, Shape, TaskId};
use baton_planning::{
    cobra::{Part, Precedence, order_joint},
    joint::{Control, PlanError, Planner, Problem, Robot, Solution, Walls},
};
use baton_proto::{
    api::{self, RobotActivity, place::Kind},
    members, name,
    net::LARGEST_MESSAGE,
};
use prost::Message;
use tonic::Status;

use super::{lookup, view::View};
use crate::ledger::{Entry, Floor, JointPart, Member, Order, Task};

/// Permits need room beyond the clearance. These shares of the least radius are tried in turn:
/// with less, robots that follow closely wait for each other more often.
const MARGINS: [f64; 2] = [0.1, 0.02];
/// The sides of the polygon that stands for a robot that cannot move.
const SIDES: u32 = 16;

/// Every robot that can take part, and where it rests.
type Rests = Vec<(RobotId, Body, Point)>;

/// A request for a joint move, with its places looked up.
#[derive(Debug, Clone)]
pub(crate) struct MoveRequest {
    pub(crate) id: TaskId,
    planner: Planner,
    moves: BTreeMap<RobotId, Point>,
    goals: Vec<Point>,
    seed: u64,
}

/// A request, and the fleet as it is to be planned for.
pub(crate) struct MoveProblem {
    /// The version of the site.
    site: u64,
    request: MoveRequest,
    rests: Rests,
    problem: Problem,
}

/// A joint plan that is yet to be committed.
#[derive(Debug)]
pub struct JointMove {
    /// The version of the site that it was made for.
    site: u64,
    request: MoveRequest,
    rests: Rests,
    parts: Vec<Part>,
    pub(crate) solution: Solution,
    pub(crate) margin: f64,
}

impl MoveRequest {
    pub(crate) fn read(
        request: api::MoveFleetRequest,
        site: &Infrastructure,
    ) -> Result<Self, Status> {
        let place = |place: Option<api::Place>| match place.and_then(|place| place.kind) {
            Some(Kind::Endpoint(endpoint)) => Ok(lookup::endpoint(site, &endpoint)?.position),
            Some(Kind::Position(position)) => Ok(position.try_into()?),
            _ => Err(Status::invalid_argument("place: is missing")),
        };
        if request.moves.is_empty() == request.goals.is_empty() {
            return Err(Status::invalid_argument("give moves for named robots, or goals for any"));
        }
        let mut moves = BTreeMap::new();
        for api::Move { robot, to, .. } in request.moves {
            if moves.insert(name("robot", &robot)?, place(to)?).is_some() {
                return Err(Status::invalid_argument(format!("{robot} is given two places")));
            }
        }
        let planner = if request.planner.is_empty() { "auto" } else { &request.planner };
        Ok(Self {
            id: name("id", &request.id)?,
            planner: name("planner", planner)?,
            goals: request.goals.into_iter().map(|it| place(Some(it))).collect::<Result<_, _>>()?,
            moves,
            seed: request.seed,
        })
    }

    fn task(&self, robot: &RobotId) -> Result<TaskId, Status> {
        Ok(name("id", &format!("{}/{robot}", self.id))?)
    }

    /// The tasks of this move, if it is committed. Fails if its id was that of another.
    pub(crate) fn committed<'a>(&self, view: View<'a>) -> Result<Vec<&'a Task>, Status> {
        let tasks = view.state.tasks.starting_with(&format!("{}/", self.id));
        let is_part = |it: &&Task| {
            it.robot
                .as_ref()
                .is_some_and(|robot| self.task(robot).is_ok_and(|id| id == it.order.id))
        };
        let tasks: Vec<_> = tasks.filter(is_part).collect();
        let sends = |robot, goal| {
            tasks.iter().any(|it| it.robot.as_ref() == Some(robot) && it.order.goal() == goal)
        };
        // With more goals than robots, some goals stay empty.
        let taken = tasks.iter().filter(|it| self.goals.contains(&it.order.goal())).count();
        let robots = view.state.members().len() - view.state.schedule.strays().count();
        let is_same = self.moves.iter().all(|(robot, &goal)| sends(robot, goal))
            && taken >= self.goals.len().min(robots);
        match tasks.first() {
            Some(Task { order, robot: Some(robot), .. }) if !is_same => {
                Err(Status::already_exists(format!(
                    "move {} is a different one, which sent {robot} to {}; choose another id",
                    self.id, order.last.stop.endpoint
                )))
            }
            _ => Ok(tasks),
        }
    }

    /// A robot that is not named ends where it is, but may be moved aside on the way.
    pub(crate) fn problem(self, view: View<'_>) -> Result<MoveProblem, Status> {
        let (site, rests) = (view.site, self.rests(view)?);
        let is_elsewhere = |(id, _, at): &&(RobotId, Body, Point)| {
            self.moves.get(id).is_some_and(|&goal| !view.dispatch().is_one_level(*at, goal))
        };
        if let Some((id, ..)) = rests.iter().find(is_elsewhere) {
            return Err(Status::invalid_argument(format!(
                "the goal of {id} is on another level, and a joint move takes no lift; send it a task"
            )));
        }
        let robots = rests.iter().map(|(id, body, at)| {
            let mut robot =
                Robot::new(id.clone(), Shape::Disc(body.radius()), body.max_speed(), (*at).into());
            robot.margin = body.tracking_error();
            robot.goal = self.goals.is_empty().then(|| (*self.moves.get(id).unwrap_or(at)).into());
            robot
        });
        let goals = self.goals.iter().map(|&goal| goal.into()).collect();
        let walls = [site.obstacles(), &closed_areas(view)?, &strays(view), &cabins(view)].concat();
        let problem = Walls::new(site.boundary(), &walls)
            .and_then(|walls| Problem::new(robots.collect(), goals, walls, site.clearance()))
            .and_then(|problem| problem.under_rules(site.lanes(), site.zones()))
            .map_err(|error| match view.state.schedule.strays().next() {
                Some(stray) => Status::failed_precondition(format!(
                    "{error}; {} is astray, and counts as a wall",
                    stray.robot
                )),
                None => Status::invalid_argument(error.to_string()),
            })?;
        Ok(MoveProblem { request: self, rests, problem, site: view.state.sites.version() })
    }

    /// A joint plan knows of no other plans, so it needs a fleet at rest.
    fn rests(&self, view: View<'_>) -> Result<Rests, Status> {
        self.moves.keys().try_for_each(|robot| lookup::member(view.state, robot).map(drop))?;
        let refuse = |robot, why| Err(Status::failed_precondition(format!("{robot} is {why}")));
        let mut rests = Vec::new();
        for it in view.state.schedule.occupants() {
            match (it.floor, view.state.schedule.stray(it.robot)) {
                (Floor::Route(_), _) => return refuse(it.robot, "driving; all must be at rest"),
                (Floor::Rest(at), None) => rests.push((it.robot.clone(), it.member.body, at)),
                _ if self.moves.contains_key(it.robot) => {
                    return refuse(it.robot, "astray; recover it first");
                }
                _ => {}
            }
        }
        Ok(rests)
    }
}

impl MoveProblem {
    pub(crate) fn solve(self, stop: &(dyn Fn() -> bool + Sync)) -> Result<JointMove, Status> {
        let Self { request, rests, problem, site } = self;
        let radius = rests.iter().map(|it| it.1.radius()).fold(f64::INFINITY, f64::min);
        let mut cause = String::new();
        for margin in MARGINS.map(|share| share * radius) {
            let roomy = problem.clone().inflated(margin);
            let roomy = roomy.map_err(|error| Status::invalid_argument(error.to_string()))?;
            let error = match request.planner.plan(&roomy, &Control::new(request.seed, stop)) {
                Err(PlanError::Unsupported(cause)) => return Err(Status::invalid_argument(cause)),
                Err(error) => error.to_string(),
                Ok(solution) => match order_joint(&problem, &solution.plan) {
                    Ok(parts) => {
                        return Ok(JointMove { request, rests, parts, solution, margin, site });
                    }
                    Err(clash) => clash.to_string(),
                },
            };
            cause = format!(
                "no plan has the {margin:.3} m round each robot that permits need: {error}"
            );
            if stop() {
                break;
            }
        }
        Err(Status::failed_precondition(cause))
    }
}

impl JointMove {
    /// The ledger's entry, if the fleet is still as it was planned for.
    pub(crate) fn entry(&self, view: View<'_>) -> Result<Entry, Status> {
        let Self { request, rests, .. } = self;
        if request.rests(view)? != *rests {
            let changed = "robots moved, joined or left during the planning";
            return Err(Status::failed_precondition(changed));
        }
        if view.state.sites.version() != self.site {
            return Err(Status::failed_precondition("the site changed during the planning"));
        }
        let mut parts = Vec::new();
        for ((robot, ..), part @ Part { path, behind, .. }) in rests.iter().zip(&self.parts) {
            let goal = path.end();
            if path.length() == 0.0
                && !request.moves.contains_key(robot)
                && !request.goals.contains(&goal)
            {
                continue;
            }
            check_part(view, robot, lookup::member(view.state, robot)?, part)?;
            let endpoint = view.endpoint_at(goal).unwrap_or_else(|| goal.to_string());
            let behind = behind.iter().map(|(leader, gates)| Precedence {
                robot: rests[*leader].0.clone(),
                plan: view.state.numbering.next_plan(),
                gates: gates.clone(),
            });
            let order = Order::new(request.task(robot)?, robot.clone(), endpoint, goal);
            parts.push(JointPart { order, path: path.clone(), behind: behind.collect() });
        }
        let entry = Entry::Joint { version: view.state.guard(), parts };
        view.state.check(&entry).map_err(|it| Status::failed_precondition(it.to_string()))?;
        // It must fit in a message with the token's other records.
        let (size, most) = (members::Entry::from(&entry).encoded_len(), LARGEST_MESSAGE / 2);
        if size > most {
            return Err(Status::resource_exhausted(format!(
                "the plan takes {size} bytes, and an entry at most {most}"
            )));
        }
        Ok(entry)
    }
}

/// Whether a robot can drive its part as things are now.
fn check_part(view: View<'_>, robot: &RobotId, member: &Member, part: &Part) -> Result<(), Status> {
    let refuse = |cause: String| Err(Status::failed_precondition(cause));
    let is_silent =
        view.activity(robot, member) == RobotActivity::Silent || member.address.is_empty();
    if is_silent || member.is_withdrawn() {
        let is = if is_silent { "silent" } else { member.withdrawal() };
        return refuse(format!("{robot} would have to move, but is {is}"));
    }
    if let Some(area) = view.dispatch().closures(member).on(&part.path) {
        return refuse(format!("{area} was closed during the planning"));
    }
    let room = member.body.reach() + view.site.clearance();
    let mut strays = view.state.schedule.strays();
    match strays.find(|it| part.path.offset(it.last_place(), 0.0, f64::INFINITY) < it.reach + room)
    {
        Some(stray) => refuse(format!("{} is astray in the way of {robot}", stray.robot)),
        None => Ok(()),
    }
}

/// To a joint planner a closed area is a wall, so no robot may be in one.
fn closed_areas(view: View<'_>) -> Result<Vec<Vec<Point>>, Status> {
    for (robot, member) in view.state.members().iter() {
        if let Some(area) = view.dispatch().area_at(member, member.position) {
            return Err(Status::failed_precondition(format!(
                "{robot} stands in the closed area {area}"
            )));
        }
    }
    Ok(view.state.closed.values().map(|it| it.area.corners().to_vec()).collect())
}

/// A stray cannot step aside, so all its floor is a wall too: where it is, and where it should be.
fn strays(view: View<'_>) -> Vec<Vec<Point>> {
    let schedule = &view.state.schedule;
    let fixed = schedule.occupants().filter(|it| schedule.stray(it.robot).is_some());
    fixed.map(|it| polygon(it.last_place(), it.reach)).collect()
}

/// A joint plan takes no lift.
fn cabins(view: View<'_>) -> Vec<Vec<Point>> {
    let lifts = view.site.lifts().iter();
    lifts.flat_map(|lift| lift.cabins.iter().map(|it| polygon(it.position, lift.radius))).collect()
}

/// One that just covers a disc.
fn polygon(centre: Point, radius: f64) -> Vec<Point> {
    let step = 2.0 * PI / f64::from(SIDES);
    let corner =
        |side| centre + Point::facing(step * f64::from(side)) * (radius / (step / 2.0).cos());
    (0..SIDES).map(corner).collect()
}
