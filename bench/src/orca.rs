//! The paper's peer: ORCA, with each robot heading along its shortest way on the roadmap.

use std::borrow::Cow;

use baton_coordinator::Job;
use baton_model::{Edge, Infrastructure, Point, Robot, sides};
use dodgy_2d::{Agent, AvoidanceOptions, Obstacle, Vec2};

use crate::{
    Error,
    site::{Site, TIME_LIMIT},
    table::mean,
};

const STEP: f64 = 0.1;
/// Seconds that a robot looks ahead for other robots, and for walls.
const HORIZONS: [f32; 2] = [2.0, 0.5];
/// It never stops exactly, so this near to its goal it has arrived.
const ARRIVED: f64 = 0.1;
/// This near to a vertex, it turns to the next.
const PASSED: f64 = 0.25;
/// It heads for the best vertex in sight within this many metres.
const SIGHT: f64 = 2.6;
/// In radians.
const WAVER: f64 = 0.1;

pub struct Outcome {
    /// None if some task was not done in time.
    pub mean_delay: Option<f64>,
    pub deepest_overlap: f64,
}

struct Navigator<'a> {
    robot: &'a Robot,
    goal: Point,
    /// From each vertex to the goal.
    distances: Vec<f64>,
    heading_for: usize,
    /// Its task, and when that would be done with the site to itself.
    job: Option<(Job, f64)>,
}

fn vector(at: Point) -> Vec2 {
    Vec2::new(at.x as f32, at.y as f32)
}

fn point(at: Vec2) -> Point {
    Point::new(at.x.into(), at.y.into())
}

pub fn run(site: &Site) -> Result<Outcome, Error> {
    let (mut workload, site) = (site.paper_workload(1)?, &*site.infrastructure);
    let mut navigators = Vec::from_iter(
        site.robots().iter().map(|robot| Navigator::new(site, robot, [robot.start; 2])),
    );
    let mut agents = Vec::from_iter(site.robots().iter().map(|robot| Agent {
        position: vector(robot.start),
        velocity: Vec2::ZERO,
        radius: robot.body.radius() as f32,
        avoidance_responsibility: 1.0,
    }));
    let (walls, mut delays, mut deepest_overlap) = (walls(site), Vec::new(), 0.0_f64);
    for step in 0..(TIME_LIMIT / STEP) as u32 {
        let now = f64::from(step) * STEP;
        for job in workload.take_due(now) {
            if let Some(navigator) = navigators.iter_mut().find(|it| it.robot.id == job.robot) {
                let due =
                    now + site.trip(navigator.goal, job.goal) / navigator.robot.body.max_speed();
                *navigator = Navigator {
                    job: Some((job.clone(), due)),
                    ..Navigator::new(site, navigator.robot, [navigator.goal, job.goal])
                };
            }
        }
        let before = agents.clone();
        for (index, (navigator, agent)) in navigators.iter_mut().zip(&mut agents).enumerate() {
            let (here, speed) = (point(agent.position), navigator.robot.body.max_speed());
            if let Some((job, due)) =
                navigator.job.take_if(|_| here.distance(navigator.goal) < ARRIVED)
            {
                delays.push(now - due);
                workload.ended(&job.id, now);
            }
            let gap = |other: &Agent| {
                f64::from(other.position.distance(agent.position) - other.radius - agent.radius)
            };
            let others = before.iter().enumerate().filter(|it| it.0 != index).map(|it| it.1);
            let near = Vec::from_iter(
                others
                    .filter(|it| gap(it) < 2.0 * speed * f64::from(HORIZONS[0]))
                    .map(Cow::Borrowed),
            );
            deepest_overlap = near.iter().map(|other| -gap(other)).fold(deepest_overlap, f64::max);
            let range = navigator.robot.body.radius() + 2.0 * speed * f64::from(HORIZONS[1]);
            let walls = facing(&walls, here, range);
            let options = AvoidanceOptions {
                obstacle_margin: agent.radius,
                time_horizon: HORIZONS[0],
                obstacle_time_horizon: HORIZONS[1],
            };
            let preferred = vector(navigator.preferred_velocity(
                site,
                here,
                (step as usize + index).is_multiple_of(3),
            ));
            // ORCA cannot break an exact symmetry, so the preferred velocity wavers a little.
            let waver = WAVER * (now + index as f64).sin();
            let preferred = Vec2::from_angle(waver as f32).rotate(preferred);
            agent.velocity = agent.compute_avoiding_velocity(
                &near,
                &walls,
                preferred,
                speed as f32,
                STEP as f32,
                &options,
            );
            agent.position += agent.velocity * STEP as f32;
        }
        if workload.is_finished() {
            return Ok(Outcome { mean_delay: Some(mean(&delays)), deepest_overlap });
        }
    }
    Ok(Outcome { mean_delay: None, deepest_overlap })
}

