use std::{collections::BTreeSet, num::NonZeroUsize};

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::{
    hex::{
        Search, anytime,
        fleet::Fleet,
        lattice::{self, Lattice},
        passages::Network,
        roadmap::Roadmap,
        split,
        task::{Failure, Task},
    },
    joint::{Control, testing::parse},
};

/// For unit discs, with its number of restored passages.
fn roadmap(walls: &str) -> (Roadmap, usize) {
    let robot = "{id: r1, radius: 1, max_speed: 1, start: [1.5, 1.5], goal: [1.5, 1.5]}";
    let problem = parse(&format!("robots: [{robot}], {walls}"));
    let (fleet, control) = (Fleet::new(&problem).unwrap(), Control::new(1, &|| false));
    let lattice = Lattice::best_placed(&fleet, lattice::sides(&fleet)[0], &control);
    let network = Network::restore(lattice.unwrap().remove(0), &fleet, &control).unwrap();
    (network.roadmap(&fleet), network.restored)
}

fn room(width: f64, height: f64) -> String {
    format!("boundary: [[0, 0], [{width}, 0], [{width}, {height}], [0, {height}]]")
}

/// Two small rooms, with a door that no edge of the lattice goes through.
fn two_rooms() -> Roadmap {
    let wall = "[[6, 0], [8, 0], [8, 2], [6, 2]], [[6, 4.1], [8, 4.1], [8, 7], [6, 7]]";
    let (roadmap, restored) = roadmap(&format!("{}, obstacles: [{wall}]", room(14.0, 7.0)));
    assert!(restored > 0);
    roadmap
}

/// By sampling, without the roadmap's table of clashes.
fn touch(roadmap: &Roadmap, a: [usize; 2], b: [usize; 2]) -> bool {
    let at =
        |[from, to]: [usize; 2], share| roadmap.places[from].towards(roadmap.places[to], share);
    at(a, 0.0).distance(at(b, 0.0)) < 7.0
        && (0..=20)
            .map(|it| f64::from(it) / 20.0)
            .any(|it| at(a, it).distance(at(b, it)) < 2.0 - 1e-7)
}

fn successors(roadmap: &Roadmap, nodes: &[usize]) -> Vec<Vec<usize>> {
    nodes.iter().fold(vec![vec![]], |partial: Vec<Vec<usize>>, &from| {
        let mut longer = Vec::new();
        for to in roadmap.neighbours(from).chain([from]) {
            let is_free = |ends: &&Vec<usize>| {
                nodes.iter().zip(*ends).all(|(&a, &b)| !touch(roadmap, [a, b], [from, to]))
            };
            longer.extend(partial.iter().filter(is_free).map(|it| [it, &[to][..]].concat()));
        }
        longer
    })
}

/// Breadth first through every state of the fleet.
fn brute_force(task: &Task) -> Option<usize> {
    let (mut seen, mut rim) = (BTreeSet::from([task.starts.clone()]), vec![task.starts.clone()]);
    let mut steps = 0;
    while !rim.contains(&task.goals) {
        let onward = rim.iter().flat_map(|nodes| successors(task.roadmap, nodes));
        rim = onward.filter(|nodes| seen.insert(nodes.clone())).collect();
        rim.first()?;
        steps += 1;
    }
    Some(steps)
}

/// The steps of the search's schedule, which must be legal.
fn steps(search: Search, task: &Task, pieces: usize) -> Option<usize> {
    let control = Control::new(1, &|| false).with_split(NonZeroUsize::new(pieces));
    let schedule = match search(task, &mut ChaCha8Rng::seed_from_u64(1), &control) {
        Err(Failure::Jammed(robots)) if robots.len() > 1 => return None,
        result => result.unwrap().0,
    };
    assert_eq!([&schedule[0], schedule.last().unwrap()], [&task.starts, &task.goals]);
    assert!(schedule.windows(2).all(|it| successors(task.roadmap, &it[0]).contains(&it[1])));
    Some(schedule.len() - 1)
}

#[test]
fn searches_agree_with_brute_force() {
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let rooms =
        [(8.5, 7.0), (10.5, 7.0), (8.5, 10.5), (12.0, 3.5)].map(|(x, y)| roadmap(&room(x, y)).0);
    let (mut impossible, mut hindered) = (0, 0);
    for roadmap in rooms.iter().chain([&two_rooms()]) {
        for _ in 0..15 {
            let count = random.random_range(2..=if roadmap.len() > 8 { 3 } else { 4 });
            let [starts, goals] = [(); 2].map(|()| {
                let mut nodes = roadmap.stands.clone();
                nodes.shuffle(&mut random);
                nodes[..count].to_vec()
            });
            let task = Task::new(roadmap, starts, goals).unwrap();
            let optimum = brute_force(&task);
            assert_eq!(steps(split::search, &task, 1), optimum);
            for other in [steps(split::search, &task, 3), steps(anytime::search, &task, 1)] {
                assert!(other.is_some() == optimum.is_some() && other >= optimum);
            }
            impossible += usize::from(optimum.is_none());
            hindered += usize::from(optimum > Some(task.lower_bound()));
        }
    }
    assert!(impossible >= 5 && hindered >= 8, "{impossible} and {hindered}");
}

#[test]
fn on_the_lattice_only_shared_nodes_and_swaps_clash() {
    let (roadmap, restored) = roadmap(&room(20.0, 20.0));
    assert!(restored == 0 && roadmap.len() > 45 && roadmap.stands.len() == roadmap.len());
    for (step, a) in roadmap.moves.iter().enumerate() {
        for (other, b) in roadmap.moves.iter().enumerate().filter(|(_, b)| b.from != a.from) {
            let clashes = a.to == b.to || (a.from, a.to) == (b.to, b.from);
            assert_eq!(roadmap.clashes[step].contains(&other), clashes);
        }
    }
}
