//! A run with random faults, and then without any.

use std::{
    collections::BTreeSet,
    hash::{DefaultHasher, Hash, Hasher},
};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{
    Time,
    disk::Disk,
    fleet::{Fleet, Machine, Shape, id},
    network::Quality,
};
use crate::ledger::Entry;

/// How long faults go on, and the longest time between two.
const FAULTY_FOR: Time = 40_000;
const LONGEST_GAP: Time = 2_500;

/// What happened in a run that passed its checks.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Figures {
    /// Acknowledged appends.
    pub appends: u64,
    /// Answered reads.
    pub reads: u64,
    /// Processes that were killed or lost their power.
    pub crashes: u64,
    /// Power cuts that met unsynced writes.
    pub torn: u64,
    /// Partitions, in one direction or both.
    pub partitions: u64,
    /// Disks that were lost with a keeper's copy.
    pub lost_disks: u64,
    /// Leaders after the first.
    pub elections: u64,
    /// Voters that were not founders.
    pub new_keepers: u64,
    /// A hash of what was acknowledged when.
    pub trace: u64,
}

/// What ends a fault.
enum Repair {
    Start(usize),
    Thaw(usize),
    Join(Vec<(usize, usize)>),
    Network,
    DiskSpeed(usize),
    Remount(usize),
}

struct Run {
    fleet: Fleet,
    figures: Figures,
    repairs: Vec<(Time, Repair)>,
    /// The agents that are to die in a write, each with whether its power goes too.
    doomed: Vec<(usize, bool)>,
    voters: BTreeSet<u64>,
    lost_nodes: BTreeSet<u64>,
    removed: Option<usize>,
}

/// Runs one seed. It fails if the keepers break a guarantee, or do not recover once the faults end.
pub fn run_with_faults(seed: u64) -> Result<Figures, String> {
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    let keepers = [1, 3, 3, 3, 3, 5][random.random_range(0..6)];
    let shape = Shape {
        keepers,
        agents: keepers + random.random_range(1..=2),
        clients: 3,
        pause: [60, 200, 600][random.random_range(0..3)],
        snapshot_every: [8, 64, 1024][random.random_range(0..3)],
        step: 5,
    };
    let fleet = Fleet::starting(seed, shape).map_err(|cause| format!("seed {seed}: {cause}"))?;
    let (figures, repairs, doomed, voters, lost_nodes) = Default::default();
    let mut run = Run { fleet, figures, repairs, doomed, voters, lost_nodes, removed: None };
    run.play().map_err(|cause| format!("seed {seed}, at {} ms: {cause}", run.fleet.now))?;
    let (Run { fleet, figures, voters, .. }, mut trace) = (run, DefaultHasher::new());
    let history = fleet.history.lock();
    history.appends.iter().for_each(|append| (&append.task, append.time).hash(&mut trace));
    Ok(Figures {
        appends: history.appends.len() as u64,
        reads: history.reads,
        torn: fleet.torn,
        elections: fleet.leaders.len().saturating_sub(1) as u64,
        new_keepers: voters.len().saturating_sub(keepers) as u64,
        trace: trace.finish(),
        ..figures
    })
}

impl Run {
    fn play(&mut self) -> Result<(), String> {
        if self.fleet.random.random_bool(0.3) {
            // A founding takes only a moment.
            self.suffer(FAULTY_FOR / 40, LONGEST_GAP / 20)?;
        }
        self.fleet.found()?;
        self.suffer(FAULTY_FOR, LONGEST_GAP)?;
        settle(&mut self.fleet)?;
        self.note_voters();
        Ok(())
    }

    /// Injects faults for some time, and then ends them all.
    fn suffer(&mut self, time: Time, longest_gap: Time) -> Result<(), String> {
        let (end, mut next) = (self.fleet.now + time, self.fleet.now);
        while self.fleet.now < end {
            if self.fleet.now >= next {
                self.note_voters();
                self.inject()?;
                next += self.fleet.random.random_range(0..longest_gap);
            }
            self.fleet.step()?;
            self.bury();
            self.repair(self.fleet.now)?;
        }
        self.doomed.clear();
        self.fleet.agents().iter().for_each(|agent| agent.disk.lock().dies_after = None);
        self.repair(Time::MAX)
    }

    fn note_voters(&mut self) {
        if let Some((_, leader)) = self.fleet.leader() {
            self.voters.extend(leader.machine.lock().roster.voter_ids());
        }
    }

