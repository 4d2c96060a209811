//! A value for each robot of a fleet.

use std::{fmt, ops::Index, sync::Arc};

use baton_model::RobotId;
use fnv::FnvHashMap;

/// A map in the order of the ids. An agent looks robots up dozens of times for each input, and
/// robots seldom come or go. So the ids are hashed, and shared between maps of the same robots.
#[derive(Clone, PartialEq)]
pub(crate) struct ByRobot<T> {
    ids: Arc<Ids>,
    values: Vec<T>,
}

#[derive(Clone, Default, PartialEq, Eq)]
struct Ids {
    sorted: Vec<RobotId>,
    places: FnvHashMap<RobotId, usize>,
}

impl<T> ByRobot<T> {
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
        Some(&self.values[*self.ids.places.get(robot)?])
    }

    pub fn get_mut(&mut self, robot: &RobotId) -> Option<&mut T> {
        Some(&mut self.values[*self.ids.places.get(robot)?])
    }

    pub fn get_key_value(&self, robot: &RobotId) -> Option<(&RobotId, &T)> {
        self.ids.places.get(robot).map(|&at| (&self.ids.sorted[at], &self.values[at]))
    }

    pub fn keys(&self) -> std::slice::Iter<'_, RobotId> {
        self.ids.sorted.iter()
    }

    pub fn values(&self) -> std::slice::Iter<'_, T> {
        self.values.iter()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&RobotId, &T)> + Clone {
        self.keys().zip(&self.values)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&RobotId, &mut T)> {
        self.ids.sorted.iter().zip(&mut self.values)
    }

    pub fn insert(&mut self, robot: RobotId, value: T) {
        match self.ids.sorted.binary_search(&robot) {
            Ok(at) => self.values[at] = value,
            Err(at) => {
                let ids = Arc::make_mut(&mut self.ids);
                ids.places.values_mut().for_each(|place| *place += usize::from(*place >= at));
                ids.places.insert(robot.clone(), at);
                ids.sorted.insert(at, robot);
                self.values.insert(at, value);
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
    pub fn follow<Other>(&mut self, other: &ByRobot<Other>)
    where
        T: Clone + Default,
    {
        if !Arc::ptr_eq(&self.ids, &other.ids) {
            let values = other.keys().map(|robot| self.get(robot).cloned().unwrap_or_default());
            *self = Self { values: values.collect(), ids: other.ids.clone() };
        }
    }
}

impl<T> Default for ByRobot<T> {
    fn default() -> Self {
        Self { ids: Arc::default(), values: Vec::new() }
    }
}

impl<T> FromIterator<(RobotId, T)> for ByRobot<T> {
    fn from_iter<Items: IntoIterator<Item = (RobotId, T)>>(items: Items) -> Self {
        let (sorted, values): (Vec<_>, _) =
            std::collections::BTreeMap::from_iter(items).into_iter().unzip();
        let places = sorted.iter().cloned().zip(0..).collect();
        Self { ids: Arc::new(Ids { sorted, places }), values }
    }
}

impl<T> Index<&RobotId> for ByRobot<T> {
    type Output = T;

    fn index(&self, robot: &RobotId) -> &T {
        &self.values[self.ids.places[robot]]
    }
}

impl<T: fmt::Debug> fmt::Debug for ByRobot<T> {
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
        let (mut map, mut plain) = (ByRobot::default(), BTreeMap::new());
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
