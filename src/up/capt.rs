//! `baton up --mode capt`. It only watches: the fleet needs none of this.

use std::time::Duration;

use baton_coordinator::Dealer;
use baton_model::swarm::Vector;
use baton_proto::{net::Transport, optional, v1::FormationStatus};
use tokio::{
    net::TcpStream,
    sync::watch,
    time::{Instant, sleep},
};

use super::{
    events::STATUS_EVERY,
    folder::Folder,
    launch::launch,
    processes::Processes,
    progress,
    session::{STUCK_AFTER, SUPERVISE_EVERY},
    startup::{self, Startup},
};
use crate::{
    args::UpArgs,
    commands::capt::{Swarm, formation::activity},
    failure::Failure,
    progress::Progress,
    signals,
    summary::{Report, Tally},
};

pub async fn run(args: &UpArgs) -> Result<(), Failure> {
    let path = args.scenario.as_deref();
    let path = path.ok_or_else(|| Failure::input("--mode capt needs a scenario with `goals`"))?;
    let swarm = Swarm::for_run(path, &args.run, !args.stay)?;
    let interrupted = signals::interrupted()?;
    let mut processes = launch(args, &swarm.scenario, Folder::forget_formations).await?;
    let dealer =
        Dealer::new(swarm.robots(), swarm.rules, &Transport::loopback(), &processes.addresses());
    let (dealer, (post, status)) =
        (dealer.map_err(Failure::no)?, watch::channel(Default::default()));
    let mut watcher = Watcher { args, status, progress: Progress::new(), has_begun: false };
    let ran = tokio::select! {
        ran = watcher.run(&mut processes, &swarm) => ran,
        () = poll(&dealer, &post) => Ok(()),
        () = interrupted => Ok(()),
    };
    watcher.progress.clear();
    let world = processes.stop().await;
    let result = ran.and_then(|()| {
        if !watcher.has_begun {
            return Err(Failure::no("interrupted before the fleet was ready"));
        }
        let (status, mut report) = (post.borrow(), Report::new(world?, false));
        let mut tally = Tally::new(&status.agents);
        if !args.stay && status.formation.is_some_and(|id| id.number == 1) {
            tally = tally.against(&swarm.scenario, report.world.sum_squared_length);
        }
        report.formation = Some(tally);
        report.counts.push(("processes restarted", processes.restarts));
        if !args.stay && !status.is_complete {
            report.faults.extend(shortfall(&status));
        }
        report.conclude(args.run.json)
    });
    if result.is_err() && watcher.has_begun {
        processes.folder.keep();
        watcher.progress.tell(&format!("The logs are in {}", processes.folder.logs().display()));
    }
    result
}

async fn poll(dealer: &Dealer, post: &watch::Sender<FormationStatus>) {
    loop {
        post.send_replace(dealer.status().await);
        sleep(STATUS_EVERY).await;
    }
}

fn shortfall(status: &FormationStatus) -> Vec<String> {
    let silent = status.silent.iter().map(|robot| format!("{robot} is silent"));
    let restless = status.agents.iter().filter(|agent| !agent.is_settled);
    let restless = restless.map(|agent| format!("{} {}", agent.robot, activity(agent, status)));
    let first = ["the run ended before the formation was complete".to_owned()];
    first.into_iter().chain(silent.chain(restless).take(5)).collect()
}

/// The sum of squared distances from the robots to their goals.
fn cost_to_go(status: &FormationStatus) -> f64 {
    let place = |wire| optional::<_, Vector>(wire).ok().flatten();
    let trips = status.agents.iter().filter_map(|it| Some(place(it.goal)? - place(it.position)?));
    trips.map(|trip| trip.dot(trip)).sum()
}

struct Watcher<'a> {
    args: &'a UpArgs,
    status: watch::Receiver<FormationStatus>,
    progress: Progress,
    has_begun: bool,
}

impl Watcher<'_> {
    /// Looks after the processes until the formation is complete, or comes no nearer.
    async fn run(&mut self, processes: &mut Processes<'_>, swarm: &Swarm) -> Result<(), Failure> {
        self.start(processes, swarm.scenario.robots().len()).await?;
        let patience = 2.0 * STUCK_AFTER / self.args.speed.min(1.0);
        let (mut least, mut since, mut formation) = (f64::INFINITY, Instant::now(), None);
        loop {
            processes.supervise(false)?.iter().for_each(|line| self.progress.tell(line));
            let status = self.status.borrow().clone();
            let (tally, left) = (Tally::new(&status.agents), cost_to_go(&status));
            if status.formation != formation || left < least && status.silent.is_empty() {
                (least, since, formation) = (left, Instant::now(), status.formation);
            }
            if !self.args.stay && (status.is_complete || since.elapsed().as_secs_f64() > patience) {
                return Ok(());
            }
            let number = formation.unwrap_or_default().number;
            let Tally { taken, goals, .. } = tally;
            self.progress.show(format!("formation {number}: {taken} of {goals} goals taken"));
            sleep(SUPERVISE_EVERY).await;
        }
    }

    async fn start(&mut self, processes: &mut Processes<'_>, robots: usize) -> Result<(), Failure> {
        let (mut startup, address) = (Startup::new(Instant::now()), processes.page.1.address);
        loop {
            processes.supervise(true)?.iter().for_each(|line| self.progress.tell(line));
            let ready =
                self.status.borrow().agents.iter().filter(|it| it.position.is_some()).count();
            if ready == robots && TcpStream::connect(address).await.is_ok() {
                break;
            }
            if startup.is_stuck(ready, Instant::now()) {
                let status = self.status.borrow();
                let unplaced = status.agents.iter().filter(|it| it.position.is_none());
                let late = status.silent.iter().chain(unplaced.map(|it| &it.robot));
                return Err(processes.never_ready(startup::waits_for(late.cloned())));
            }
            self.progress.show(format!("starting: {ready} agents are ready"));
            sleep(Duration::from_millis(20)).await;
        }
        self.has_begun = true;
        progress::announce(&mut self.progress, robots, processes, self.args.run.json);
        Ok(())
    }
}