    fn inject(&mut self) -> Result<(), String> {
        let (leader, agents) = (self.fleet.leader(), self.fleet.shape.agents);
        let random = &mut self.fleet.random;
        let (any, is_aimed) = (random.random_range(0..agents), random.random_bool(0.5));
        let agent = leader.filter(|_| is_aimed).map_or(any, |leader| leader.0);
        let (kind, cuts_power) = (random.random_range(0..20), random.random_bool(0.7));
        match kind {
            0..=1 => self.crash(agent, cuts_power),
            2..=5 => self.doom(agent, cuts_power),
            6 => (0..agents).for_each(|agent| self.doom(agent, true)),
            7..=10 => self.partition(agent),
            11 => {
                self.fleet.machines[agent].is_frozen = true;
                self.later(Repair::Thaw(agent));
            }
            12 => {
                let latency = random.random_range(5..150);
                let (jitter, loss) =
                    (random.random_range(0..latency), random.random_range(0.0..0.2));
                self.fleet.network.0.lock().quality = Quality { latency, jitter, loss };
                self.later(Repair::Network);
            }
            13 => self.fleet.network.0.lock().disconnect(agent),
            14 => {
                let slowest = [100, 600, 8_000][random.random_range(0..3)];
                self.fleet.machines[agent].disk.lock().slowest_write = slowest;
                self.later(Repair::DiskSpeed(agent));
            }
            15 => {
                self.fleet.machines[agent].disk.lock().is_read_only = true;
                self.later(Repair::Remount(agent));
            }
            16..=17 => self.lose_disk(agent),
            18 => self.remove_robot(agent)?,
            _ => (0..agents).for_each(|agent| self.crash(agent, cuts_power)),
        }
        Ok(())
    }

    /// Most faults are short. Some outlast the silence after which a keeper is replaced.
    fn later(&mut self, repair: Repair) {
        let longest =
            [100, 1_000, 1_000, 3_000, 3_000, 16_000][self.fleet.random.random_range(0..6)];
        let lasts = self.fleet.random.random_range(longest / 4..longest);
        self.repairs.push((self.fleet.now + lasts, repair));
    }

    fn crash(&mut self, agent: usize, cuts_power: bool) {
        if cuts_power {
            self.fleet.cut_power(agent);
        } else {
            self.fleet.kill(agent);
        }
        self.figures.crashes += 1;
        self.doomed.retain(|doomed| doomed.0 != agent);
        self.fleet.machines[agent].disk.lock().dies_after = None;
        self.later(Repair::Start(agent));
    }

    /// Has an agent die in the middle of one of its next writes. If it is down, that is its recovery.
    fn doom(&mut self, agent: usize, cuts_power: bool) {
        let mut disk = self.fleet.machines[agent].disk.lock();
        disk.dies_after_rename = self.fleet.random.random_bool(0.2);
        let most = if disk.dies_after_rename { 200 } else { 24 };
        disk.dies_after = Some(self.fleet.random.random_range(0..most));
        self.doomed.push((agent, cuts_power));
    }

    fn bury(&mut self) {
        let has_died = |agent: &Machine| agent.disk.lock().dies_after.is_none();
        while let Some(&(agent, cuts_power)) =
            self.doomed.iter().find(|it| has_died(&self.fleet.machines[it.0]))
        {
            self.crash(agent, cuts_power);
        }
    }

    /// Cuts an agent, and perhaps other machines with it, off from the rest or from some of them.
    fn partition(&mut self, agent: usize) {
        let (machines, random) = (self.fleet.machines.len(), &mut self.fleet.random);
        let (inside, outside): (Vec<_>, Vec<_>) =
            (0..machines).partition(|machine| *machine == agent || random.random_bool(0.25));
        let share = [1.0, 1.0, 0.5][random.random_range(0..3)];
        let (out, back) =
            [(true, true), (true, true), (true, false), (false, true)][random.random_range(0..4)];
        let mut cuts = Vec::new();
        for (&a, &b) in inside.iter().flat_map(|a| outside.iter().map(move |b| (a, b))) {
            if random.random_bool(share) {
                cuts.extend(out.then_some((a, b)).into_iter().chain(back.then_some((b, a))));
            }
        }
        self.fleet.network.0.lock().cuts.extend(&cuts);
        self.figures.partitions += 1;
        self.later(Repair::Join(cuts));
    }

    /// The nodes of the keepers, if the set is committed and has all its copies. The ledger is only
    /// promised to outlive the loss of a minority.
    fn whole_roster(&self) -> Option<BTreeSet<u64>> {
        let (_, leader) = self.fleet.leader()?;
        let (term, roster) = leader.metrics(|it| (it.current_term, it.membership_config.clone()));
        let nodes: BTreeSet<_> = roster.nodes().map(|(node, _)| *node).collect();
        let is_whole = self.fleet.leaders.last() == Some(&(term, leader.node))
            && *roster == leader.machine.lock().roster
            && roster.get_joint_config().as_slice() == [nodes.clone()]
            && nodes.is_disjoint(&self.lost_nodes)
            && roster.nodes().all(|(_, node)| self.removed.map(id).as_ref() != Some(&node.id));
        is_whole.then_some(nodes)
    }

