//! An Open-RMF building's robots, and the graphs that they drive on. Each graph is one fleet's.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::{level::Level, parameter};
use crate::{
    ScenarioError,
    scenario::{
        import::{Notes, Options, layout::Vehicle, notes::listed},
        places::Checked,
    },
};

pub(super) struct Graphs {
    pub kept: BTreeSet<usize>,
    /// Whether each is only for the robots that start on it.
    pub are_reserved: bool,
}

/// The graphs are those that the user names, or else those that have robots, or else the largest.
pub(super) fn choose(
    levels: &[Level],
    options: &Options,
    notes: &mut Notes,
) -> Checked<(Vec<Vehicle>, Graphs)> {
    let mut sizes = BTreeMap::<usize, usize>::new();
    levels
        .iter()
        .flat_map(|level| &level.lanes)
        .for_each(|it| *sizes.entry(it.graph).or_default() += 1);
    let all = Vec::from_iter(sizes.keys().map(ToString::to_string));
    if let Some(graph) = options.graphs.iter().find(|graph| !sizes.contains_key(graph)) {
        return Err(ScenarioError::new(format_args!(
            "has no graph {graph}, but only {}",
            listed(&all)
        )));
    }
    let mut vehicles = spawned(levels, options, notes);
    // Fleets take turns, so that the first few robots cover as many graphs as they can.
    let mut counts = BTreeMap::<Option<usize>, usize>::new();
    let mut ranked = Vec::from_iter(vehicles.drain(..).map(|vehicle| {
        let turn = *counts.entry(vehicle.fleet).and_modify(|it| *it += 1).or_default();
        ((turn, Reverse(vehicle.fleet.map(|graph| sizes[&graph]))), vehicle)
    }));
    ranked.sort_by_key(|(rank, _)| *rank);
    vehicles.extend(ranked.into_iter().map(|(_, vehicle)| vehicle));
    let spare = vehicles.split_off(options.robots.unwrap_or(usize::MAX).min(vehicles.len()));
    spare.into_iter().for_each(|vehicle| notes.skip("the robots beyond --robots", vehicle.name));

    let mut kept = BTreeSet::from_iter(options.graphs.iter().copied());
    if kept.is_empty() {
        let largest = sizes.iter().rev().max_by_key(|(_, size)| **size).map(|(graph, _)| *graph);
        kept.extend(
            vehicles
                .iter()
                .filter_map(|it| it.fleet)
                .chain(largest.filter(|_| vehicles.is_empty())),
        );
    }
    for graph in sizes.keys().filter(|graph| !kept.contains(graph)) {
        notes.skip("the lanes of other graphs (see --graph)", graph.to_string());
    }
    let are_reserved = options.graphs.is_empty() && kept.len() > 1;
    if are_reserved {
        notes.warn(format!(
            "each robot keeps to its own graph, so a task needs all its stops on one; --graph {} opens all lanes to all robots",
            all.join(",")
        ));
    }
    Ok((vehicles, Graphs { kept, are_reserved }))
}

/// A robot belongs to the first graph that meets the vertex on which it is spawned.
fn spawned(levels: &[Level], options: &Options, notes: &mut Notes) -> Vec<Vehicle> {
    let mut vehicles = Vec::new();
    for (index, level) in levels.iter().enumerate() {
        for vertex in &level.vertices {
            let name = parameter(&vertex.parameters, "spawn_robot_name").text();
            let is_wanted = |it: &usize| options.graphs.is_empty() || options.graphs.contains(it);
            match vertex.graphs.iter().copied().find(is_wanted) {
                _ if name.is_empty() => {}
                None => notes.skip("robots that start on no lane that was kept", name),
                fleet => vehicles.push(Vehicle {
                    name,
                    start: Some((index, vertex.at)),
                    fleet,
                    ..Vehicle::default()
                }),
            }
        }
    }
    vehicles
}
