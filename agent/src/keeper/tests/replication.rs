//! What is acknowledged stays, whoever dies.

use baton_proto::net::Transport;
use tokio::task::JoinSet;

use super::{ask, assert_has_tasks};
use crate::{
    client::LedgerClient,
    keeper::testing::{Cluster, append, eventually, read, submit},
    ledger::{Read, RefusalKind},
};

#[tokio::test]
async fn one_two_or_three_keepers_take_an_entry_once() {
    for founders in 1..=3 {
        let cluster = Cluster::new(founders, founders).running().await;
        let client = cluster.client(0);
        append(&client, &submit("t1")).await;
        let repeat = append(&client, &submit("t1")).await;
        assert_eq!(repeat.refusal.map(|refusal| refusal.kind), Some(RefusalKind::Exists));
        assert_has_tasks(&cluster, &["t1"]).await;
    }
}

#[tokio::test]
async fn a_dormant_agent_has_no_store_and_leads_a_client_to_the_leader() {
    let cluster = Cluster::new(4, 3).running().await;
    let client = LedgerClient::new(Transport::loopback(), vec![cluster.address(3)]);
    assert_eq!(read(&client).await.0.members().len(), 4);
    assert!(!cluster.config(3).dir.exists());
}

#[tokio::test]
async fn entries_outlive_a_killed_and_then_a_frozen_leader() {
    let mut cluster = Cluster::new(3, 3).running().await;
    let client = cluster.client(0);
    append(&client, &submit("t1")).await;
    let first = cluster.leader().await;
    cluster.kill(first);
    append(&client, &submit("t2")).await;
    cluster.start(first);
    let frozen = cluster.freeze(cluster.leader().await);
    append(&client, &submit("t3")).await;
    drop(frozen);
    assert_has_tasks(&cluster, &["t1", "t2", "t3"]).await;
}

#[tokio::test]
async fn a_keeper_without_a_majority_neither_appends_nor_reads() {
    let mut cluster = Cluster::new(3, 3).running().await;
    let leader = cluster.leader().await;
    let followers = [(leader + 1) % 3, (leader + 2) % 3];
    followers.into_iter().for_each(|follower| cluster.kill(follower));
    let error = cluster.client(0).append(&submit("t1"), 0).await.unwrap_err();
    assert!(error.to_string().contains("majority"), "{error}");
    let answer = eventually("an answer", async || ask(&cluster, leader).await).await;
    assert_eq!((answer.update, answer.keepers.len()), (None, 3));
    cluster.start(followers[0]);
    append(&cluster.client(0), &submit("t1")).await;
    assert_has_tasks(&cluster, &["t1"]).await;
}

#[tokio::test]
async fn the_whole_fleet_restarts_on_new_ports() {
    let mut cluster = Cluster::new(3, 3).running().await;
    append(&cluster.client(0), &submit("t1")).await;
    for agent in 0..3 {
        cluster.kill(agent);
        cluster.move_to_a_new_port(agent);
    }
    (0..3).for_each(|agent| cluster.start(agent));
    // The very first answer must not come from a book that is still being rebuilt.
    let repeat = append(&cluster.client(0), &submit("t1")).await;
    assert_eq!(repeat.refusal.map(|refusal| refusal.kind), Some(RefusalKind::Exists));
}

#[tokio::test]
async fn without_peers_keepers_find_each_other_by_what_they_stored() {
    let mut cluster = Cluster::new(3, 3).running().await;
    append(&cluster.client(0), &submit("t1")).await;
    (0..3).for_each(|agent| cluster.stop(agent));
    for agent in 0..3 {
        let mut config = cluster.config(agent);
        config.peers.clear();
        config.founders.clear();
        cluster.start_with(agent, config);
    }
    assert_has_tasks(&cluster, &["t1"]).await;
}

#[tokio::test]
async fn a_waiting_read_is_held_until_there_is_a_record() {
    let cluster = Cluster::new(1, 1).running().await;
    let client = cluster.client(0);
    let mut task = 0;
    // The read is sent first, so only one that is held can bring the record.
    eventually("a held read", async || {
        task += 1;
        let news = Read { after: read(&client).await.0.index(), ..Read::default() };
        let later = async {
            read(&client).await;
            append(&client, &submit(&format!("t{task}"))).await
        };
        let (held, _) = tokio::join!(client.read(&news, true), later);
        (held.ok()?.update.records.len() == 1).then_some(())
    })
    .await;
}

#[tokio::test]
async fn concurrent_appends_through_a_failover_are_each_taken_once() {
    let mut cluster = Cluster::new(3, 3).running().await;
    let (client, leader) = (cluster.client(0), cluster.leader().await);
    let before = read(&client).await.0.index();
    let mut appends = JoinSet::new();
    for task in 0..200 {
        let (client, entry) = (client.clone(), submit(&format!("t{task}")));
        appends.spawn(async move { while client.append(&entry, u64::MAX).await.is_err() {} });
    }
    appends.join_next().await;
    cluster.kill(leader);
    appends.join_all().await;
    let (state, _) = read(&client).await;
    assert_eq!((state.tasks.open_count(), state.index()), (200, before + 200));
}

#[tokio::test]
async fn a_client_with_many_seeds_opens_few_connections() {
    let listen = |_| std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let listeners: Vec<_> = (0..200).map(listen).collect();
    let seeds = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string());
    let client = LedgerClient::new(Transport::loopback(), seeds.collect());
    let call = async |client: LedgerClient| client.read(&Read::default(), false).await.is_err();
    let calls: JoinSet<_> = (0..20).map(|_| call(client.clone())).collect();
    assert!(calls.join_all().await.into_iter().all(|failed| failed));
    let dialled = listeners.iter().filter(|listener| {
        listener.set_nonblocking(true).unwrap();
        listener.accept().is_ok()
    });
    assert!((1..=20).contains(&dialled.count()));
}
