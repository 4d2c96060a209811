//! The figures of `docs/ledger.md`.

use std::{
    fs,
    time::{Duration, Instant},
};

use tokio::time::sleep;

use crate::keeper::testing::{Cluster, append, submit};

#[tokio::test]
#[ignore = "prints the figures of docs/ledger.md"]
async fn commits_and_failovers() {
    let mut cluster = Cluster::new(3, 3).running().await;
    let client = cluster.client(0);
    let mut task = 0;
    let mut timed_append = async || {
        task += 1;
        let started = Instant::now();
        append(&client, &submit(&format!("t{task}"))).await;
        started.elapsed()
    };
    let (mut commits, mut killed, mut frozen) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..500 {
        commits.push(timed_append().await);
    }
    for _ in 0..10 {
        let leader = cluster.leader().await;
        cluster.kill(leader);
        killed.push(timed_append().await);
        cluster.start(leader);
        sleep(Duration::from_secs(1)).await;
        let thaw = cluster.freeze(cluster.leader().await);
        frozen.push(timed_append().await);
        drop(thaw);
        sleep(Duration::from_secs(1)).await;
    }
    for (what, mut times) in [("commit", commits), ("killed", killed), ("frozen", frozen)] {
        times.sort();
        println!(
            "{what}: median {:.1?}, worst {:.1?}",
            times[times.len() / 2],
            times[times.len() - 1]
        );
    }
}

#[tokio::test]
#[ignore = "prints the figures of docs/ledger.md"]
async fn rest() {
    let cluster = Cluster::new(3, 3).running().await;
    let busy = || {
        let threads = fs::read_dir("/proc/self/task").unwrap();
        let stats = threads.flat_map(|thread| fs::read_to_string(thread?.path().join("schedstat")));
        Duration::from_nanos(
            stats.flat_map(|text| text.split(' ').next()?.parse::<u64>().ok()).sum(),
        )
    };
    let (before, started) = (busy(), Instant::now());
    sleep(Duration::from_secs(5)).await;
    let share = busy().saturating_sub(before).div_duration_f64(started.elapsed());
    println!("three keepers at rest: {:.1}% of a core", 100.0 * share);
    drop(cluster);
}

#[tokio::test]
#[ignore = "prints the figures of docs/ledger.md"]
async fn steadiness() {
    let cluster = Cluster::new(3, 3).running().await;
    let (client, started) = (cluster.client(0), Instant::now());
    let (mut leaders, mut worst) = (Vec::new(), Duration::ZERO);
    while started.elapsed() < Duration::from_secs(10) {
        let sent = Instant::now();
        let keepers = append(&client, &submit(&leaders.len().to_string())).await.keepers;
        worst = worst.max(sent.elapsed());
        leaders.push(keepers.into_iter().find(|keeper| keeper.leader));
        sleep(Duration::from_millis(20)).await;
    }
    let changes = leaders.windows(2).filter(|pair| pair[0] != pair[1]).count();
    println!("{} appends, the slowest {worst:.1?}; {changes} changes of leader", leaders.len());
}
