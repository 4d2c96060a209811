//! The definitions of resting places and workable sites, worked out pair by pair.

use baton_model::{Infrastructure, Point, Roadmap, Robot};

/// A robot's roadmap, and the vertices that it can get to from its start and back from.
struct Ways {
    roadmap: Roadmap,
    reach: f64,
    there: Vec<Point>,
    and_back: Vec<Point>,
}

pub struct Slow<'a> {
    site: &'a Infrastructure,
    robots: Vec<Ways>,
    /// Each resting place that some robot can use, with the largest reach of those.
    places: Vec<(Point, f64)>,
}

fn flood(roadmap: &Roadmap, from: Point, is_open: impl Fn(Point, Point) -> bool) -> Vec<Point> {
    let vertices = roadmap.vertices();
    let mut open = vec![vertices.iter().position(|&vertex| vertex == from).unwrap()];
    let (mut is_reached, mut reached) = (vec![false; vertices.len()], Vec::new());
    while let Some(vertex) = open.pop() {
        if !std::mem::replace(&mut is_reached[vertex], true) {
            reached.push(vertices[vertex]);
            let ends = roadmap.edges(vertex).map(|edge| edge.to);
            open.extend(
                ends.filter(|&to| !is_reached[to] && is_open(vertices[vertex], vertices[to])),
            );
        }
    }
    reached
}

impl<'a> Slow<'a> {
    /// None if a robot does not start where it works, which these definitions leave out.
    pub fn new(site: &'a Infrastructure, robots: &[Robot]) -> Option<Self> {
        let ways = robots.iter().map(|robot| {
            let roadmap = site.roadmap_for(&robot.id, robot.start).into_owned();
            let there = flood(&roadmap, robot.start, |_, _| true);
            let mut and_back = flood(&roadmap.reversed(), robot.start, |_, _| true);
            and_back.retain(|vertex| there.contains(vertex));
            let is_at_work =
                there.len() > 1 && and_back.iter().any(|&it| site.endpoint_at(it).is_some());
            is_at_work.then(|| Ways { roadmap, reach: site.reach_for(&robot.id), there, and_back })
        });
        let mut slow = Self { site, robots: ways.collect::<Option<_>>()?, places: Vec::new() };
        let places = site.resting_places().iter().map(|place| place.position);
        slow.places = places.filter_map(|at| Some((at, slow.largest_at(at)?))).collect();
        Some(slow)
    }

    fn largest_at(&self, at: Point) -> Option<f64> {
        let visitors = self.robots.iter().filter(|robot| robot.and_back.contains(&at));
        visitors.map(|robot| robot.reach).reduce(f64::max)
    }

    fn touches(&self, (at, size): (Point, f64), reach: f64, from: Point, to: Point) -> bool {
        at.nearest_on(from, to).distance(at) < size + reach + self.site.clearance() - 1e-9
    }

    fn endpoints(&self) -> impl Iterator<Item = Point> {
        self.site.endpoints().iter().map(|endpoint| endpoint.position)
    }

    pub fn serves(&self, robot: usize, place: Point) -> bool {
        self.robots[robot].and_back.contains(&place)
    }

    pub fn reaches(&self, robot: usize, place: Point) -> bool {
        self.robots[robot].there.contains(&place)
    }

    /// Whether robots fit on all resting places at once, and then shut nobody in.
    pub fn nobody_is_shut_in(&self) -> bool {
        let is_apart = |&(at, reach): &(Point, f64)| {
            self.places.iter().filter(|&&it| self.touches(it, reach, at, at)).count() == 1
        };
        let is_free = |(index, robot): (usize, &Ways)| {
            let is_repeat = |it: &Ways| {
                (it.reach, &it.roadmap) == (robot.reach, &robot.roadmap)
                    && it.and_back.contains(&robot.and_back[0])
            };
            self.robots[..index].iter().any(is_repeat) || self.is_free(robot)
        };
        self.places.iter().all(is_apart) && self.robots.iter().enumerate().all(is_free)
    }

