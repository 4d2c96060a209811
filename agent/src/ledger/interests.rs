//! Which robots have business at a place: they rest there, are bound for it, or have a stop there.
//!
//! Dispatch asks that of many places, and a status of every task's. With a pass over the fleet for each,
//! the work would grow with the square of its size.

use baton_model::{Point, RobotId};

use super::{member::Member, state::State, task::Task};

#[derive(Debug, Default)]
pub(super) struct Interests {
    /// Sorted from west to east, each with its robot's place among the members.
    places: Vec<(Point, usize)>,
    /// The largest reach of any member.
    reach: f64,
}

impl Interests {
    fn new(state: &State) -> Self {
        let mut interests = Self::default();
        for (number, (robot, member)) in state.members().iter().enumerate() {
            let stops = state.tasks.next(robot).into_iter().flat_map(Task::visits_left);
            let places = [member.destination(), member.goal()].into_iter();
            interests.places.extend(places.chain(stops.map(|it| it.goal)).map(|at| (at, number)));
            interests.reach = interests.reach.max(member.body.reach());
        }
        interests.places.dedup();
        interests.places.sort_unstable_by(|a, b| a.0.x.total_cmp(&b.0.x));
        interests
    }
}

impl State {
    /// The members whose body comes within `gap` of a place at their goal, at the end of their plan, or at a
    /// stop that their next task has yet to leave, and maybe others. They are in the order of their ids.
    pub(crate) fn interested(
        &self,
        place: Point,
        gap: f64,
    ) -> impl Iterator<Item = (&RobotId, &Member)> {
        let Interests { places, reach } = self.cache.interests.get_or_init(|| Interests::new(self));
        let range = gap + reach;
        let first = places.partition_point(|it| it.0.x < place.x - range);
        let strip = places[first..].iter().take_while(|it| it.0.x <= place.x + range);
        let mut near =
            Vec::from_iter(strip.filter(|it| (it.0.y - place.y).abs() <= range).map(|it| it.1));
        near.sort_unstable();
        near.dedup();
        near.into_iter().filter_map(|number| self.members().entry_at(number))
    }
}
