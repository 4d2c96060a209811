//! Moving the whole fleet by one joint plan.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use baton_model::{Body, Infrastructure, PlanId, Point, RobotId, Shape, TaskId};
use baton_planning::{
    cobra::{Part, Precedence, order_joint},
    joint::{Control, PlanError, Planner, Problem, Robot, Solution, Walls},
};
use baton_proto::{
    api::{self, RobotActivity, place::Kind},
    message, name,
    net::LARGEST_MESSAGE,
};
use prost::Message;
use tonic::Status;

use super::{Desk, View, choice};
use crate::ledger::{Entry, JointPart, Order};

/// Permits need room beyond the clearance. These shares of the least radius are tried in turn:
/// with less, robots that follow closely wait for each other more often.
const MARGINS: [f64; 2] = [0.1, 0.02];
const COMMIT_WITHIN: Duration = Duration::from_secs(4);

/// Every body on the floor, and where it rests.
type Floor = Vec<(RobotId, Body, Point)>;

/// A request, with its places looked up.
struct Wish {
    id: TaskId,
    planner: Planner,
    moves: BTreeMap<RobotId, Point>,
    goals: Vec<Point>,
    time_limit: Duration,
    seed: u64,
}

impl Wish {
    fn read(request: api::MoveFleetRequest, site: &Infrastructure) -> Result<Self, Status> {
        let time_limit = request
            .planning_time()
            .ok_or_else(|| Status::invalid_argument("time_limit: give from 0 to 600 seconds"))?;
        let place = |place: Option<api::Place>| match place.and_then(|place| place.kind) {
            Some(Kind::Endpoint(endpoint)) => Ok(choice::endpoint(site, &endpoint)?.position),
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
            time_limit,
            seed: request.seed,
        })
    }

    fn task(&self, robot: &RobotId) -> Result<TaskId, Status> {
        Ok(name("id", &format!("{}/{robot}", self.id))?)
    }

    /// A robot that is not named ends where it is, but may be moved aside on the way.
    fn problem(
        &self,
        site: &Infrastructure,
        floor: &Floor,
        closed: Vec<Vec<Point>>,
    ) -> Result<Problem, Status> {
        let robots = floor.iter().map(|(id, body, at)| {
            let mut robot =
                Robot::new(id.clone(), Shape::Disc(body.radius()), body.max_speed(), (*at).into());
            robot.margin = body.tracking_error();
            robot.goal = self.goals.is_empty().then(|| (*self.moves.get(id).unwrap_or(at)).into());
            robot
        });
        let goals = self.goals.iter().map(|&goal| goal.into()).collect();
        Walls::new(site.boundary(), &[site.obstacles(), &closed].concat())
            .and_then(|walls| Problem::new(robots.collect(), goals, walls, site.clearance()))
            .and_then(|problem| problem.under_rules(site.lanes(), site.zones()))
            .map_err(|error| Status::invalid_argument(error.to_string()))
    }

    /// The plan, its parts, and the margin that it has.
    fn plan(&self, problem: &Problem) -> Result<(Solution, Vec<Part>, f64), Status> {
        let began = Instant::now();
        let stop = || began.elapsed() > self.time_limit;
        let radius =
            problem.robots().iter().map(|it| it.shape.half_size().x).fold(f64::INFINITY, f64::min);
        let mut cause = String::new();
        for margin in MARGINS.map(|share| share * radius) {
            let roomy = problem.clone().inflated(margin);
            let roomy = roomy.map_err(|error| Status::invalid_argument(error.to_string()))?;
            let error = match self.planner.plan(&roomy, &Control::new(self.seed, &stop)) {
                Err(PlanError::Unsupported(cause)) => return Err(Status::invalid_argument(cause)),
                Err(error) => error.to_string(),
                Ok(solution) => match order_joint(problem, &solution.plan) {
                    Ok(parts) => return Ok((solution, parts, margin)),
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

impl Desk {
    pub(super) async fn move_fleet(
        &self,
        request: api::MoveFleetRequest,
    ) -> Result<api::MoveFleetResponse, Status> {
        let wish = Arc::new(Wish::read(request, &self.0.site)?);
        let no_robot = || Status::unavailable("an agent without a robot holds no token");
        let errand = self.0.errand.get().ok_or_else(no_robot)?;
        self.0.replica.refresh().await?;
        if let Some(tasks) = self.tasks_of(&wish) {
            return Ok(message!(api::MoveFleetResponse { tasks }));
        }
        let floor = self.view(|view| floor(view, &wish))?;
        let problem = wish.problem(&self.0.site, &floor, self.view(closed_areas)?)?;
        let busy = |_| Status::resource_exhausted("this agent is making another joint plan");
        let (turn, planned) =
            (self.0.planning.clone().try_lock_owned().map_err(busy)?, wish.clone());
        // The search can take seconds, and this robot's protocol must not wait for it.
        let search = tokio::task::spawn_blocking(move || (planned.plan(&problem), turn).0);
        let (solution, parts, margin) =
            search.await.map_err(|it| Status::internal(it.to_string()))??;

        self.0.replica.refresh().await?;
        let began = Instant::now();
        let tasks = loop {
            if let Some(tasks) = self.tasks_of(&wish) {
                break tasks;
            }
            if began.elapsed() > COMMIT_WITHIN {
                return Err(Status::unavailable(format!("move {} may yet be committed", wish.id)));
            }
            self.view(|view| {
                entry(view, &wish, &floor, &parts).map(|it| errand(it, view.state.index()))
            })?;
            self.0.replica.poll().await?;
        };
        let (planner, makespan) = (solution.planner.name().to_owned(), solution.figures.makespan);
        Ok(message!(api::MoveFleetResponse {
            tasks,
            planner,
            makespan,
            margin,
            notes: solution.notes
        }))
    }

    /// The tasks of a move that is committed. It wakes their robots.
    fn tasks_of(&self, wish: &Wish) -> Option<Vec<api::Task>> {
        let tasks: Vec<_> = self.view(|view| {
            let tasks = view.state.members.iter().filter_map(|(robot, member)| {
                let task = view.state.tasks.get(&wish.task(robot).ok()?)?;
                (self.0.wake)(robot, &member.address, view.state.index());
                Some(view.task(task))
            });
            tasks.collect()
        });
        (!tasks.is_empty()).then_some(tasks)
    }
}

/// A joint plan knows of no other plans, so it needs a fleet at rest.
fn floor(view: View<'_>, wish: &Wish) -> Result<Floor, Status> {
    if let Some(unknown) = wish.moves.keys().find(|robot| !view.state.members.contains_key(robot)) {
        return Err(choice::unknown_robot(view.state, unknown));
    }
    let rests = view.state.members.iter().map(|(robot, member)| match member.plan {
        None => Ok((robot.clone(), member.body, member.position)),
        Some(_) => {
            Err(Status::failed_precondition(format!("{robot} is driving; all must be at rest")))
        }
    });
    rests.collect()
}

/// To a joint planner a closed area is a wall, so no robot may be in one.
fn closed_areas(view: View<'_>) -> Result<Vec<Vec<Point>>, Status> {
    for (robot, member) in view.state.members.iter() {
        if let Some(area) = view.outlook().area_at(member, member.position) {
            return Err(Status::failed_precondition(format!(
                "{robot} stands in the closed area {area}"
            )));
        }
    }
    Ok(view.state.closed.values().map(|area| area.corners().to_vec()).collect())
}

/// The ledger's entry for a plan, if the fleet is still as it was planned for.
fn entry(view: View<'_>, wish: &Wish, planned: &Floor, parts: &[Part]) -> Result<Entry, Status> {
    if floor(view, wish)? != *planned {
        return Err(Status::failed_precondition(
            "robots moved, joined or left during the planning",
        ));
    }
    let (version, mut plans) = (view.state.version, Vec::new());
    for ((robot, member), Part { path, behind, .. }) in view.state.members.iter().zip(parts) {
        let goal = path.end();
        if path.length() == 0.0 && !wish.moves.contains_key(robot) && !wish.goals.contains(&goal) {
            continue;
        }
        let is_silent =
            view.activity(robot, member) == RobotActivity::Silent || member.address.is_empty();
        if is_silent || member.paused {
            let is = if is_silent { "silent" } else { "paused" };
            return Err(Status::failed_precondition(format!(
                "{robot} would have to move, but is {is}"
            )));
        }
        if let Some(area) = view.outlook().closures(member).on(path) {
            return Err(Status::failed_precondition(format!(
                "{area} was closed during the planning"
            )));
        }
        let endpoint = view.endpoint_at(goal).unwrap_or_else(|| goal.to_string());
        let behind = behind.iter().map(|(leader, gates)| Precedence {
            robot: planned[*leader].0.clone(),
            plan: PlanId(version + 1),
            gates: gates.clone(),
        });
        let order = Order::new(wish.task(robot)?, robot.clone(), endpoint, goal);
        plans.push(JointPart { order, path: path.clone(), behind: behind.collect() });
    }
    let entry = Entry::Joint { version, parts: plans };
    view.state.check(&entry).map_err(|refusal| Status::failed_precondition(refusal.to_string()))?;
    // It must fit in a message with the token's other records.
    let (size, most) =
        (baton_proto::members::Entry::from(&entry).encoded_len(), LARGEST_MESSAGE / 2);
    if size > most {
        return Err(Status::resource_exhausted(format!(
            "the plan takes {size} bytes, and an entry at most {most}"
        )));
    }
    Ok(entry)
}
