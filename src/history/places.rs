//! Which endpoint was at a position at a time.

use std::{collections::HashMap, sync::Arc};

use baton_model::{Point, Scenario};

/// A robot this near to an endpoint stands on it. It is also the side of a cell.
const NEAR: f64 = 0.25;

type Grid = HashMap<[i64; 2], Vec<(Arc<str>, Point)>>;

/// The endpoints of each site, and when that took effect.
pub struct Places(Vec<(f64, Grid)>);

fn cell(at: Point) -> [i64; 2] {
    [at.x, at.y].map(|value| (value / NEAR).floor() as i64)
}

impl Places {
    pub fn new(sites: &[(f64, Arc<Scenario>)]) -> Self {
        let grid = |site: &Scenario| {
            let mut grid = Grid::new();
            for (name, at) in site.endpoints() {
                grid.entry(cell(at.floor())).or_default().push((name.as_str().into(), at.floor()));
            }
            grid
        };
        Self(sites.iter().map(|(time, site)| (*time, grid(site))).collect())
    }

    pub fn at(&self, time: f64, position: Point) -> Option<Arc<str>> {
        let (_, grid) = self.0[..self.0.partition_point(|site| site.0 <= time)].last()?;
        let [x, y] = cell(position);
        let around = (-1..=1).flat_map(|right| (-1..=1).map(move |up| [x + right, y + up]));
        let near = around.filter_map(|cell| grid.get(&cell)).flatten();
        let near = near.map(|(name, at)| (name, at.distance(position))).filter(|it| it.1 <= NEAR);
        near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|it| it.0.clone())
    }
}
