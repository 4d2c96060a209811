//! Seeded damage to real requests. A panic in any service or in Raft fails the test.

use std::{
    panic,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use baton_proto::v1::{
    self, fleet_client::FleetClient, ledger_client::LedgerClient, raft_client::RaftClient,
};
use prost::Message;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tonic::Code;

use super::{act, commit, newcomer, operator, order, removal, with_services};
use crate::{
    keeper::testing::{Cluster, id, read, report},
    ledger::Read,
};

/// Tasks swallow panics, so they are counted. Agents' threads are named after their test's.
fn count_panics() -> Arc<AtomicUsize> {
    let panics = Arc::new(AtomicUsize::new(0));
    let counted = panics.clone();
    let (test, report) = (thread::current().name().map(str::to_owned), panic::take_hook());
    panic::set_hook(Box::new(move |panic| {
        if thread::current().name() == test.as_deref() {
            counted.fetch_add(1, Ordering::Relaxed);
        }
        report(panic);
    }));
    panics
}

/// A message that still decodes, with bytes changed, numbers made extreme or fields cut off.
fn damaged<T: Message + Default>(message: &T, random: &mut StdRng) -> T {
    loop {
        let mut bytes = message.encode_to_vec();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..=bytes.len());
            match random.random_range(0..5) {
                0 => bytes.truncate(at),
                1 => bytes.iter_mut().skip(at).take(8).for_each(|byte| *byte = 0xff),
                2 => bytes.extend(
                    [random.random_range(1..6) << 3].into_iter().chain([0xff; 9]).chain([1]),
                ),
                _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte = random.random()),
            }
        }
        if let Ok(message) = T::decode(bytes.as_slice()) {
            return message;
        }
    }
}

#[tokio::test]
async fn garbage_in_the_fleet_and_ledger_services_panics_nobody() {
    let panics = count_panics();
    let (cluster, _) = with_services(Cluster::new(2, 1)).await;
    operator(&cluster, 0).send_task(order("t", "r0", "dock")).await.unwrap();
    let plan = commit(&read(&cluster.client(0)).await.0, &id(0));
    act(&cluster, 0, commit).await;
    let channel = cluster.transport("r0").channel(&cluster.address(0)).unwrap();
    let (mut fleet, mut ledger) = (FleetClient::new(channel.clone()), LedgerClient::new(channel));
    let append = v1::AppendRequest { entry: Some((&plan).into()), after: 1, fleet: 0 };
    let news = v1::ReadRequest::from(&Read {
        after: 1,
        report: Some(report(id(0))),
        board: true,
        postings: Vec::new(),
    });
    let list = v1::ListTasksRequest { robot: "r0".into(), open_only: true, page: 1 };
    let watch = v1::WatchTasksRequest { ended_after: Some(1), ..Default::default() };
    let (random, mut codes) = (&mut StdRng::seed_from_u64(1), Vec::new());
    for _ in 0..400 {
        let outcomes = [
            ledger.append(damaged(&append, random)).await.err(),
            ledger.read(v1::ReadRequest { wait: false, ..damaged(&news, random) }).await.err(),
            fleet.get_status(v1::GetStatusRequest::default()).await.err(),
            fleet.send_task(damaged(&order("u", "any", "press"), random)).await.err(),
            fleet.list_tasks(damaged(&list, random)).await.err(),
            fleet.watch_tasks(damaged(&watch, random)).await.err(),
            fleet.add_robot(damaged(&newcomer("new", 0.3, "press"), random)).await.err(),
            fleet.remove_robot(damaged(&removal("new"), random)).await.err(),
        ];
        codes.extend(outcomes.map(|status| status.map_or(Code::Ok, |status| status.code())));
    }
    assert!(codes.contains(&Code::Ok) && codes.contains(&Code::InvalidArgument));
    assert_eq!(panics.load(Ordering::Relaxed), 0);
}

#[tokio::test]
async fn garbage_in_the_raft_service_panics_nobody() {
    let panics = count_panics();
    for seed in 0..20 {
        // A founder that waits for the other has an empty store, and hears any leader.
        let mut cluster = Cluster::new(2, 2);
        cluster.start(1);
        let mut raft =
            RaftClient::new(cluster.transport("r0").channel(&cluster.address(1)).unwrap());
        let probe = async || raft.clone().probe(v1::RaftProbeRequest {}).await.ok();
        let to = crate::keeper::testing::eventually("a probe", probe).await.into_inner().node;
        let (replicate, elect, install) = raft_requests(to);
        raft.replicate(replicate.clone()).await.unwrap();
        let random = &mut StdRng::seed_from_u64(seed);
        for _ in 0..100 {
            raft.replicate(damaged(&replicate, random)).await.ok();
            raft.elect(damaged(&elect, random)).await.ok();
            raft.install(damaged(&install, random)).await.ok();
        }
    }
    assert_eq!(panics.load(Ordering::Relaxed), 0);
}

fn raft_requests(
    to: u64,
) -> (v1::RaftReplicateRequest, v1::RaftElectRequest, v1::RaftInstallRequest) {
    let header = Some(v1::RaftHeader { fleet: 5, from: "r0".into(), to });
    let vote = Some(v1::RaftVote { term: 2, node: 1, granted: true });
    let at = |index| Some(v1::RaftPosition { term: 1, node: 1, index });
    let node = |node, id: &str| v1::RaftNode { node, id: id.into(), address: String::new() };
    let voters = vec![v1::RaftVoters { nodes: vec![1, to] }];
    let roster = v1::RaftRoster { voters, nodes: vec![node(1, "r0"), node(to, "r1")] };
    let pass = v1::Entry { kind: Some(v1::entry::Kind::Pass(1)) };
    let kinds = [v1::raft_entry::Kind::Roster(roster.clone()), v1::raft_entry::Kind::Entry(pass)];
    let entry = |(index, kind)| v1::RaftEntry { position: at(index), kind: Some(kind) };
    let entries = (0..).zip(kinds).map(entry).collect();
    let snapshot = v1::RaftSnapshot {
        last: at(5),
        roster_position: at(0),
        roster: Some(roster),
        state: Some(v1::LedgerState::default()),
        removed: Vec::new(),
    };
    let asked = Some(v1::RaftVote { term: 2, node: 1, granted: false });
    (
        v1::RaftReplicateRequest {
            header: header.clone(),
            vote,
            previous: None,
            entries,
            committed: at(1),
        },
        v1::RaftElectRequest { header: header.clone(), vote: asked, last: at(1), trial: true },
        v1::RaftInstallRequest { header, vote, snapshot: Some(snapshot) },
    )
}
