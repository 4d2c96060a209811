//! Seeded random fleets, judged by slow and obvious means.

use std::{collections::HashSet, sync::Arc};

use baton_model::{Body, Path, PlanId, Point, Roadmap, RobotId};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::{timeline::Stride, *};

struct Robot {
    id: RobotId,
    body: Body,
    at: Point,
    plan: Option<(PlanId, Arc<Path>, Gates)>,
    driven: f64,
}

impl Robot {
    fn position(&self) -> Point {
        self.plan.as_ref().map_or(self.at, |(_, path, _)| path.position_at(self.driven))
    }

    fn destination(&self) -> Point {
        self.plan.as_ref().map_or(self.at, |(_, path, _)| path.end())
    }
}

/// A grid with holes, and a dock on a spur beside every other row: a valid infrastructure.
struct Fleet {
    roadmap: Roadmap,
    docks: Vec<Point>,
    robots: Vec<Robot>,
    plans: u64,
    random: ChaCha8Rng,
}

impl Fleet {
    fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (columns, rows) = (random.random_range(1..6_u32), 7);
        let mut vertices = Vec::new();
        for (x, y) in (0..columns).flat_map(|x| (0..rows).map(move |y| (x, y))) {
            // The outer ring stays whole, so the grid stays connected.
            let inner = x > 0 && x + 1 < columns && y > 0 && y + 1 < rows;
            if !(inner && random.random_bool(0.3)) {
                vertices.push(Point::new(f64::from(x), f64::from(y)));
            }
        }
        let sides = [-1.2, f64::from(columns) + 0.2];
        let mut docks: Vec<_> =
            [0.0, 2.0, 4.0, 6.0].iter().flat_map(|&y| sides.map(|x| Point::new(x, y))).collect();
        vertices.extend(&docks);
        let pairs = (0..vertices.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let lines: Vec<_> =
            pairs.filter(|&(a, b)| vertices[a].distance(vertices[b]) < 1.5).collect();
        docks.shuffle(&mut random);
        let robots = (0..random.random_range(2..8)).map(|index| Robot {
            id: format!("r{index}").parse().unwrap(),
            body: Body::new(random.random_range(0.2..0.55), random.random_range(0.5..2.0), 0.0)
                .unwrap(),
            at: docks[index],
            plan: None,
            driven: 0.0,
        });
        let robots = robots.collect();
        Self { roadmap: Roadmap::new(vertices, lines), docks, robots, plans: 0, random }
    }

    fn forecast(&self, me: usize, margins: Margins) -> Forecast {
        self.forecast_within(Region::ALL, me, margins)
    }

    fn forecast_within(&self, region: Region, me: usize, margins: Margins) -> Forecast {
        let others = self.robots.iter().enumerate().filter(|(index, _)| *index != me);
        let neighbours = others.map(|(_, robot)| {
            let plan = robot.plan.as_ref().map(|(id, path, behind)| {
                let mut plan = Underway::new(*id, path, behind);
                plan.driven = robot.driven;
                plan
            });
            Neighbour::new(&robot.id, robot.body.reach(), robot.at, plan).moving_like(robot.body)
        });
        Forecast::within(region, &neighbours.collect::<Vec<_>>(), margins).expect("no ring")
    }

    fn free_dock(&mut self) -> Point {
        self.docks.shuffle(&mut self.random);
        let free = |dock: &&Point| self.robots.iter().all(|robot| robot.destination() != **dock);
        *self.docks.iter().find(free).unwrap()
    }

    fn draft(&self, me: usize, forecast: &Forecast, goal: Point) -> Result<Draft, NoPlan> {
        Query::new(&self.roadmap, forecast, self.robots[me].body, self.robots[me].at, goal)
            .best_response()
    }

