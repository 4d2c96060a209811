//! A keeper whose disk has stopped says so, and leaves the lead to those whose disks work.
//!
//! The others can commit without it, so nothing else would notice. But it would hold no copy of what
//! it acknowledges, and as the leader it would never be replaced.

use std::time::Duration;

use super::local_node::LocalNode;

/// A write that takes this long has stalled. Busy disks take a second now and then.
const STALLED_AFTER: Duration = Duration::from_secs(3);

/// Of a stall that is going on, the last entry that the keeper had when that was noticed.
#[derive(Default)]
pub(super) struct SlowDisk(Option<Option<u64>>);

impl SlowDisk {
    pub async fn watch(&mut self, local: &LocalNode) {
        let writing = local.disk.writing_for();
        if writing < STALLED_AFTER {
            if self.0.take().is_some() {
                tracing::info!("the disk has finished its write to the ledger");
            }
            return;
        }
        let last = *self.0.get_or_insert_with(|| {
            tracing::warn!(
                "the disk is too slow: a write to the ledger has taken {writing:.1?} so far"
            );
            local.metrics(|metrics| metrics.last_log_index)
        });
        if let Some(successor) = successor(local, last) {
            tracing::warn!("giving up the lead, since the other keepers' disks are faster");
            // It stops its heartbeats, and the others then hold an election.
            local.raft.trigger().transfer_leader(successor).await.ok();
        }
    }
}

/// One of the other voters, if this one leads and a majority has stored that entry without it. If all
/// disks are slow, another leader would do no better.
fn successor(local: &LocalNode, last: Option<u64>) -> Option<u64> {
    local.metrics(|metrics| {
        let (matched, roster) = (metrics.replication.as_ref()?, &metrics.membership_config);
        let has_stored = |node: &u64| {
            *node != local.node && matched.get(node).copied().flatten().map(|it| it.index) >= last
        };
        let faster = Vec::from_iter(roster.voter_ids().filter(has_stored));
        faster.first().copied().filter(|_| 2 * faster.len() > roster.voter_ids().count())
    })
}