    fn lose_disk(&mut self, agent: usize) {
        let Some(node) = self.fleet.machines[agent].node().map(|it| it.node) else { return };
        if self.whole_roster().is_some_and(|nodes| nodes.len() >= 3 && nodes.contains(&node)) {
            self.crash(agent, true);
            *self.fleet.machines[agent].disk.lock() = Disk::new(self.fleet.random.random());
            self.lost_nodes.insert(node);
            self.figures.lost_disks += 1;
        }
    }

    fn remove_robot(&mut self, agent: usize) -> Result<(), String> {
        let robot = id(agent);
        let joined = self.fleet.ledger().and_then(|it| Some(it.members().get(&robot)?.joined));
        if let (Some(joined), None, Some(_)) = (joined, self.removed, self.whole_roster()) {
            self.removed = Some(agent);
            self.fleet.send(Entry::Remove { robot, joined })?;
        }
        Ok(())
    }

    /// Makes the repairs that are due.
    fn repair(&mut self, now: Time) -> Result<(), String> {
        let fleet = &mut self.fleet;
        check_running(fleet)?;
        for (_, repair) in self.repairs.extract_if(.., |repair| repair.0 <= now) {
            match repair {
                Repair::Start(agent) if fleet.machines[agent].is_running() => {}
                Repair::Start(agent) => fleet.start(agent)?,
                Repair::Thaw(agent) => fleet.machines[agent].is_frozen = false,
                Repair::Join(cuts) => fleet.network.0.lock().cuts.retain(|it| !cuts.contains(it)),
                Repair::Network => fleet.network.0.lock().quality = Quality::FAST,
                Repair::DiskSpeed(agent) => fleet.machines[agent].disk.lock().slowest_write = 4,
                Repair::Remount(agent) => {
                    fleet.machines[agent].disk.lock().is_read_only = false;
                    fleet.start(agent)?;
                }
            }
        }
        Ok(())
    }
}

/// No keeper may fail, or refuse its store, while its disk works.
fn check_running(fleet: &Fleet) -> Result<(), String> {
    for (agent, machine) in fleet.agents().iter().enumerate() {
        if let Some(failure) = machine.failure().filter(|_| !machine.disk.lock().is_read_only) {
            return Err(format!("r{agent} has failed: {failure}"));
        }
    }
    Ok(())
}

/// Waits for a fleet without faults to mend itself, and checks what it holds.
pub(super) fn settle(fleet: &mut Fleet) -> Result<(), String> {
    let before = fleet.history.lock().appends.len();
    fleet.run_until("an append by every client", |fleet| {
        let appends = &fleet.history.lock().appends[before..];
        BTreeSet::from_iter(appends.iter().map(|it| it.client)).len() == fleet.shape.clients
    })?;
    fleet.history.lock().is_closed = true;
    fleet.run_until("a full set of keepers with the whole ledger", |it| {
        has_settled(it) == Some(true)
    })?;
    check_running(fleet)?;
    let ledger = fleet.ledger().ok_or("the leader has gone")?;
    for (agent, machine) in fleet.agents().iter().enumerate() {
        let copy = machine.node().map(|node| node.machine.lock().book.state().clone());
        if copy.is_some_and(|copy| copy.index() > 0 && copy != ledger) {
            return Err(format!("r{agent} has another ledger than the leader"));
        }
    }
    fleet.history.lock().check(&ledger)
}

/// Whether the voters are as many as they should be, and no other agent still has a copy.
fn has_settled(fleet: &Fleet) -> Option<bool> {
    let (_, leader) = fleet.leader()?;
    let (last, roster) = leader.metrics(|it| (it.last_log_index, it.membership_config.clone()));
    let mut copies = BTreeSet::new();
    for node in fleet.agents().iter().filter_map(Machine::node) {
        match node.metrics(|it| it.last_applied.map(|applied| applied.index)) {
            None => {}
            applied if applied == last => drop(copies.insert(node.node)),
            _ => return None,
        }
    }
    let applied = leader.machine.lock();
    Some(
        copies.len() == fleet.shape.keepers
            && roster.get_joint_config().as_slice() == [copies]
            && roster.nodes().all(|(_, node)| !applied.removed.contains(&node.id))
            && fleet.history.lock().has_settled_at(applied.book.state().index()),
    )
}