    /// Returns how many plans the new one goes ahead of.
    fn commit_task(&mut self, me: usize) -> usize {
        let (goal, forecast) = (self.free_dock(), self.forecast(me, Margins::new(0.0)));
        let Robot { body, at, .. } = self.robots[me];
        let query = Query::new(&self.roadmap, &forecast, body, at, goal);
        let draft = query
            .prompt_response(&|_, _| Some(f64::INFINITY))
            .expect("a valid infrastructure has a way");
        assert_eq!((draft.path().start(), draft.path().end()), (self.robots[me].at, goal));
        let order = draft.order(&forecast).expect("a draft fits its own forecast");
        self.plans += 1;
        let (plan, robot) = (PlanId(self.plans), self.robots[me].id.clone());
        for waiter in &order.ahead {
            let other = self.robots.iter_mut().find(|other| other.id == waiter.robot).unwrap();
            assert!(other.driven <= waiter.gates[0].stop, "a gate is behind its robot");
            let gates = waiter.gates.clone();
            other.plan.as_mut().unwrap().2.add(Precedence { robot: robot.clone(), plan, gates });
        }
        self.robots[me].plan = Some((plan, draft.path().clone(), Gates::new(&order.behind)));
        order.ahead.len()
    }

    /// Takes a robot off the floor. Returns how many gates the others have gained by that.
    fn remove(&mut self, me: usize) -> usize {
        let Robot { id, plan, .. } = self.robots.remove(me);
        let (Some((plan, _, theirs)), mut gained) = (plan, 0) else { return 0 };
        for robot in &mut self.robots {
            if let Some((own, _, gates)) = &mut robot.plan {
                let kept = gates.onward(0.0).filter(|it| it.plan != plan).count();
                *gates = gates.inheriting((&robot.id, *own), (&id, plan), &theirs);
                gained += gates.listed.len().saturating_sub(kept);
            }
        }
        gained
    }

    /// Moves one robot a little, as far as its gates allow. Returns whether anything changed.
    fn step(&mut self, me: usize) -> bool {
        let Some((_, path, behind)) = &self.robots[me].plan else { return false };
        let mut permit = path.length().min(self.robots[me].driven + 0.05);
        for precedence in behind.precedences() {
            let leads =
                |other: &&Robot| other.plan.as_ref().is_some_and(|plan| plan.0 == precedence.plan);
            if let Some(leader) = self.robots.iter().find(leads)
                && let Some(gate) = precedence.gates.iter().find(|gate| gate.until > leader.driven)
            {
                permit = permit.min(gate.stop);
            }
        }
        let (length, robot) = (path.length(), &mut self.robots[me]);
        let moved = permit > robot.driven;
        robot.driven = permit;
        if permit == length {
            (robot.at, robot.plan, robot.driven) = (robot.destination(), None, 0.0);
        }
        let robot = &self.robots[me];
        for other in self.robots.iter().filter(|other| other.id != robot.id) {
            let gap = robot.position().distance(other.position());
            assert!(gap > robot.body.radius() + other.body.radius() - 1e-6, "contact");
        }
        moved
    }
}

#[test]
fn any_lateness_gives_no_failure_contact_or_deadlock() {
    let mut overtaken = 0;
    for seed in 0..240 {
        let mut fleet = Fleet::new(seed);
        // The steps below ignore the limits, as a robot may whose motion model is wrong.
        for robot in fleet.robots.iter_mut().skip(1).filter(|_| seed >= 150) {
            robot.body = motion_tests::differential(robot.body);
        }
        for _ in 0..120 {
            let me = fleet.random.random_range(0..fleet.robots.len());
            if fleet.robots[me].plan.is_none() {
                overtaken += fleet.commit_task(me);
            }
            // One robot runs on alone while all others stand still.
            for _ in 0..fleet.random.random_range(0..80) {
                fleet.step(me);
            }
        }
        while (0..fleet.robots.len()).filter(|&me| fleet.step(me)).count() > 0 {}
        assert!(fleet.robots.iter().all(|robot| robot.plan.is_none()), "deadlock, seed {seed}");
    }
    assert!(overtaken > 200, "going ahead was hardly tried");
}

