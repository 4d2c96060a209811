//! Seeded random sites against the slow answers.

use baton_model::Point;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::site::{Site, rectangle};

const SIDE: f64 = 5.0;

fn spot(random: &mut ChaCha8Rng) -> Point {
    Point::new(random.random_range(0.0..SIDE), random.random_range(0.0..SIDE))
}

/// A cluttered room whose endpoints are each well placed, but often in each other's way.
fn cluttered(random: &mut ChaCha8Rng, obstacles: usize) -> Site {
    let mut site = Site::new(random.random_range(0.15..0.3), &[]);
    site.clearance = random.random_range(-0.1..0.1_f64).max(0.0);
    site.boundary = Some(rectangle(0.0, 0.0, SIDE, SIDE));
    for _ in 0..obstacles {
        let centre = spot(random);
        let mut corner = || centre + (spot(random) - Point::new(SIDE, SIDE) * 0.5) * 0.4;
        site.obstacles.push(vec![corner(), corner(), corner()]);
    }
    let wanted = random.random_range(2..10);
    for _ in 0..200 {
        let at = spot(random);
        if site.wall_slack(at, at) > 0.0 && site.endpoint_slack(at, at, [usize::MAX; 2]) > 0.0 {
            site.endpoints.push(at);
            if site.scenario().is_err() {
                site.endpoints.pop();
            }
        }
        if site.endpoints.len() == wanted {
            break;
        }
    }
    site
}

#[test]
fn the_check_agrees_with_flooding_each_pair() {
    let mut valid = 0;
    for seed in 0..600 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut site = cluttered(random, 1);
        let mut vertices = site.endpoints.clone();
        vertices.extend((0..random.random_range(0..40)).map(|_| spot(random)));
        let count = vertices.len();
        let edges = (0..count * 5).map(|_| [0; 2].map(|_| random.random_range(0..count)));
        site.roadmap = Some((vertices, edges.collect()));
        let built = site.build();
        site.assert_keeps_off_walls(built.roadmap());
        let expected = site.pairs().all(|pair| site.joins(built.roadmap(), pair));
        assert_eq!(built.check().is_empty(), expected, "seed {seed}");
        valid += u32::from(expected);
    }
    assert!((100..500).contains(&valid), "{valid} were valid, so one answer is hardly tested");
}

/// A fine grid. A move between two cells that both have `STEP` of slack has at least half that.
struct Raster {
    is_off_walls: Vec<bool>,
}

impl Raster {
    const CELLS: usize = 160;
    const STEP: f64 = SIDE / Self::CELLS as f64;
    const SLACK: f64 = Self::STEP / 2.0 + 0.002;

    fn centre(cell: usize) -> Point {
        Point::new((cell % Self::CELLS) as f64, (cell / Self::CELLS) as f64) * Self::STEP
    }

    fn new(site: &Site) -> Self {
        let centres = (0..Self::CELLS * Self::CELLS).map(Self::centre);
        Self { is_off_walls: centres.map(|at| site.wall_slack(at, at) > Self::SLACK).collect() }
    }

    /// Whether there surely is a way for a pair.
    fn joins(&self, site: &Site, pair: [usize; 2]) -> bool {
        let [start, goal] = pair.map(|endpoint| {
            let cell = site.endpoints[endpoint] * (1.0 / Self::STEP);
            cell.y.round() as usize * Self::CELLS + cell.x.round() as usize
        });
        let has_room =
            |at| site.wall_slack(at, at).min(site.endpoint_slack(at, at, pair)) > Self::STEP;
        let (mut is_open, mut open) = (self.is_off_walls.clone(), vec![start]);
        while let Some(cell) = open.pop() {
            let at = Self::centre(cell);
            if std::mem::take(&mut is_open[cell]) && site.endpoint_slack(at, at, pair) > Self::SLACK
            {
                if cell == goal {
                    return pair.iter().all(|&endpoint| has_room(site.endpoints[endpoint]));
                }
                open.extend([cell - 1, cell + 1, cell - Self::CELLS, cell + Self::CELLS]);
            }
        }
        false
    }
}

#[test]
fn a_generated_roadmap_joins_every_pair_that_a_fine_grid_does() {
    let (mut joined, mut apart) = (0, 0);
    for seed in 340..500 {
        let site = cluttered(&mut ChaCha8Rng::seed_from_u64(seed), 3 + seed as usize % 8);
        let built = site.build();
        site.assert_keeps_off_walls(built.roadmap());
        let missing: Vec<_> = site.pairs().filter(|&it| !site.joins(built.roadmap(), it)).collect();
        assert_eq!(built.check().is_empty(), missing.is_empty(), "seed {seed}");
        joined += site.pairs().count() - missing.len();
        apart += missing.len();
        if !missing.is_empty() {
            let raster = Raster::new(&site);
            for pair in missing {
                assert!(!raster.joins(&site, pair), "seed {seed}: {pair:?} in {site:?}");
            }
        }
    }
    assert!(joined > 200 && apart > 200, "{joined} joined and {apart} apart");
}
