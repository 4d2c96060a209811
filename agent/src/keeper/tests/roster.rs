//! Founding, and the replacement of keepers.

use std::fs;

use super::{ask, assert_has_tasks, probe};
use crate::{
    keeper::{
        local_node::SNAPSHOT_EVERY,
        testing::{Cluster, append, eventually, id, read, submit},
    },
    ledger::{Entry, Holder, Read},
};

#[tokio::test]
async fn founding_waits_for_every_founder() {
    let mut cluster = Cluster::new(3, 3);
    cluster.start(0);
    cluster.start(1);
    assert!(cluster.client(0).read(&Read::default(), false).await.is_err());
    assert_eq!(probe(&cluster, 0).await.fleet, 0);
    cluster.start(2);
    cluster.await_keepers(&[0, 1, 2]).await;
}

#[tokio::test]
async fn one_founder_grows_to_five_keepers() {
    let mut cluster = Cluster::new(6, 1);
    cluster.size = 5;
    let cluster = cluster.running().await;
    eventually("five", async || (cluster.keepers().await.0.len() == 5).then_some(())).await;
}

#[tokio::test]
async fn a_founder_that_lost_its_disk_returns_as_a_new_node_by_snapshot() {
    let mut cluster = Cluster::new(3, 3).running().await;
    let client = cluster.client(0);
    append(&client, &submit("t1")).await;
    for epoch in 1..2 * SNAPSHOT_EVERY {
        append(&client, &Entry::Mint(Holder { epoch, passes: 0, robot: id(0) })).await;
    }
    let before = probe(&cluster, 0).await;
    cluster.stop(0);
    fs::remove_dir_all(cluster.config(0).dir).unwrap();
    cluster.start(0);
    eventually("the old node is replaced", async || {
        let now = probe(&cluster, 0).await;
        (now.nodes.contains(&now.node) && !now.nodes.contains(&before.node)).then_some(())
    })
    .await;
    assert_eq!(probe(&cluster, 0).await.fleet, before.fleet);

    // The new node alone has this entry, so it must lead, and answer from its own book.
    cluster.kill(1);
    append(&client, &submit("t2")).await;
    cluster.kill(2);
    cluster.start(1);
    assert_has_tasks(&cluster, &["t1", "t2"]).await;
}

#[tokio::test]
async fn a_lost_disk_does_not_make_a_majority_with_a_keeper_that_is_behind() {
    let mut cluster = Cluster::new(3, 3).running().await;
    cluster.kill(2);
    append(&cluster.client(0), &submit("t1")).await;
    cluster.kill(1);
    cluster.stop(0);
    fs::remove_dir_all(cluster.config(0).dir).unwrap();
    cluster.start(0);
    cluster.start(2);
    for _ in 0..2 {
        assert!(cluster.client(0).read(&Read::default(), false).await.is_err());
    }
    cluster.start(1);
    assert_has_tasks(&cluster, &["t1"]).await;
}

#[tokio::test]
async fn a_keeper_that_stays_away_is_replaced_and_returns_dormant() {
    let mut cluster = Cluster::new(4, 3).running().await;
    append(&cluster.client(0), &submit("t1")).await;
    cluster.kill(0);
    cluster.await_keepers(&[1, 2, 3]).await;
    cluster.start(0);
    eventually("it retires", async || (!cluster.store(0).exists()).then_some(())).await;
    eventually("it names the keepers", async || {
        let keepers = ask(&cluster, 0).await?.keepers;
        keepers.iter().map(|keeper| &keeper.id).eq(["r1", "r2", "r3"]).then_some(())
    })
    .await;
    cluster.kill(1);
    assert_has_tasks(&cluster, &["t1"]).await;

    // Alone, and the only founder, it still knows that there is a fleet.
    (0..4).for_each(|agent| cluster.kill(agent));
    let mut config = cluster.config(0);
    config.founders.truncate(1);
    cluster.start_with(0, config);
    let retired = probe(&cluster, 0).await;
    assert!(retired.node == 0 && retired.fleet != 0);
}

#[tokio::test]
async fn a_removed_leader_is_replaced() {
    let cluster = Cluster::new(4, 3).running().await;
    let leader = cluster.leader().await;
    append(&cluster.client(0), &Entry::Remove { robot: id(leader), joined: 1 }).await;
    cluster.await_keepers(&(0..4).filter(|agent| *agent != leader).collect::<Vec<_>>()).await;
    eventually("it retires", async || (!cluster.store(leader).exists()).then_some(())).await;
}

#[tokio::test]
async fn one_of_two_keepers_can_be_removed_and_stop_at_once() {
    for is_leader in [true, false] {
        let mut cluster = Cluster::new(2, 2).running().await;
        let leaving = (cluster.leader().await + usize::from(!is_leader)) % 2;
        append(&cluster.client(0), &Entry::Remove { robot: id(leaving), joined: 1 }).await;
        cluster.stop(leaving);
        cluster.await_keepers(&[1 - leaving]).await;
    }
}

#[tokio::test]
async fn fleets_do_not_mix_at_a_reused_address() {
    let (mut ours, theirs) = (Cluster::new(1, 1).running().await, Cluster::new(1, 1));
    let client = ours.client(0);
    read(&client).await;
    ours.kill(0);
    let mut config = theirs.config(0);
    config.address = ours.address(0);
    ours.start_with(0, config);
    assert_eq!(read(&ours.client(0)).await.0.index(), 0);
    let refused = async || client.read(&Read::default(), false).await.unwrap_err().to_string();
    eventually("a refusal", async || refused().await.contains("another fleet").then_some(())).await;
    ours.kill(0);
}

#[tokio::test]
async fn the_store_stays_bounded() {
    let cluster = Cluster::new(1, 1).running().await;
    let (client, charter) = (cluster.client(0), crate::ledger::Charter::new(1));
    let mut succeeds = read(&client).await.0.members()[&id(0)].incarnation;
    let mut sizes = Vec::new();
    for _ in 0..10 {
        for _ in 0..SNAPSHOT_EVERY {
            let address = "a".repeat(1000);
            append(&client, &Entry::Start { robot: id(0), succeeds, nonce: 0, address, charter })
                .await;
            succeeds.0 += 1;
        }
        sizes.push(fs::metadata(cluster.store(0)).unwrap().len());
    }
    assert_eq!(read(&client).await.0.members()[&id(0)].incarnation, succeeds);
    assert!(sizes.iter().all(|size| *size < 6 << 20), "{sizes:?} for 10 MB of entries");
}
