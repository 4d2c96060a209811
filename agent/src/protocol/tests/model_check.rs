//! Explores every run of three robots with up to a given number of faults, with stateright.
//!
//! Each robot gets one task. Free choices are when each task is sent, which robot drives next,
//! when a held-back message arrives, when a dead agent starts, and when all timers expire.
//! Between choices, messages arrive
//! in the order sent, but a fault may strike at any one of them.
//!
//! A second model starts with B waiting for A, and also has A's task cancelled at any moment. A then
//! turns round, and crosses the lane of C again, or leaves it from the middle of the lane of B.
//!
//! A third starts with B and C in the queue of A, which is about to make a batch of all three plans.

use std::hash::{Hash, Hasher};

use stateright::{Checker, HasDiscoveries, Model, Path, Property};

use super::rig::{A, ALL, B, Packet, Rig, id};
use crate::{ledger::Entry, protocol::Payload};

#[derive(Debug, Clone, Copy, PartialEq)]
enum Choice {
    Send(usize),
    Abort,
    /// A robot drives its first permit, while another has yet to plan.
    SetOut(usize),
    /// A robot drives until it is held back, while the others stand.
    Drive(usize),
    Release(usize),
    Revive(usize),
    TimersExpire,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    Drop,
    HoldBack,
    /// It arrives now, and again at any later time.
    Repeat,
    /// The agent that it is from or for dies first, and starts again at any later time.
    Die,
    /// That agent is started again, but the old process runs on.
    Double,
}

/// How often timers may expire in the second model.
const EXPIRIES: u8 = 2;
const FAULTS: [Fault; 5] = [Fault::Drop, Fault::HoldBack, Fault::Repeat, Fault::Die, Fault::Double];

/// A choice, and the faults that strike the messages that follow, counted from 0.
type Action = (Choice, Vec<(usize, Fault)>);

#[derive(Debug, Clone)]
struct Run {
    rig: Rig,
    sent: [bool; 3],
    may_abort: bool,
    /// How often timers may yet expire. A robot that finds no revision would try for ever.
    expiries: Option<u8>,
    held: Vec<Packet>,
    faults: usize,
    was_safe: bool,
    /// Whether a promise was made, a give-way refused, a version taken by a no-op, a revision sent
    /// that others wait for, or a batch sent.
    seen: [bool; 5],
}

impl Run {
    /// The state machines hold floats, so they are told apart by how they print.
    fn print(&self) -> String {
        format!(
            "{:?}",
            (
                &self.rig,
                self.sent,
                self.may_abort,
                self.expiries,
                &self.held,
                self.faults,
                self.was_safe
            )
        )
    }
}

impl Hash for Run {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.print().hash(hasher);
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Self) -> bool {
        self.print() == other.print()
    }
}

impl Run {
    fn choices(&self) -> Vec<Choice> {
        // The site looks the same from each robot, so A may as well be sent first.
        let sends =
            ALL.into_iter().filter(|&robot| !self.sent[robot] && (robot == A || self.sent[A]));
        let sends = sends.map(Choice::Send).chain(self.may_abort.then_some(Choice::Abort));
        let drives = ALL.into_iter().filter(|&robot| self.rig.can_drive(robot)).map(Choice::Drive);
        let releases = (0..self.held.len()).map(Choice::Release);
        let revivals = ALL.into_iter().filter(|&robot| !self.rig.runs(robot)).map(Choice::Revive);
        let timers =
            (self.is_held_up() && self.expiries != Some(0)).then_some(Choice::TimersExpire);
        let planning = self.may_abort || self.rig.robots.iter().any(|robot| robot.routes == 0);
        let can_set_out =
            |&robot: &usize| self.rig.can_drive(robot) && self.rig.robots[robot].progress == 0.0;
        let set_outs = ALL.into_iter().filter(can_set_out).filter(|_| planning).map(Choice::SetOut);
        sends.chain(set_outs).chain(drives).chain(releases).chain(revivals).chain(timers).collect()
    }

