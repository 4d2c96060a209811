//! Sites for tests, and slow, obvious answers about them.

use baton_model::{Infrastructure, Point, Roadmap, Scenario, ScenarioError};
use serde_json::{Map, json};

pub fn rectangle(left: f64, bottom: f64, right: f64, top: f64) -> Vec<Point> {
    points(&[[left, bottom], [right, bottom], [right, top], [left, top]])
}

pub fn points(pairs: &[[f64; 2]]) -> Vec<Point> {
    pairs.iter().map(|&pair| pair.into()).collect()
}

/// Endpoints are named e0, e1 and so on. One robot stands on e0.
#[derive(Debug, Clone, Default)]
pub struct Site {
    pub radius: f64,
    pub clearance: f64,
    pub boundary: Option<Vec<Point>>,
    pub obstacles: Vec<Vec<Point>>,
    pub endpoints: Vec<Point>,
    pub roadmap: Option<(Vec<Point>, Vec<[usize; 2]>)>,
}

impl Site {
    pub fn new(radius: f64, endpoints: &[[f64; 2]]) -> Self {
        Self { radius, endpoints: points(endpoints), ..Self::default() }
    }

    pub fn moved(&self, angle: f64, shift: Point) -> Self {
        let (sin, cos) = angle.sin_cos();
        let mut site = self.clone();
        let rings = site.obstacles.iter_mut().chain(&mut site.boundary);
        for at in rings.flatten().chain(&mut site.endpoints) {
            *at = Point::new(at.x * cos - at.y * sin, at.x * sin + at.y * cos) + shift;
        }
        site
    }

    pub fn scenario(&self) -> Result<Scenario, ScenarioError> {
        let endpoints = self.endpoints.iter().enumerate();
        let endpoints: Map<_, _> =
            endpoints.map(|(it, at)| (format!("e{it}"), json!(at))).collect();
        let file = json!({
            "version": 1, "clearance": self.clearance, "endpoints": endpoints,
            "boundary": self.boundary, "obstacles": self.obstacles,
            "roadmap": self.roadmap.as_ref().map(|it| json!({"vertices": it.0, "edges": it.1})),
            "robots": [{"id": "r1", "radius": self.radius, "max_speed": 1, "start": "e0"}],
        });
        Scenario::parse(&file.to_string(), "site")
    }

    pub fn build(&self) -> Infrastructure {
        Infrastructure::new(&self.scenario().unwrap()).unwrap()
    }

    /// How much further from walls a segment stays than it must.
    pub fn wall_slack(&self, from: Point, to: Point) -> f64 {
        let rings = self.obstacles.iter().chain(&self.boundary);
        let walls = rings.flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
        let distances = walls.map(|(&left, &right)| {
            let splits = |a: Point, b: Point, c: Point, d: Point| {
                (b - a).cross(c - a) * (b - a).cross(d - a) < -1e-18
            };
            if splits(from, to, left, right) && splits(left, right, from, to) {
                return 0.0;
            }
            let ends =
                [(from, left, right), (to, left, right), (left, from, to), (right, from, to)];
            ends.map(|(at, a, b)| at.nearest_on(a, b).distance(at))
                .into_iter()
                .fold(f64::MAX, f64::min)
        });
        distances.fold(f64::MAX, f64::min) - self.radius - self.clearance
    }

    /// The same for all endpoints but a pair.
    pub fn endpoint_slack(&self, from: Point, to: Point, pair: [usize; 2]) -> f64 {
        let others = self.endpoints.iter().enumerate().filter(|(index, _)| !pair.contains(index));
        let distances = others.map(|(_, &at)| at.nearest_on(from, to).distance(at));
        distances.fold(f64::MAX, f64::min) - 2.0 * self.radius - self.clearance
    }

    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.endpoints.len()).flat_map(|first| (0..first).map(move |second| [first, second]))
    }

    /// Definition 5 for one pair, by flooding.
    pub fn joins(&self, roadmap: &Roadmap, pair: [usize; 2]) -> bool {
        let vertices = roadmap.vertices();
        let vertex = |endpoint| vertices.iter().position(|&at| at == self.endpoints[endpoint]);
        let [start, goal] = pair.map(|endpoint| vertex(endpoint).expect("it is a vertex"));
        let (mut is_reached, mut open) = (vec![false; vertices.len()], vec![start]);
        while let Some(from) = open.pop() {
            for edge in roadmap.edges(from) {
                if !is_reached[edge.to]
                    && self.endpoint_slack(vertices[from], vertices[edge.to], pair) >= -1e-9
                {
                    is_reached[edge.to] = true;
                    open.push(edge.to);
                }
            }
        }
        is_reached[goal]
    }

    #[track_caller]
    pub fn assert_keeps_off_walls(&self, roadmap: &Roadmap) {
        for (from, &here) in roadmap.vertices().iter().enumerate() {
            for there in roadmap.edges(from).map(|edge| roadmap.vertices()[edge.to]) {
                assert!(self.wall_slack(here, there) >= -2e-9, "{here} to {there} in {self:?}");
            }
        }
    }
}

#[test]
fn a_cache_gives_the_same_roadmap_and_a_foreign_or_damaged_one_is_passed_over() {
    let scenario = |radius: f64| {
        let text = format!(
            "{{version: 1, boundary: [[0, 0], [9, 0], [9, 5], [0, 5]], endpoints: {{a: [1, 1], b: [8, 4]}},
              zones: [{{polygon: [[4, 0], [5, 0], [5, 5]], max_speed: 0.2}}],
              robots: [{{id: r1, radius: {radius}, max_speed: 1, start: a}}]}}"
        );
        baton_model::Scenario::parse(&text, "test").unwrap()
    };
    let made = |radius, cache: &[u8]| {
        baton_model::Infrastructure::with_cache(&scenario(radius), cache).unwrap()
    };
    let (site, narrow) = (made(0.5, &[]), made(0.2, &[]));
    let (cache, mut damaged) = (site.cache(), site.cache());
    damaged[100] ^= 1;
    for cache in [&cache[..], &damaged, &cache[..cache.len() - 4], &narrow.cache()] {
        assert_eq!(made(0.5, cache).roadmap(), site.roadmap());
    }
}