#[test]
fn a_forecast_for_a_region_orders_a_draft_as_the_whole_one_does_or_refuses_it() {
    let (mut spared, mut gates, mut refused, margins) = (0, 0, 0, Margins::new(0.0));
    for seed in 0..80 {
        let mut fleet = Fleet::new(seed);
        for robot in fleet.robots.iter_mut().skip(1).filter(|_| seed % 3 == 0) {
            robot.body = motion_tests::differential(robot.body);
        }
        for _ in 0..60 {
            let me = fleet.random.random_range(0..fleet.robots.len());
            if fleet.robots[me].plan.is_none() {
                let (goal, whole) = (fleet.free_dock(), fleet.forecast(me, margins));
                let best = fleet.draft(me, &whole, goal).unwrap();
                let margin = fleet.random.random_range(0.6..2.0);
                let region = Region::round([fleet.robots[me].at, goal], margin);
                let near = fleet.forecast_within(region, me, margins);
                let draft = fleet.draft(me, &near, goal).unwrap();
                match draft.order(&near) {
                    Ok(order) => {
                        assert_eq!(Ok(&order), draft.order(&whole).as_ref(), "seed {seed}");
                        assert!((draft.arrival() - best.arrival()).abs() < 1e-6, "seed {seed}");
                        spared += usize::from(near.waits.runs != whole.waits.runs);
                        gates += order.ahead.len() + order.behind.len();
                    }
                    Err(clash) => {
                        assert!(clash.leaves_region(), "seed {seed}: {clash}");
                        refused += 1;
                    }
                }
                fleet.commit_task(me);
            }
            for _ in 0..fleet.random.random_range(0..80) {
                fleet.step(me);
            }
        }
    }
    assert!(spared > 50 && gates > 500 && refused > 50, "{spared}, {gates}, {refused}");
}

#[test]
fn a_robot_that_is_removed_leaves_those_before_and_behind_it_in_order() {
    let mut inherited = 0;
    for seed in 0..400 {
        let mut fleet = Fleet::new(seed);
        (0..fleet.robots.len()).for_each(|me| _ = fleet.commit_task(me));
        while fleet.robots.len() > 2 {
            let gone = fleet.random.random_range(0..fleet.robots.len());
            inherited += fleet.remove(gone);
            let me = fleet.random.random_range(0..fleet.robots.len());
            while fleet.step(me) {}
            if fleet.robots[me].plan.is_none() {
                fleet.commit_task(me);
            }
        }
        while (0..fleet.robots.len()).filter(|&me| fleet.step(me)).count() > 0 {}
        assert!(fleet.robots.iter().all(|robot| robot.plan.is_none()), "deadlock, seed {seed}");
    }
    assert!(inherited > 300, "{inherited}");
}

fn position(strides: &[Stride], time: f64) -> Point {
    let stride = strides.iter().find(|stride| time <= stride.end).unwrap();
    if stride.is_rest() {
        return stride.from;
    }
    stride.from.towards(stride.to, (time - stride.start) / (stride.end - stride.start))
}

/// Whether a robot that moves evenly between two places and times keeps clear of the forecast.
fn is_clear(
    forecast: &Forecast,
    reach: f64,
    line: (Point, Point),
    (start, end): (f64, f64),
) -> bool {
    forecast.tracks.iter().all(|track| {
        let turns = track.strides.iter().map(|stride| stride.end).filter(|&t| start < t && t < end);
        let times = [start].into_iter().chain(turns).chain([end]);
        let offset =
            |t| line.0.towards(line.1, (t - start) / (end - start)) - position(&track.strides, t);
        let (offsets, origin): (Vec<_>, _) = (times.map(offset).collect(), Point::default());
        offsets
            .windows(2)
            .all(|pair| origin.nearest_on(pair[0], pair[1]).length() >= reach + track.reach)
    })
}