    /// The faults by which the messages of a choice can race with the revision. The first model has all
    /// the others.
    fn racing_faults(&self, choice: Choice) -> &'static [Fault] {
        match choice {
            _ if self.expiries != Some(EXPIRIES) => &[],
            Choice::Abort => &FAULTS,
            Choice::Send(_) if self.may_abort => &[Fault::HoldBack, Fault::Die],
            Choice::SetOut(A) | Choice::Drive(A) if !self.is_handed_over() && !self.may_abort => {
                &[Fault::Drop, Fault::Die]
            }
            _ => &[],
        }
    }

    fn is_handed_over(&self) -> bool {
        let plan = self.rig.ledger().members()[&id(A)].plan.as_ref();
        !self.may_abort
            && plan.is_none_or(|it| it.revised.is_some() && it.id == self.rig.robots[A].plan)
    }

    /// Leaves out the choices that add nothing to the race. Runs without a fault follow every way to
    /// the end. After a fault one way is followed, and the fault may end at any step of it.
    fn narrow(&self, choices: &mut Vec<Choice>) {
        if self.may_abort {
            choices.retain(|choice| !matches!(choice, Choice::Release(_) | Choice::TimersExpire));
        } else if self.faults > 0 {
            let mut ways = 0..;
            choices.retain(|choice| {
                matches!(choice, Choice::Release(_) | Choice::Revive(_)) || ways.next() == Some(0)
            });
        }
    }

    /// Whether a robot has a task or a plan, but no permit. Only then does a timer have anything to mend.
    fn is_held_up(&self) -> bool {
        ALL.into_iter()
            .any(|robot| !self.rig.ledger().is_idle(&id(robot)) && !self.rig.can_drive(robot))
    }

    /// Returns the run after the action, and how many messages it took.
    fn after(&self, (choice, faults): &Action) -> (Self, usize) {
        let mut run = self.clone();
        match *choice {
            Choice::Send(robot) => {
                run.sent[robot] = true;
                run.rig.submit(robot, "away");
            }
            Choice::Abort => {
                run.may_abort = false;
                run.rig.abort(A);
            }
            Choice::SetOut(robot) | Choice::Drive(robot) => run.rig.drive(robot),
            Choice::Release(index) => run.rig.wire.push_back(run.held.remove(index)),
            Choice::Revive(robot) => run.rig.start(robot),
            Choice::TimersExpire => {
                run.expiries = run.expiries.map(|left| left - 1);
                run.rig.expire_all();
            }
        }
        let mut count = 0;
        while let Some(packet) = run.rig.wire.pop_front() {
            assert!(count < 10_000, "the agents never fall quiet");
            run.carry(packet, faults.iter().find(|fault| fault.0 == count).map(|fault| fault.1));
            run.was_safe &= run.rig.is_safe();
            count += 1;
            if let Choice::Drive(robot) = *choice
                && run.rig.wire.is_empty()
                && run.rig.can_drive(robot)
            {
                run.rig.drive(robot);
            }
        }
        run.faults += faults.len();
        (run, count)
    }

    fn carry(&mut self, packet: Packet, fault: Option<Fault>) {
        if let Some(Payload::GiveWayAnswer(answer)) = packet.payload() {
            self.seen[usize::from(!answer.promised)] = true;
        }
        self.seen[2] |= matches!(packet.entry(), Some(Entry::Pass { .. }));
        self.seen[3] |=
            matches!(packet.entry(), Some(Entry::Revise(it)) if !it.commit.ahead.is_empty());
        self.seen[4] |= matches!(packet.entry(), Some(Entry::Batch(_)));
        let robot = match packet {
            Packet::Peer { to, .. } => Some(to),
            _ => ALL.into_iter().find(|&robot| packet.concerns(self.rig.latest[robot])),
        };
        match (fault, robot) {
            (Some(Fault::Drop), _) => return,
            (Some(Fault::HoldBack), _) => return self.held.push(packet),
            (Some(Fault::Repeat), _) => self.held.push(packet.clone()),
            (Some(Fault::Die), Some(robot)) => self.rig.kill(robot),
            (Some(Fault::Double), Some(robot)) => self.rig.start(robot),
            _ => {}
        }
        self.rig.deliver(packet);
    }

    /// Whether, with all agents running and nothing that is held back arriving, some robot gets to
    /// drive or all tasks end. Each drive uses up some path, so this means that all tasks end.
    fn gets_on(&self) -> bool {
        let can_go = |rig: &Rig| {
            ALL.into_iter().all(|robot| rig.ledger().is_idle(&id(robot)))
                || ALL.into_iter().any(|robot| rig.can_drive(robot))
        };
        let mut rig = self.rig.clone();
        (0..12).any(|_| {
            can_go(&rig) || {
                if let Some(robot) = ALL.into_iter().find(|&robot| !rig.runs(robot)) {
                    rig.start(robot);
                }
                rig.expire_all();
                rig.settle();
                false
            }
        })
    }
}

