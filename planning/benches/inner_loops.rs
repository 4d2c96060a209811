//! The inner loops of planning: `cargo bench -p baton-planning --features benches`.

use baton_model::{Infrastructure, PlanId, Point, Scenario, Shape};
use baton_planning::{
    capt::assign,
    cobra::{Draft, Forecast, Gates, Margins, Neighbour, Precedence, Query, Underway},
    joint::{JointPlan, Problem, Robot, Walls, validate},
};
use criterion::{Criterion, criterion_group, criterion_main};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const FLOOR: &str = "{version: 1, boundary: [[0, 0], [60, 0], [60, 40], [0, 40]]";

/// Fifty robots along one wall, each with a goal across the room.
fn site() -> Infrastructure {
    let place = |side: &str, y: u32| {
        (0..50).map(|at| format!("{side}{at}: [{}, {y}]", 5 + at)).collect::<Vec<_>>().join(", ")
    };
    let robot = |at| format!("{{id: r{at}, radius: 0.3, max_speed: 1, start: s{at}}}");
    let robots = (0..50).map(robot).collect::<Vec<_>>().join(", ");
    let (starts, goals) = (place("s", 1), place("g", 39));
    let text = format!("{FLOOR}, endpoints: {{{starts}, {goals}}}, robots: [{robots}]}}");
    Infrastructure::new(&Scenario::parse(&text, "bench").unwrap()).unwrap()
}

fn forecast(site: &Infrastructure, plans: &[(Draft, Gates)]) -> Forecast {
    let others = site.robots().iter().enumerate().filter(|(at, _)| *at != plans.len());
    let neighbours = others.map(|(at, robot)| {
        let id = PlanId(at as u64 + 1);
        let plan = plans.get(at).map(|(draft, behind)| Underway::new(id, draft.path(), behind));
        Neighbour::new(&robot.id, robot.body.reach(), robot.start, plan)
    });
    Forecast::new(&neighbours.collect::<Vec<_>>(), Margins::new(0.0)).unwrap()
}

fn query<'a>(site: &'a Infrastructure, forecast: &'a Forecast, at: usize) -> Query<'a> {
    let (robot, goal) = (&site.robots()[at], Point::new((5 + at * 17 % 50) as f64, 39.0));
    Query::new(site.roadmap(), forecast, robot.body, robot.start, goal)
}

fn cobra(criterion: &mut Criterion) {
    let (site, mut plans) = (site(), Vec::<(Draft, Gates)>::new());
    let shortcut = |from, to| site.shortcut(from, to);
    for at in 0..49 {
        let forecast = forecast(&site, &plans);
        let draft = query(&site, &forecast, at).prompt_response(&shortcut).unwrap();
        let order = draft.order(&forecast).unwrap();
        for waiter in order.ahead {
            let (robot, plan) = (site.robots()[at].id.clone(), PlanId(at as u64 + 1));
            plans[waiter.plan.0 as usize - 1].1.add(Precedence { robot, plan, ..waiter });
        }
        plans.push((draft, Gates::new(&order.behind)));
    }
    let known = forecast(&site, &plans);
    let last = query(&site, &known, 49);
    let draft = last.prompt_response(&shortcut).unwrap();
    criterion.bench_function("forecast", |it| it.iter(|| forecast(&site, &plans)));
    criterion.bench_function("best response", |it| it.iter(|| last.best_response()));
    criterion.bench_function("prompt response", |it| it.iter(|| last.prompt_response(&shortcut)));
    criterion.bench_function("precedences", |it| it.iter(|| draft.order(&known)));
}

fn capt(criterion: &mut Criterion) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let [starts, goals] = [(); 2]
        .map(|()| Vec::from_iter((0..2000).map(|_| [random.random(), random.random(), 0.0])));
    criterion.bench_function("assignment", |it| it.iter(|| assign(&starts, &goals)));
}

/// 500 robots that circle side by side, with 4,000 legs each.
fn validation(criterion: &mut Criterion) {
    let start = |robot: u32| Point::new(f64::from(robot % 25), f64::from(robot / 25)) * 1.5;
    let robot =
        |at| Robot::new(format!("r{at}").parse().unwrap(), Shape::Disc(0.5), 1.0, start(at).into());
    let problem =
        Problem::new((0..500).map(robot).collect(), vec![], Walls::default(), 0.0).unwrap();
    let pose =
        |robot, time: f64| (time, (start(robot) + Point::new(time.sin(), time.cos() - 1.0)).into());
    let poses = |robot| (0..=4000).map(|time| pose(robot, f64::from(time))).collect();
    let plan = JointPlan::new(&(0..500).map(poses).collect::<Vec<_>>());
    let mut group = criterion.benchmark_group("validation");
    group.sample_size(10);
    group.bench_function("a long plan", |it| it.iter(|| validate(&problem, &plan).unwrap()));
}

criterion_group!(benches, cobra, capt, validation);
criterion_main!(benches);
