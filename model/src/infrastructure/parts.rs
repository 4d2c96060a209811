//! The strongly connected parts of a roadmap: where a robot can get to and back from.

use std::borrow::Cow;

use super::validity::connected_parts;
use crate::Roadmap;

/// Numbers each vertex's part by one of its vertices (Kosaraju's algorithm).
pub(super) fn strong_parts<Ahead, Behind>(
    count: usize,
    ahead: impl Fn(usize) -> Ahead,
    behind: impl Fn(usize) -> Behind,
) -> Vec<usize>
where
    Ahead: Iterator<Item = usize>,
    Behind: Iterator<Item = usize>,
{
    let (mut is_seen, mut finished, mut stack) = (vec![false; count], Vec::new(), Vec::new());
    for root in 0..count {
        if !std::mem::replace(&mut is_seen[root], true) {
            stack.push((root, ahead(root)));
        }
        while let Some((vertex, neighbours)) = stack.last_mut() {
            if let Some(next) = neighbours.find(|&next| !is_seen[next]) {
                is_seen[next] = true;
                stack.push((next, ahead(next)));
            } else {
                finished.push(*vertex);
                stack.pop();
            }
        }
    }
    let (mut parts, mut open) = (vec![usize::MAX; count], Vec::new());
    for root in finished.into_iter().rev() {
        open.push(root);
        while let Some(vertex) = open.pop() {
            if parts[vertex] == usize::MAX {
                parts[vertex] = root;
                open.extend(behind(vertex).filter(|&next| parts[next] == usize::MAX));
            }
        }
    }
    parts
}

#[derive(Debug)]
pub(super) struct Parts {
    of_vertex: Vec<u32>,
    has_endpoint: Vec<bool>,
    has_exit: Vec<bool>,
    endpoints: usize,
}

impl Parts {
    /// The roadmap's first vertices are so many endpoints.
    pub fn new(roadmap: &Roadmap, endpoints: usize) -> Self {
        let count = roadmap.vertices().len();
        let (mut has_endpoint, mut has_exit) = (vec![false; count], vec![false; count]);
        let parts = match roadmap.reversed() {
            // Without one-way edges no part has an exit, and one pass finds them.
            Cow::Borrowed(_) => connected_parts(roadmap),
            Cow::Owned(reversed) => {
                let parts =
                    strong_parts(count, |it| roadmap.neighbours(it), |it| reversed.neighbours(it));
                for (vertex, &part) in parts.iter().enumerate() {
                    has_exit[part] |= roadmap.neighbours(vertex).any(|next| parts[next] != part);
                }
                parts
            }
        };
        parts.iter().take(endpoints).for_each(|&part| has_endpoint[part] = true);
        let of_vertex = parts.into_iter().map(|part| part as u32).collect();
        Self { of_vertex, has_endpoint, has_exit, endpoints }
    }

    /// None for a vertex that only the roadmaps of smaller robots have.
    pub fn of(&self, vertex: usize) -> Option<usize> {
        self.of_vertex.get(vertex).map(|&part| part as usize)
    }

    /// Whether a robot can leave the vertex's part, never to return.
    pub fn has_exit(&self, vertex: usize) -> bool {
        self.of(vertex).is_some_and(|part| self.has_exit[part])
    }

    /// Whether any way leads from one vertex to another.
    pub fn joins(&self, roadmap: &Roadmap, from: usize, to: usize) -> bool {
        self.of(to).is_some_and(|part| {
            self.of(from) == Some(part) || self.has_exit(from) && roadmap.reached_from([from])[to]
        })
    }

    /// The part in which a robot works that enters the roadmap at one of these vertices. If it
    /// enters where there is no endpoint, such as on a one-way feeder, that is a part further on.
    pub fn home(&self, roadmap: &Roadmap, entries: &[usize]) -> Option<usize> {
        let parts = || entries.iter().filter_map(|&entry| self.of(entry));
        let further_on = || {
            let feeders = Vec::from_iter(entries.iter().copied().filter(|&it| self.has_exit(it)));
            let reached = (!feeders.is_empty()).then(|| roadmap.reached_from(feeders))?;
            self.of((0..self.endpoints).find(|&endpoint| reached[endpoint])?)
        };
        parts().find(|&part| self.has_endpoint[part]).or_else(further_on).or_else(|| parts().next())
    }
}
