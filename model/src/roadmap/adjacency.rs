//! Where each vertex's edges lead, in one block of memory.
//!
//! Every agent holds a roadmap, and each search from a cut copies it. With a list for each vertex, that
//! would take as many allocations.

use std::ops::Range;

#[derive(Debug, Clone, Default)]
pub(super) struct Adjacency {
    /// Where each vertex's list lies in `ends`.
    lists: Vec<Range<u32>>,
    ends: Vec<u32>,
    /// How many of `ends` are in no list.
    unused: usize,
}

impl Adjacency {
    /// So many vertices without edges.
    pub fn new(vertices: usize) -> Self {
        Self { lists: vec![0..0; vertices], ..Self::default() }
    }

    /// No vertices, and room for so many of them and of edges.
    pub fn with_capacity(vertices: usize, edges: usize) -> Self {
        Self { lists: Vec::with_capacity(vertices), ends: Vec::with_capacity(edges), unused: 0 }
    }

    /// So many vertices with these edges, each given by the vertex that it leaves and the one it leads to.
    pub fn of_edges(vertices: usize, edges: impl Iterator<Item = (usize, usize)> + Clone) -> Self {
        let (mut lists, mut total) = (vec![0..0; vertices], 0);
        edges.clone().for_each(|(from, _)| lists[from].end += 1);
        for list in &mut lists {
            (*list, total) = (total..total, total + list.end);
        }
        let mut ends = vec![0; total as usize];
        for (from, to) in edges {
            ends[lists[from].end as usize] = to as u32;
            lists[from].end += 1;
        }
        Self { lists, ends, unused: 0 }
    }

    /// A vertex that is not there has no edges.
    #[inline]
    pub fn of(&self, vertex: usize) -> &[u32] {
        self.lists.get(vertex).map_or(&[], |it| &self.ends[it.start as usize..it.end as usize])
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> + Clone {
        (0..self.lists.len()).map(|vertex| self.of(vertex))
    }

    pub fn add_vertex(&mut self, ends: impl IntoIterator<Item = u32>) {
        let start = self.ends.len() as u32;
        self.ends.extend(ends);
        self.lists.push(start..self.ends.len() as u32);
    }

    /// Only the last list of the block can grow, so any other moves there first.
    pub fn push(&mut self, vertex: usize, end: usize) {
        if self.unused > self.ends.len() / 2 + self.lists.len() {
            self.compact();
        }
        let list = &mut self.lists[vertex];
        if list.end as usize != self.ends.len() {
            let start = self.ends.len() as u32;
            self.ends.extend_from_within(list.start as usize..list.end as usize);
            self.unused += list.len();
            list.start = start;
        }
        self.ends.push(end as u32);
        list.end = self.ends.len() as u32;
    }

    pub fn remove(&mut self, vertex: usize, number: usize) {
        let list = &mut self.lists[vertex];
        self.ends[list.start as usize + number..list.end as usize].rotate_left(1);
        list.end -= 1;
        self.unused += 1;
    }

    /// Puts the lists in order, without gaps.
    pub fn compact(&mut self) {
        let mut compact = Self::with_capacity(self.lists.len(), self.ends.len() - self.unused);
        self.iter().for_each(|ends| compact.add_vertex(ends.iter().copied()));
        *self = compact;
    }
}

impl PartialEq for Adjacency {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn it_does_as_a_list_for_each_vertex_does_and_stays_small() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let (mut block, mut plain) = (Adjacency::new(5), vec![Vec::new(); 5]);
        for step in 0..3000 {
            let vertex = random.random_range(0..plain.len());
            match random.random_range(0..100) {
                0 => {
                    block.add_vertex([]);
                    plain.push(Vec::new());
                }
                1..45 if !plain[vertex].is_empty() => {
                    let number = random.random_range(0..plain[vertex].len());
                    block.remove(vertex, number);
                    plain[vertex].remove(number);
                }
                _ => {
                    block.push(vertex, step as usize);
                    plain[vertex].push(step);
                }
            }
            assert!(block.iter().eq(&plain), "step {step}");
        }
        let edges = plain
            .iter()
            .zip(0..)
            .flat_map(|(ends, from)| ends.iter().map(move |&to| (from, to as usize)));
        assert_eq!(Adjacency::of_edges(plain.len(), edges), block);
        assert!(block.ends.len() < 4 * plain.iter().map(Vec::len).sum::<usize>());
    }
}
