//! Stores that must not be used.

use std::fs;

use baton_proto::members;

use crate::keeper::{
    Keeper, disk,
    testing::{Cluster, append, id, submit},
};

async fn refusal(
    cluster: &Cluster,
    change: impl FnOnce(&mut crate::keeper::KeeperConfig),
) -> String {
    let mut config = cluster.config(0);
    change(&mut config);
    Keeper::open(config, cluster.client(0)).await.err().unwrap().to_string()
}

#[tokio::test]
async fn a_store_in_use_or_of_another_agent_is_refused() {
    let mut cluster = Cluster::new(1, 1).running().await;
    assert!(refusal(&cluster, |_| {}).await.contains("another agent has it open"));
    cluster.stop(0);
    let error = refusal(&cluster, |config| config.id = id(7)).await;
    assert!(error.contains("belongs to r0, not to r7"), "{error}");
}

#[tokio::test]
async fn a_newer_store_is_refused() {
    let cluster = Cluster::new(1, 1);
    fs::create_dir_all(cluster.config(0).dir).unwrap();
    let identity = members::RaftIdentity { format: disk::FORMAT + 1, ..Default::default() };
    disk::create(&cluster.store(0), identity).unwrap();
    let error = refusal(&cluster, |_| {}).await;
    assert!(error.contains("ledger.redb") && error.contains("has format 3"), "{error}");
}

#[tokio::test]
async fn a_damaged_store_is_refused() {
    let mut cluster = Cluster::new(1, 1).running().await;
    append(&cluster.client(0), &submit("a-task-to-find")).await;
    cluster.stop(0);
    let whole = fs::read(cluster.store(0)).unwrap();
    let mut flipped = whole.clone();
    for (at, _) in whole.windows(14).enumerate().filter(|(_, bytes)| bytes == b"a-task-to-find") {
        flipped[at] = b'b';
    }
    for damaged in [&[][..], b"not a store", &whole[..whole.len() / 2], &flipped] {
        fs::write(cluster.store(0), damaged).unwrap();
        let error = refusal(&cluster, |_| {}).await;
        assert!(error.contains("ledger.redb") && error.contains("damaged"), "{error}");
    }
}

#[tokio::test]
async fn impossible_settings_are_refused() {
    let cluster = Cluster::new(2, 2);
    assert!(refusal(&cluster, |config| config.size = 4).await.contains("not 4"));
    assert!(refusal(&cluster, |config| config.peers.clear()).await.contains("founder r1"));
}

#[tokio::test]
async fn a_store_gets_a_newer_format_only_with_the_feature_level() {
    use crate::ledger::{Charter, Entry, Upgrade};

    let mut cluster = Cluster::new(1, 1);
    let found = Entry::Found { charter: Charter { site: 1, level: 1 }, robots: Vec::new() };
    let upgrade = Entry::Upgrade(Upgrade { level: 2, newest: Default::default() });
    for (entry, format) in [(found, 1), (upgrade, 2)] {
        cluster.start(0);
        crate::keeper::testing::append(&cluster.client(0), &entry).await;
        cluster.stop(0);
        let store = disk::open(&cluster.store(0)).unwrap();
        assert_eq!(store.identity.format, format);
        store.disk.close().await;
    }
}
