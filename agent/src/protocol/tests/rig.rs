//! Three agents, their robots and a ledger, with every message in the test's hands.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, LazyLock},
};

use baton_model::{
    Blockage, DriveCommand, Incarnation, Infrastructure, Path, PlanId, Point, RobotId, RobotState,
    Scenario,
};

use crate::{
    ledger::{Book, Change, Entry, Order, Read, State},
    protocol::{Agent, Config, Halt, Input, Message, Output, Payload, effects::Timer},
};

pub const A: usize = 0;
pub const B: usize = 1;
pub const C: usize = 2;
pub const ALL: [usize; 3] = [A, B, C];
const RADIUS: f64 = 0.02;

/// Three lanes of 2.5 m that cross as a pinwheel: each robot crosses the lane before its own 0.5 m
/// from its start, and the lane after its own 2 m from it. So B can go ahead of A, C of B, and A
/// of C, which is the shape of a ring of waits.
pub static SITE: LazyLock<Arc<Infrastructure>> = LazyLock::new(|| {
    let corners =
        [Point::new(0.0, 0.0), Point::new(1.5, 0.0), Point::new(0.75, 0.75 * 3_f64.sqrt())];
    let ends = ALL.map(|lane| {
        let along = |share| corners[lane].towards(corners[(lane + 1) % 3], share);
        [along(-1.0 / 3.0), along(4.0 / 3.0)].map(|end| format!("[{}, {}]", end.x, end.y))
    });
    let named =
        ALL.map(|lane| format!("home{lane}: {}, away{lane}: {}", ends[lane][0], ends[lane][1]));
    let robots = ALL
        .map(|it| format!("{{id: {}, radius: {RADIUS}, max_speed: 1, start: home{it}}}", id(it)));
    let text = format!(
        "{{version: 1, auto_recover: false, endpoints: {{{}}}, robots: [{}], \
         roadmap: {{vertices: [{}], edges: [[0, 1], [2, 3], [4, 5]]}}}}",
        named.join(", "),
        robots.join(", "),
        ends.concat().join(", "),
    );
    Arc::new(Infrastructure::new(&Scenario::parse(&text, "pinwheel").unwrap()).unwrap())
});

pub fn id(robot: usize) -> RobotId {
    ["a", "b", "c"][robot].parse().unwrap()
}

fn index(robot: &RobotId) -> usize {
    ALL.into_iter().find(|&index| id(index) == *robot).unwrap()
}

/// A robot that keeps the driver's contract and no more.
#[derive(Debug, Clone)]
pub struct Robot {
    incarnation: Incarnation,
    /// The process that it reports to.
    session: usize,
    pub plan: PlanId,
    pub path: Arc<Path>,
    pub progress: f64,
    pub permit: f64,
    /// How many plans it has taken, not counting revisions.
    pub routes: u32,
    pub is_held: bool,
    /// Whether its driver takes a revision without stopping.
    pub can_continue: bool,
    /// What it stands in front of, having given its permit back.
    pub blockage: Option<Blockage>,
    /// How far it is from where its progress puts it.
    shift: Point,
}

impl Robot {
    fn at(position: Point, session: usize) -> Self {
        Self {
            incarnation: Incarnation(0),
            session,
            plan: PlanId(0),
            path: Arc::new(Path::at_speed([position], 1.0).unwrap()),
            progress: 0.0,
            permit: 0.0,
            routes: 0,
            is_held: false,
            can_continue: true,
            blockage: None,
            shift: Point::default(),
        }
    }

    fn state(&self) -> Input {
        let mut state = RobotState::new(self.path.position_at(self.progress) + self.shift);
        (state.plan, state.progress, state.permit) = (self.plan, self.progress, self.permit);
        state.can_continue = self.can_continue;
        (state.blockage, state.permits_returned) = (self.blockage, self.blockage.is_some().into());
        Input::Robot(state)
    }

    /// All that it may yet drive without another word.
    fn stretch(&self) -> impl Iterator<Item = (Point, Point)> {
        self.path.pieces(self.progress, self.permit).map(|[from, to]| (from.1, to.1))
    }
}

/// A message on its way. Processes are numbered in the order that they started.
#[derive(Debug, Clone)]
pub enum Packet {
    Peer { from: usize, to: usize, message: Message },
    Append { process: usize, entry: Arc<Entry>, after: u64 },
    Read { process: usize, read: Read },
    Drive { process: usize, command: DriveCommand },
    Answer { process: usize, input: Input },
}

