//! A value for each robot of a fleet.

use std::{borrow::Borrow, fmt, marker::PhantomData, ops::Index, sync::Arc};

use baton_model::RobotId;
use fnv::FnvHashMap;

/// A map in the order of the ids. An agent looks robots up dozens of times for each input, and
/// robots seldom come or go. So the ids are hashed, and shared between maps of the same robots.
#[derive(Clone, PartialEq)]
pub(crate) struct ByRobot<T, Stored = T> {
    ids: Arc<Ids>,
    values: Vec<Stored>,
    value: PhantomData<T>,
}

/// How a value is stored: as it is, or shared between copies of the map until it changes.
pub(crate) trait Slot<T>: Borrow<T> + From<T> {
    fn to_mut(&mut self) -> &mut T;
}

impl<T> Slot<T> for T {
    fn to_mut(&mut self) -> &mut T {
        self
    }
}

impl<T: Clone> Slot<T> for Arc<T> {
    fn to_mut(&mut self) -> &mut T {
        Arc::make_mut(self)
    }
}

#[derive(Clone, Default, PartialEq, Eq)]
struct Ids {
    sorted: Vec<RobotId>,
    places: FnvHashMap<RobotId, usize>,
}

impl<T, Stored: Slot<T>> ByRobot<T, Stored> {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn contains_key(&self, robot: &RobotId) -> bool {
        self.ids.places.contains_key(robot)
    }

    /// A robot's place in the order of the ids.
    pub fn place(&self, robot: &RobotId) -> Option<usize> {
        self.ids.places.get(robot).copied()
    }

    pub fn get(&self, robot: &RobotId) -> Option<&T> {
        self.at(self.place(robot)?)
    }

    /// The value at such a place.
    pub fn at(&self, place: usize) -> Option<&T> {
        self.values.get(place).map(Stored::borrow)
    }

    /// The same, with its robot.
    pub fn entry_at(&self, place: usize) -> Option<(&RobotId, &T)> {
        self.ids.sorted.get(place).zip(self.at(place))
    }

    pub fn get_mut(&mut self, robot: &RobotId) -> Option<&mut T> {
        Some(self.values[*self.ids.places.get(robot)?].to_mut())
    }

    pub fn get_key_value(&self, robot: &RobotId) -> Option<(&RobotId, &T)> {
        self.ids.places.get(robot).map(|&at| (&self.ids.sorted[at], self.values[at].borrow()))
    }

    pub fn keys(&self) -> std::slice::Iter<'_, RobotId> {
        self.ids.sorted.iter()
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = &T> + Clone {
        self.values.iter().map(Stored::borrow)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&RobotId, &T)> + Clone {
        self.keys().zip(self.values())
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&RobotId, &mut T)> {
        self.ids.sorted.iter().zip(self.values.iter_mut().map(Stored::to_mut))
    }

    pub fn insert(&mut self, robot: RobotId, value: T) {
        match self.ids.sorted.binary_search(&robot) {
            Ok(at) => self.values[at] = value.into(),
            Err(at) => {
                let ids = Arc::make_mut(&mut self.ids);
                ids.places.values_mut().for_each(|place| *place += usize::from(*place >= at));
                ids.places.insert(robot.clone(), at);
                ids.sorted.insert(at, robot);
                self.values.insert(at, value.into());
            }
        }
    }

    pub fn remove(&mut self, robot: &RobotId) {
        let ids = Arc::make_mut(&mut self.ids);
        let Some(at) = ids.places.remove(robot) else { return };
        ids.places.values_mut().for_each(|place| *place -= usize::from(*place > at));
        ids.sorted.remove(at);
        self.values.remove(at);
    }

    /// Takes on the robots of another map. New ones get the default.
    pub fn follow<Other, Its: Slot<Other>>(&mut self, other: &ByRobot<Other, Its>)
    where
        T: Clone + Default,
    {
        if !Arc::ptr_eq(&self.ids, &other.ids) {
            let values = other.keys().map(|robot| self.get(robot).cloned().unwrap_or_default());
            *self = Self {
                values: values.map(Stored::from).collect(),
                ids: other.ids.clone(),
                value: PhantomData,
            };
        }
    }
}

impl<T, Stored> Default for ByRobot<T, Stored> {
    fn default() -> Self {
        Self { ids: Arc::default(), values: Vec::new(), value: PhantomData }
    }
}

impl<T, Stored: Slot<T>> FromIterator<(RobotId, T)> for ByRobot<T, Stored> {
    fn from_iter<Items: IntoIterator<Item = (RobotId, T)>>(items: Items) -> Self {
        let (sorted, values): (Vec<_>, _) = std::collections::BTreeMap::from_iter(items)
            .into_iter()
            .map(|(robot, it)| (robot, Stored::from(it)))
            .unzip();
        let places = sorted.iter().cloned().zip(0..).collect();
        Self { ids: Arc::new(Ids { sorted, places }), values, value: PhantomData }
    }
}

impl<T, Stored: Slot<T>> Index<&RobotId> for ByRobot<T, Stored> {
    type Output = T;

    fn index(&self, robot: &RobotId) -> &T {
        self.values[self.ids.places[robot]].borrow()
    }
}

impl<T: fmt::Debug, Stored: Slot<T>> fmt::Debug for ByRobot<T, Stored> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.iter()).finish()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn it_does_as_a_sorted_map_does() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let (mut map, mut plain) = (ByRobot::<i32, Arc<i32>>::default(), BTreeMap::new());
        for step in 1..2000 {
            let robot: RobotId = format!("r{}", random.random_range(0..30)).parse().unwrap();
            let (mut follower, before) = (map.clone(), plain.clone());
            if random.random_bool(0.6) {
                map.insert(robot.clone(), step);
                plain.insert(robot.clone(), step);
            } else {
                map.remove(&robot);
                plain.remove(&robot);
            }
            assert!(map.iter().eq(&plain) && map.get(&robot) == plain.get(&robot));
            assert_eq!(map, plain.clone().into_iter().collect());
            follower.follow(&map);
            assert!(follower.keys().eq(plain.keys()));
            assert!(follower.iter().all(|(id, it)| it == before.get(id).unwrap_or(&0)));
        }
    }
}