/// The paper's time-expanded roadmap with wait edges, searched one tick at a time.
fn time_expanded(roadmap: &Roadmap, forecast: &Forecast, robot: &Robot, goal: Point) -> f64 {
    const TICK: f64 = 0.125;
    let clear = |line, times| is_clear(forecast, robot.body.reach(), line, times);
    let mut layers = vec![HashSet::new(); 4000];
    layers[0].insert(roadmap.nearest(robot.at).unwrap());
    for tick in 0..3900 {
        let now = tick as f64 * TICK;
        for vertex in std::mem::take(&mut layers[tick]) {
            let here = roadmap.vertices()[vertex];
            if here == goal && clear((goal, goal), (now, 1e4)) {
                return now;
            }
            if clear((here, here), (now, now + TICK)) {
                layers[tick + 1].insert(vertex);
            }
            for edge in roadmap.edges(vertex) {
                let there = roadmap.vertices()[edge.to];
                let arrival = now + edge.length / robot.body.max_speed();
                let next = (arrival / TICK) as usize + 1;
                if !layers[next].contains(&edge.to)
                    && clear((here, there), (now, arrival))
                    && clear((there, there), (arrival, next as f64 * TICK))
                {
                    layers[next].insert(edge.to);
                }
            }
        }
    }
    panic!("the reference found no way");
}

#[test]
fn never_later_than_the_time_expanded_search() {
    // The reference knows nothing of margins or permits, so the fast search gets none.
    let exact = Margins { clearance: 0.0, time: 0.0, reaction: 0.0, look_ahead: -1.0 };
    let mut held_up = 0;
    for seed in 0..200 {
        let mut fleet = Fleet::new(seed);
        for other in 1..fleet.robots.len() {
            fleet.commit_task(other);
        }
        let (goal, forecast) = (fleet.free_dock(), fleet.forecast(0, exact));
        let (draft, robot) = (fleet.draft(0, &forecast, goal).unwrap(), &fleet.robots[0]);
        let reference = time_expanded(&fleet.roadmap, &forecast, robot, goal);
        assert!(
            draft.arrival() <= reference + 1e-6,
            "seed {seed}: {} > {reference}",
            draft.arrival()
        );
        for stride in draft.strides().iter().filter(|stride| stride.end > stride.start.max(0.0)) {
            let times = (stride.start.max(0.0), stride.end.min(1e4));
            assert!(
                is_clear(&forecast, robot.body.reach() - 1e-6, stride.line(), times),
                "seed {seed}"
            );
        }
        let alone = fleet.draft(0, &Forecast::new(&[], exact).unwrap(), goal).unwrap();
        held_up += usize::from(draft.arrival() > alone.arrival() + 0.1);
    }
    assert!(held_up > 80, "the others were hardly in the way");
}

/// Robot `a` drives east along y = 0, and the planned robot crosses it northwards at x = 5.
fn crossing(adjust: impl Fn(&mut Underway<'_>)) -> Result<(Draft, Precedences), NoPlan> {
    let (start, goal) = (Point::new(5.0, -2.0), Point::new(5.0, 2.0));
    let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(10.0, 0.0)], 1.0).unwrap();
    let (robot, mut plan) = ("a".parse().unwrap(), Underway::new(PlanId(1), &path, Gates::NONE));
    adjust(&mut plan);
    let neighbours = [Neighbour::new(&robot, 0.5, path.start(), Some(plan))];
    let forecast = Forecast::new(&neighbours, Margins::new(0.0)).unwrap();
    let roadmap = Roadmap::new(vec![start, goal], [(0, 1)]);
    let draft = Query::new(&roadmap, &forecast, Body::new(0.5, 1.0, 0.0).unwrap(), start, goal)
        .best_response()?;
    let order = draft.order(&forecast).unwrap();
    Ok((draft, order))
}

#[test]
fn goes_ahead_of_a_robot_that_is_far_off() {
    let (draft, order) = crossing(|_| {}).unwrap();
    assert!((draft.arrival() - 4.04).abs() < 1e-9);
    assert!(order.behind.is_empty());
    let gates = &order.ahead[0].gates;
    assert!((3.9..4.0).contains(&gates[0].stop));
    assert!((gates[gates.len() - 1].until - 3.0).abs() < 1e-6);
}

#[test]
fn goes_behind_a_robot_that_cannot_give_way() {
    let (_, order) = crossing(|plan| plan.firm = f64::INFINITY).unwrap();
    assert!(order.ahead.is_empty());
    assert!((order.behind[0].gates.last().unwrap().until - 6.0).abs() < 1e-6);
}