impl Packet {
    pub fn payload(&self) -> Option<&Payload> {
        if let Self::Peer { message, .. } = self { Some(&message.0) } else { None }
    }

    pub fn entry(&self) -> Option<&Entry> {
        if let Self::Append { entry, .. } = self { Some(entry) } else { None }
    }

    /// The process at one end of it, or the robot whose agent it is for.
    pub fn concerns(&self, robot: usize) -> bool {
        match *self {
            Self::Peer { from, to, .. } => from == robot || to == robot,
            Self::Append { process, .. }
            | Self::Read { process, .. }
            | Self::Drive { process, .. }
            | Self::Answer { process, .. } => process == robot,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Rig {
    pub now: f64,
    pub processes: Vec<Option<(usize, Arc<Agent>)>>,
    /// Each robot's latest process, which has its address.
    pub latest: [usize; 3],
    pub robots: [Robot; 3],
    pub book: Arc<Book>,
    pub wire: VecDeque<Packet>,
    pub halts: Vec<Halt>,
    /// How far the last report that each process got had its robot.
    reported: BTreeMap<usize, (PlanId, f64)>,
}

impl Rig {
    /// A fleet in which these robots' agents have started.
    pub fn with(agents: &[usize]) -> Self {
        let robots = ALL.map(|robot| Robot::at(SITE.robots()[robot].start, robot));
        let (processes, book, wire, halts, reported) = Default::default();
        let mut rig =
            Self { now: 0.0, processes, latest: ALL, robots, book, wire, halts, reported };
        for robot in ALL {
            if agents.contains(&robot) {
                rig.start(robot)
            } else {
                rig.processes.push(None)
            }
            rig.settle();
        }
        rig.expire_all();
        rig.settle();
        rig
    }

    pub fn new() -> Self {
        Self::with(&ALL)
    }

    pub fn ledger(&self) -> &State {
        self.book.state()
    }

    /// Starts a process for a robot. Any that it had runs on.
    pub fn start(&mut self, robot: usize) {
        self.start_on(robot, SITE.clone());
    }

    pub fn start_on(&mut self, robot: usize, site: Arc<Infrastructure>) {
        let process = self.processes.len();
        let agent = Agent::new(Config::new(id(robot), site, process as u64 + 1));
        self.processes.push(Some((robot, Arc::new(agent))));
        self.latest[robot] = process;
        self.input(process, Input::Tick);
    }

    pub fn runs(&self, robot: usize) -> bool {
        self.processes[self.latest[robot]].is_some()
    }

    pub fn kill(&mut self, robot: usize) {
        self.processes[self.latest[robot]] = None;
    }

    /// Has the ledger accept a robot's task to the far end of its lane, or back.
    pub fn submit(&mut self, robot: usize, endpoint: &str) {
        let name = format!("{endpoint}{robot}");
        let goal = SITE.endpoint(&name).unwrap().position;
        let order = Order::new(name.parse().unwrap(), id(robot), name, goal);
        let index = self.append(Entry::Submit(order)).unwrap();
        self.wire.push_back(Packet::Peer { from: robot, to: robot, message: Message::wake(index) });
    }

    /// Submits a robot's task to the far end of its lane, and delivers all that follows.
    pub fn send(&mut self, robot: usize) {
        self.submit(robot, "away");
        self.settle();
    }

    /// Submits all three tasks, and has B and C queue for the token that A has minted. Returns the
    /// ledger's answer, which tells A that it is the holder.
    pub fn queue_behind_a(&mut self) -> Vec<Packet> {
        self.submit(A, "away");
        let minting = self.settle_but(|packet| matches!(packet.entry(), Some(Entry::Mint(_))));
        minting.into_iter().for_each(|packet| self.deliver(packet));
        let answer = Vec::from(std::mem::take(&mut self.wire));
        self.send(B);
        self.send(C);
        answer
    }

    /// Submits that task, and has the robot go behind those that are under way.
    pub fn send_behind(&mut self, robot: usize) {
        self.submit(robot, "away");
        self.wait_but(0.5, |packet| matches!(packet.payload(), Some(Payload::GiveWay(_))));
    }

    /// Has the ledger cancel that task at once, and wakes the robot's agent.
    pub fn abort(&mut self, robot: usize) {
        let index = self.append(Entry::Abort(format!("away{robot}").parse().unwrap()));
        let wake = |index| Packet::Peer { from: robot, to: robot, message: Message::wake(index) };
        self.wire.extend(index.map(wake));
    }

    pub fn control(&mut self, change: Change) {
        self.append(Entry::Control { after: self.ledger().controls, change }).unwrap();
    }

    pub fn pause(&mut self, robot: usize, paused: bool) {
        self.control(Change::Pause { robots: vec![id(robot)], paused });
    }

    pub fn append(&mut self, entry: Entry) -> Option<u64> {
        Arc::make_mut(&mut self.book).append(Arc::new(entry)).ok()
    }

    pub fn input(&mut self, process: usize, input: Input) {
        let Some((from, agent)) = &mut self.processes[process] else { return };
        let from = *from;
        for output in Arc::make_mut(agent).handle(self.now, input) {
            self.wire.push_back(match output {
                Output::Send(to, message) => Packet::Peer { from, to: index(&to), message },
                Output::Append(entry, after) => Packet::Append { process, entry, after },
                Output::Read(read) => Packet::Read { process, read },
                Output::Drive(command) => Packet::Drive { process, command },
                Output::Device(request) => panic!("the rig has no {}", request.device),
                Output::Halt(halt) => {
                    self.processes[process] = None;
                    self.halts.push(halt);
                    continue;
                }
            });
        }
    }

    pub fn deliver(&mut self, packet: Packet) {
        let (process, input) = match packet {
            Packet::Peer { from, to, message } => {
                return self.input(self.latest[to], Input::Peer(id(from), message));
            }
            Packet::Answer { process, input } if self.is_overtaken(process, &input) => return,
            Packet::Answer { process, input } => return self.input(process, input),
            Packet::Append { process, entry, after } => {
                self.append(Entry::clone(&entry));
                (process, Input::Ledger(self.book.since(after)))
            }
            Packet::Read { process, read } => {
                (process, Input::Ledger(Arc::make_mut(&mut self.book).read(read, self.now)))
            }
            Packet::Drive { process, command } => (process, self.command(process, command)),
        };
        self.wire.push_back(Packet::Answer { process, input });
    }

    /// A robot's link loses reports, but never swaps them.
    fn is_overtaken(&mut self, process: usize, input: &Input) -> bool {
        let Input::Robot(state) = input else { return false };
        let (last, reached) =
            (self.reported.entry(process).or_default(), (state.plan, state.progress));
        reached < *last || {
            *last = reached;
            false
        }
    }

    /// Restarts a robot's driver with no memory, and with the robot at this place.
    pub fn restart_driver(&mut self, robot: usize, position: Point) {
        let process = self.robots[robot].session;
        let (incarnation, routes) = (Incarnation(0), self.robots[robot].routes);
        self.robots[robot] = Robot { incarnation, routes, ..Robot::at(position, process) };
        self.reported.remove(&process);
        self.input(process, Input::RobotLost("the driver has ended".into()));
    }

    fn command(&mut self, process: usize, command: DriveCommand) -> Input {
        let robot = &mut self.robots[index(&command.robot)];
        if command.incarnation < robot.incarnation {
            return Input::RobotLost("an old incarnation".into());
        }
        (robot.incarnation, robot.session) = (command.incarnation, process);
        if let Some(route) = command.route.filter(|_| command.plan > robot.plan) {
            let (place, revision) =
                (robot.path.position_at(robot.progress), route.revision.as_ref());
            if let Some(revision) = revision.filter(|revision| revision.continues) {
                assert!(robot.can_continue && revision.plan == robot.plan);
                let [old, new] =
                    [&robot.path, &route.path].map(|path| path.position_at(robot.permit));
                assert!(old.distance(new) < 1e-7, "the path changes within the permit");
            } else {
                // Only a robot that was recovered elsewhere sets out from where it was shoved to.
                if place.distance(route.path.start()) > 1e-7 {
                    assert_eq!(place + std::mem::take(&mut robot.shift), route.path.start());
                }
                (robot.progress, robot.permit) = (0.0, 0.0);
            }
            robot.routes += u32::from(revision.is_none());
            (robot.plan, robot.path) = (command.plan, route.path);
        }
        if command.plan == robot.plan && robot.blockage.is_none() {
            (robot.permit, robot.is_held) = (robot.permit.max(command.permit), command.hold);
        }
        robot.state()
    }

    pub fn settle(&mut self) {
        self.settle_but(|_| false);
    }

    /// Delivers everything in order, and what follows from it, but for the packets picked out.
    pub fn settle_but(&mut self, mut pick: impl FnMut(&Packet) -> bool) -> Vec<Packet> {
        let mut picked = Vec::new();
        for _ in 0..10_000 {
            match self.wire.pop_front() {
                None => return picked,
                Some(packet) if pick(&packet) => picked.push(packet),
                Some(packet) => self.deliver(packet),
            }
        }
        panic!("the agents never fall quiet");
    }

    pub fn can_drive(&self, robot: usize) -> bool {
        self.robots[robot].progress < self.robots[robot].permit && !self.robots[robot].is_held
    }

    /// Drives a robot to the end of its permit.
    pub fn drive(&mut self, robot: usize) {
        let robot = &mut self.robots[robot];
        robot.progress = robot.permit;
        self.wire.push_back(Packet::Answer { process: robot.session, input: robot.state() });
    }

    /// Puts a robot so far from its path.
    pub fn shove(&mut self, robot: usize, shift: Point) {
        let robot = &mut self.robots[robot];
        robot.shift = shift;
        self.wire.push_back(Packet::Answer { process: robot.session, input: robot.state() });
    }

    /// Drives one robot as far as it gets while the others stand. Returns the packets picked out.
    pub fn drive_on_but(
        &mut self,
        robot: usize,
        mut pick: impl FnMut(&Packet) -> bool,
    ) -> Vec<Packet> {
        let mut picked = Vec::new();
        while self.can_drive(robot) {
            assert!(self.is_safe());
            self.drive(robot);
            picked.extend(self.settle_but(&mut pick));
        }
        picked
    }

    pub fn drive_on(&mut self, robot: usize) {
        self.drive_on_but(robot, |_| false);
    }

    /// Lets time pass, with the robots standing. Returns the packets picked out.
    pub fn wait_but(&mut self, seconds: f64, mut pick: impl FnMut(&Packet) -> bool) -> Vec<Packet> {
        let (until, mut picked) = (self.now + seconds, Vec::new());
        while self.now < until {
            self.now += 0.05;
            (0..self.processes.len()).for_each(|process| self.input(process, Input::Tick));
            picked.extend(self.settle_but(&mut pick));
            assert!(self.is_safe());
        }
        picked
    }

    pub fn wait(&mut self, seconds: f64) {
        self.wait_but(seconds, |_| false);
    }

    /// Has every running timer of a process expire, without moving the clock.
    pub fn expire(&mut self, process: usize) {
        let Some((_, agent)) = &mut self.processes[process] else { return };
        let effects = &mut Arc::make_mut(agent).context.effects;
        for timer in Timer::ALL {
            if effects.is_armed(timer) {
                effects.arm(timer, 0.0);
            }
        }
        self.input(process, Input::Tick);
    }

    pub fn expire_all(&mut self) {
        (0..self.processes.len()).for_each(|process| self.expire(process));
    }

    /// Whether the robots keep apart wherever each one is within its permit.
    pub fn is_safe(&self) -> bool {
        ALL.into_iter().all(|robot| {
            let (one, other) = (&self.robots[robot], &self.robots[(robot + 1) % 3]);
            one.stretch().all(|one| other.stretch().all(|other| keep_apart(one, other)))
        })
    }

    /// Runs without faults until every task has ended.
    pub fn finish(&mut self) {
        for _ in 0..100 {
            ALL.into_iter().for_each(|robot| self.drive_on(robot));
            if self.ledger().tasks.open_count() == 0 {
                return;
            }
            self.wait(0.5);
        }
        panic!("tasks are left: {:?}", self.ledger().tasks);
    }
}

fn keep_apart(one: (Point, Point), other: (Point, Point)) -> bool {
    let splits = |line: (Point, Point), ends: (Point, Point)| {
        (line.1 - line.0).cross(ends.0 - line.0) * (line.1 - line.0).cross(ends.1 - line.0) < 0.0
    };
    let pairs = [(one.0, other), (one.1, other), (other.0, one), (other.1, one)];
    let apart = |(end, line): (Point, (Point, Point))| {
        end.distance(end.nearest_on(line.0, line.1)) > 2.0 * RADIUS - 1e-6
    };
    !(splits(one, other) && splits(other, one)) && pairs.into_iter().all(apart)
}
