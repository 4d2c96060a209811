//! The first store of a restored fleet.

use std::path::Path;

use baton_model::RobotId;
use baton_proto::members;
use openraft::impls::leader_id_adv::LeaderId;

use super::{
    codec::{Image, Node, Position, Roster, StoredRoster, Vote},
    disk::{self, Change, Fault},
    folder::Folder,
};
use crate::ledger::State;

/// Makes a store whose owner is the only keeper of a new fleet with this state. It elects itself, and
/// then enlists others as it would after any loss. It blocks.
pub(crate) fn store_restored(dir: &Path, id: &RobotId, state: State) -> Result<(), Fault> {
    // New numbers, so that no keeper of the lost fleet is ever heard or counted.
    let node = rand::random_range(1..=u64::MAX);
    let identity =
        members::RaftIdentity { format: disk::FIRST_FORMAT, id: id.to_string(), node, fleet: node };
    let leader_id = LeaderId { term: 1, node_id: node };
    let last = Position { leader_id, index: 1 };
    let own = Node { id: id.clone(), address: String::new() };
    let roster = Roster::new(vec![[node].into()], std::collections::BTreeMap::from([(node, own)]))?;
    let roster = StoredRoster::new(Some(last), roster);
    let image = Image { last: Some(last), roster, state, ..Image::default() };
    let changes = [
        Change::Identity(identity),
        Change::Vote(Vote { leader_id, committed: false }),
        Change::Snapshot(image.into()),
        Change::Append(Vec::new(), Some(last)),
        Change::Purge(last),
    ];
    Folder::at(dir, id).create_with(&changes)
}