    fn is_free(&self, robot: &Ways) -> bool {
        let is_served = |at: &Point| robot.and_back.contains(at);
        let places = Vec::from_iter(self.places.iter().map(|place| place.0).filter(is_served));
        let others = self.endpoints().filter(|at| is_served(at) && !places.contains(at));
        let goals = Vec::from_iter(others.chain(places.iter().copied()));
        places.iter().all(|&place| {
            goals.iter().all(|&goal| {
                let mut taken = self.places.clone();
                taken.retain(|&it| it.0 != place && !self.touches(it, robot.reach, goal, goal));
                let is_open =
                    |from, to| !taken.iter().any(|&it| self.touches(it, robot.reach, from, to));
                flood(&robot.roadmap, place, is_open).contains(&goal)
                    && (places.contains(&goal)
                        || flood(&robot.roadmap, goal, is_open).contains(&place))
            })
        })
    }

    /// Whether each of the robots can have one of these places, by trying every way to deal them.
    fn can_place(&self, robots: &[usize], places: &[Point]) -> bool {
        let Some((&first, others)) = robots.split_first() else { return true };
        places.iter().filter(|&&place| self.serves(first, place)).any(|place| {
            self.can_place(others, &Vec::from_iter(places.iter().copied().filter(|it| it != place)))
        })
    }

    /// With `may_trade`, parking may be exactly full.
    pub fn has_enough_places(&self, may_trade: bool) -> bool {
        let robots = Vec::from_iter(0..self.robots.len());
        let can_be_cleared = |endpoint: &baton_model::Endpoint| {
            let at = endpoint.position;
            let Some(reach) = self.largest_at(at) else { return true };
            let (over, clear): (Vec<_>, Vec<_>) =
                self.places.iter().partition(|&&it| self.touches(it, reach, at, at));
            let clear = Vec::from_iter(clear.iter().map(|place: &(Point, f64)| place.0));
            let is_user = |&&it: &&usize| {
                self.serves(it, at) || over.iter().any(|place| self.serves(it, place.0))
            };
            let can_swap_in = |user: &usize| {
                self.can_place(
                    &Vec::from_iter(robots.iter().copied().filter(|it| it != user)),
                    &clear,
                )
            };
            let is_parking =
                may_trade && endpoint.parking && over.iter().map(|place| place.0).eq([at]);
            robots.iter().filter(is_user).count() < 2
                || self.can_place(&robots, &clear)
                || is_parking && robots.iter().filter(is_user).all(can_swap_in)
        };
        self.can_place(&robots, &Vec::from_iter(self.places.iter().map(|place| place.0)))
            && self.site.endpoints().iter().all(can_be_cleared)
    }

    pub fn is_served_without_traps(&self) -> bool {
        let mut stations = self.site.endpoints().iter().filter(|endpoint| !endpoint.parking);
        let is_trap =
            |at| (0..self.robots.len()).any(|it| self.reaches(it, at) && !self.serves(it, at));
        stations.all(|it| self.largest_at(it.position).is_some()) && !self.endpoints().any(is_trap)
    }

    /// Whether the robots can get to resting places one after another, in some order.
    pub fn can_settle(&self, bodies: &[(Point, f64)]) -> bool {
        let is_place =
            |robot, at| self.serves(robot, at) && self.site.resting_place_at(at).is_some();
        let unsettled = Vec::from_iter((0..bodies.len()).filter(|&it| !is_place(it, bodies[it].0)));
        unsettled.is_empty()
            || unsettled.iter().any(|&robot| {
                let (start, reach) = bodies[robot];
                let is_open = |from, to| {
                    bodies.iter().all(|&it| it.0 == start || !self.touches(it, reach, from, to))
                };
                let reached = flood(&self.robots[robot].roadmap, start, is_open);
                reached.into_iter().filter(|&at| is_place(robot, at)).any(|place| {
                    let mut moved = bodies.to_vec();
                    moved[robot].0 = place;
                    self.can_settle(&moved)
                })
            })
    }
}