#[test]
fn plans_against_where_a_late_robot_is_expected() {
    let on_time = crossing(|plan| plan.driven = 2.5).unwrap();
    assert!(on_time.1.ahead.is_empty());
    let late = crossing(|plan| (plan.driven, plan.moves_at) = (2.5, 5.0)).unwrap();
    assert!(late.1.behind.is_empty() && late.0.arrival() < on_time.0.arrival());
}

#[test]
fn waits_for_floor_that_is_surely_driven_until_it_is_reported() {
    let (draft, order) = crossing(|plan| plan.moves_at = -60.0).unwrap();
    assert!((draft.arrival() - 4.04).abs() < 1e-9);
    assert_eq!(order.behind.len(), 1);
    assert!(crossing(|plan| plan.driven = 6.1).unwrap().1.behind.is_empty());
}

#[test]
fn a_silent_robots_route_is_a_wall() {
    let blocked = crossing(|plan| (plan.moves_at, plan.firm) = (NEVER, f64::INFINITY));
    assert_eq!(blocked.unwrap_err(), NoPlan::Blocked(vec!["a".parse().unwrap()]));
}

#[test]
fn a_ring_of_waits_is_an_error() {
    let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(10.0, 0.0)], 1.0).unwrap();
    let robots: [RobotId; 2] = ["a", "b"].map(|id| id.parse().unwrap());
    let behind = [1, 0].map(|other| {
        let gates = Arc::from([Gate { stop: 1.0, until: 2.0 }]);
        Gates::new(&[Precedence { robot: robots[other].clone(), plan: PlanId(1), gates }])
    });
    let neighbours = [0, 1].map(|me| {
        let plan = Underway::new(PlanId(1), &path, &behind[me]);
        Neighbour::new(&robots[me], 0.5, path.start(), Some(plan))
    });
    assert!(Forecast::new(&neighbours, Margins::new(0.0)).is_err());
}

/// A robot from the south stays for 6 s on a crossing that it gets to after `distance` metres. This one comes
/// from 5 m to the west, and stays there for 2 s.
fn shared_stop(distance: f64) -> (Draft, Precedences) {
    let places = [(-5.0, 0.0), (-1.0, 0.0), (0.0, 0.0), (5.0, 0.0)].map(|(x, y)| Point::new(x, y));
    let roadmap = Roadmap::new(places.into(), [(0, 1), (1, 2), (2, 3)]);
    let path =
        Path::at_speed([Point::new(0.0, -distance), places[2], Point::new(0.0, 5.0)], 1.0).unwrap();
    let (id, mut underway) =
        ("other".parse().unwrap(), Underway::new(PlanId(1), &path, Gates::NONE));
    underway.stay = Some((distance, 6.0));
    let other = Neighbour::new(&id, 0.3, path.start(), Some(underway));
    let forecast = Forecast::new(&[other], Margins::new(0.0)).unwrap();
    assert_eq!(forecast.turn_at(places[2], 0.3, distance - 1.0, 2.0), distance + 6.0);
    let query =
        Query::new(&roadmap, &forecast, Body::new(0.3, 1.0, 0.0).unwrap(), places[0], places[2]);
    let draft = query.response_with_tail(2.0, &places[3..], &Ground::new(&|_, _| None)).unwrap();
    assert_eq!((draft.tail(), draft.path().end()), (1, places[3]));
    let order = draft.order(&forecast).unwrap();
    (draft, order)
}

#[test]
fn calls_at_a_shared_stop_first_only_if_its_whole_stay_fits() {
    let (draft, order) = shared_stop(9.0);
    assert!(
        draft.arrival() < 5.1 && order.behind.is_empty() && order.ahead.len() == 1,
        "{order:?}"
    );
    let (draft, order) = shared_stop(7.0);
    assert!((13.6..14.2).contains(&draft.arrival()), "{draft:?}");
    assert!(
        order.ahead.is_empty() && order.behind[0].gates.last().unwrap().until > 7.5,
        "{order:?}"
    );
}