impl<'a> Navigator<'a> {
    fn new(site: &Infrastructure, robot: &'a Robot, [from, goal]: [Point; 2]) -> Self {
        let vertex = |at| site.roadmap().nearest(at).unwrap_or(0);
        let distances = site.roadmap().distances_to(vertex(goal));
        Self { robot, goal, distances, heading_for: vertex(from), job: None }
    }

    /// The velocity that it would like.
    fn preferred_velocity(&mut self, site: &Infrastructure, here: Point, looks: bool) -> Point {
        let speed = self.robot.body.max_speed();
        let (roadmap, vertices) = (site.roadmap(), site.roadmap().vertices());
        if looks {
            let is_near = |at: Point| (at.x - here.x).abs() < SIGHT && here.distance(at) < SIGHT;
            let near =
                (0..vertices.len()).filter(|&it| is_near(vertices[it]) || it == self.heading_for);
            // Of vertices on one straight way, the furthest is best.
            let rank = |it: usize| 0.99 * here.distance(vertices[it]) + self.distances[it];
            let mut near = Vec::from_iter(near.map(|it| (rank(it), it)));
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            // A robot that is pressed against a wall is too near to it for any way to count as free.
            let is_in_sight = |at: Point| {
                let share = (PASSED / here.distance(at)).min(1.0);
                site.shortcut(here.towards(at, share), at).is_some()
            };
            let best = near.iter().find(|it| is_in_sight(vertices[it.1]));
            self.heading_for = best.map_or(self.heading_for, |it| it.1);
        }
        while self.distances[self.heading_for] > 0.0
            && here.distance(vertices[self.heading_for]) < PASSED
        {
            let left = |edge: &Edge| edge.length + self.distances[edge.to];
            let next = roadmap.edges(self.heading_for).min_by(|a, b| left(a).total_cmp(&left(b)));
            let Some(next) = next.filter(|edge| left(edge).is_finite()) else { break };
            self.heading_for = next.to;
        }
        let way = vertices[self.heading_for] - here;
        way * (speed / way.length().max(speed * STEP))
    }
}

/// Each side of each polygon, with the solid on its left.
fn walls(site: &Infrastructure) -> Vec<[Point; 2]> {
    let obstacles = site.obstacles().iter().map(|it| (&it[..], true));
    let rings = obstacles.chain(site.boundary().map(|it| (it, false)));
    let walls = rings.flat_map(|(ring, is_solid_inside)| {
        let is_inside_left = sides(ring).map(|[a, b]| a.cross(b)).sum::<f64>() > 0.0;
        sides(ring)
            .map(move |[a, b]| if is_inside_left == is_solid_inside { [a, b] } else { [b, a] })
    });
    walls.collect()
}

/// The walls in range that face a place, nearest first. Given the back of a wall too, the library
/// can hold a robot still on open floor.
fn facing(walls: &[[Point; 2]], here: Point, range: f64) -> Vec<Cow<'static, Obstacle>> {
    let facing = walls.iter().filter(|[a, b]| (*b - *a).cross(here - *a) < 0.0);
    let gaps = facing.map(|&[a, b]| (here.nearest_on(a, b).distance(here), [a, b]));
    let mut near = Vec::from_iter(gaps.filter(|it| it.0 < range));
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    near.iter().map(|it| Cow::Owned(Obstacle::Open { vertices: it.1.map(vector).into() })).collect()
}