struct Fleet {
    most_faults: usize,
    revises: bool,
    batches: bool,
}

impl Model for Fleet {
    type State = Run;
    type Action = Action;

    fn init_states(&self) -> Vec<Run> {
        let start = |can_continue| {
            let (mut rig, (mut held, seen), may_abort) =
                (Rig::new(), Default::default(), self.revises);
            if self.revises {
                rig.robots[A].can_continue = can_continue;
                rig.send(A);
                rig.send_behind(B);
            }
            if self.batches {
                held = rig.queue_behind_a();
            }
            let sent = [self.revises, self.revises, false].map(|it| it || self.batches);
            Run {
                rig,
                sent,
                may_abort,
                expiries: self.revises.then_some(EXPIRIES),
                held,
                faults: 0,
                was_safe: true,
                seen,
            }
        };
        [true, false].map(start).into()
    }

    fn actions(&self, run: &Run, actions: &mut Vec<Action>) {
        let mut next = actions.len();
        let mut choices = run.choices();
        if self.revises {
            run.narrow(&mut choices);
        }
        actions.extend(choices.into_iter().map(|choice| (choice, Vec::new())));
        while let Some((choice, faults)) = actions.get(next).cloned() {
            next += 1;
            let kinds = if self.revises { run.racing_faults(choice) } else { &FAULTS };
            if run.faults + faults.len() == self.most_faults || kinds.is_empty() {
                continue;
            }
            let first = faults.last().map_or(0, |last| last.0 + 1);
            for message in first..run.after(&(choice, faults.clone())).1 {
                for &fault in kinds {
                    actions.push((choice, [&faults[..], &[(message, fault)]].concat()));
                }
            }
        }
    }

    fn next_state(&self, run: &Run, action: Action) -> Option<Run> {
        Some(run.after(&action).0)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        let mut properties = vec![
            Property::always("no contact", |_, run: &Run| run.was_safe),
            Property::always("no deadlock", |_, run: &Run| run.gets_on()),
            Property::always("each task is driven once, and done only then", |_, run: &Run| {
                let arrived = run.rig.robots.iter().filter(|robot| robot.progress > 2.49).count();
                let once = run.rig.robots.iter().all(|robot| robot.routes <= 1);
                once && run.rig.ledger().tasks.done <= arrived as u64
            }),
            Property::sometimes("all tasks end", |_, run: &Run| run.rig.ledger().tasks.done == 3),
            Property::sometimes("a robot promises", |_, run: &Run| run.seen[0]),
            Property::sometimes("a token is lost", |_, run: &Run| run.rig.ledger().epoch() > 1),
        ];
        properties.push(if self.batches {
            Property::sometimes("a batch is sent", |_, run: &Run| run.seen[4])
        } else {
            Property::sometimes("a robot refuses", |_, run: &Run| run.seen[1])
        });
        properties.push(if self.batches {
            Property::sometimes("a fault strikes", |_, run: &Run| run.faults > 0)
        } else if self.revises {
            Property::sometimes("a revision goes ahead", |_, run: &Run| run.seen[3])
        } else {
            Property::sometimes("a promise is orphaned", |_, run: &Run| run.seen[2])
        });
        properties
    }
}

#[test]
#[ignore = "slow"]
fn three_robots_keep_the_invariants() {
    check(false, false);
}

#[test]
#[ignore = "slow"]
fn three_robots_keep_the_invariants_while_one_revises_its_plan() {
    check(true, false);
}

#[test]
#[ignore = "slow"]
fn three_robots_keep_the_invariants_in_a_batch() {
    check(false, true);
}

fn check(revises: bool, batches: bool) {
    let most_faults = std::env::var("BATON_MODEL_FAULTS").map_or(1, |count| count.parse().unwrap());
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let checker = Fleet { most_faults, revises, batches }.checker().threads(threads);
    let checker = checker.finish_when(HasDiscoveries::AnyFailures).spawn_dfs().join();
    println!("{} states with up to {most_faults} faults", checker.unique_state_count());
    for invariant in ["no contact", "no deadlock"] {
        assert!(
            checker.discovery(invariant).is_none(),
            "{invariant}: {:?}",
            checker.discovery(invariant).map(Path::into_actions)
        );
    }
    checker.assert_properties();
}
