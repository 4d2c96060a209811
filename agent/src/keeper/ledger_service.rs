//! The Ledger service: the leader answers, and any other agent says whom to ask.

use std::{collections::BTreeMap, sync::Arc};

use baton_proto::{
    members,
    net::{Caller, LARGEST_STATE},
    required,
};
use parking_lot::Mutex;
use prost::Message;
use tokio::time::timeout;
use tonic::{Request, Response, Status};

use super::{local_node::LocalNode, shared::Shared};
use crate::{
    client::{FLEET_REPLACED, LONG_POLL},
    ledger::{Entry, Read, Record, Refusal, Update},
};

/// The newest records that are kept encoded, and the most bytes in one.
const ENCODED: usize = 1024;
const LARGEST_ENCODED: usize = 32 << 10;

pub(super) struct Service(Arc<Shared>, Mutex<BTreeMap<u64, Vec<u8>>>);

type Reply = Result<Response<members::LedgerResponse>, Status>;

#[tonic::async_trait]
impl members::ledger_server::Ledger for Service {
    async fn append(&self, request: Request<members::AppendRequest>) -> Reply {
        let caller = Caller::of(&request);
        let members::AppendRequest { entry, after, fleet, level } = request.into_inner();
        let Some(local) = self.leading(fleet).await? else { return self.redirect() };
        let entry: Entry = required("entry", entry)?;
        for part in entry.parts() {
            // A robot's report names the plan that it lets the token's holder append for it.
            let denied = self.authorize(&caller, part).err();
            let is_offered = || local.machine.lock().book.is_offered(&entry, part);
            denied.filter(|_| !is_offered()).map_or(Ok(()), Err)?;
        }
        let Some(outcome) = local.append(entry).await else { return self.redirect() };
        let update = local.machine.lock().book.since(after);
        self.answer(&local, &update, level, outcome.err())
    }

    async fn read(&self, request: Request<members::ReadRequest>) -> Reply {
        let caller = Caller::of(&request);
        let request = request.into_inner();
        let Some(local) = self.leading(request.fleet).await? else { return self.redirect() };
        let (wait, level) = (request.wait, request.level);
        let mut read = Read::try_from(request)?;
        if let Some(report) = &read.report {
            caller.is_agent(&report.robot)?;
        }
        if wait {
            // The report is posted now, and the answer made when it is sent.
            local.read(Read {
                after: u64::MAX,
                report: read.report.take(),
                board: false,
                postings: Vec::new(),
            });
            timeout(LONG_POLL, local.machine.passed(read.after)).await.ok();
            if !local.leads().await {
                return self.redirect();
            }
        }
        self.answer(&local, &local.read(read), level, None)
    }
}

impl Service {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self(shared, Mutex::default())
    }

    /// This agent's node, if it leads the caller's fleet.
    async fn leading(&self, fleet: u64) -> Result<Option<Arc<LocalNode>>, Status> {
        let own = self.0.ledger.fleet();
        if fleet != 0 && own != 0 && fleet != own {
            let is_former = self.0.former_fleets().contains(&fleet);
            let cause = if is_former { FLEET_REPLACED } else { "it belongs to another fleet" };
            return Err(Status::failed_precondition(cause));
        }
        let Some(local) = self.0.local() else { return Ok(None) };
        Ok(local.leads().await.then_some(local))
    }

    fn redirect(&self) -> Reply {
        Ok(Response::new(members::LedgerResponse {
            keepers: self.0.keepers(),
            ..Default::default()
        }))
    }

    fn authorize(&self, caller: &Caller, entry: &Entry) -> Result<(), Status> {
        match entry {
            Entry::Start { robot, .. }
            | Entry::Finish { robot, .. }
            | Entry::Stray { robot, .. }
            | Entry::Dwelt { robot, .. } => caller.is_agent(robot),
            Entry::Recover { robot, position: None, .. } if caller.is_agent(robot).is_ok() => {
                Ok(())
            }
            Entry::Drift(drift) => caller.is_agent(&drift.robot),
            Entry::Commit(commit) => caller.is_agent(&commit.holder.robot),
            Entry::Revise(revise) => caller.is_agent(&revise.commit.holder.robot),
            Entry::Block(block) => caller.is_agent(&block.sighting.robot),
            Entry::AutoRecover(recovery) => caller.is_agent(&recovery.robot),
            Entry::StartAction(start) => caller.is_agent(&start.robot),
            Entry::EndAction(end) => caller.is_agent(&end.robot),
            Entry::Ride(change) => caller.is_agent(&change.robot),
            Entry::Locate(locate) => caller.is_agent(&locate.robot),
            Entry::Charge(charge) => caller.is_agent(&charge.robot),
            Entry::SiteAnswer(answer) => caller.is_agent(&answer.robot),
            Entry::Mint(holder) => caller.is_agent(&holder.robot),
            // Only of its own service does the leader know that it saw an operator's certificate.
            Entry::Join { .. }
            | Entry::Remove { .. }
            | Entry::Recover { .. }
            | Entry::SiteChange(_) => {
                let (id, address) = (&self.0.config.id, &self.0.config.address);
                caller.is_agent(id).map_err(|_| {
                    Status::permission_denied(format!(
                        "only the keepers' leader adds, removes and recovers robots, and changes the site: ask {id} at {address}"
                    ))
                })
            }
            Entry::Found { .. }
            | Entry::Submit(_)
            | Entry::SubmitAll(_)
            | Entry::Assign(_)
            | Entry::Confirm { .. }
            | Entry::Control { .. }
            | Entry::Cancel(_)
            | Entry::Abort(_)
            | Entry::Redirect(_)
            | Entry::Release(_)
            | Entry::Choose(_)
            | Entry::Resolve(_)
            | Entry::TakeBack(_)
            | Entry::Unload(_)
            | Entry::Joint { .. }
            | Entry::Batch(_)
            | Entry::Upgrade(_)
            | Entry::Pass { .. } => Ok(()),
        }
    }

    /// Every agent reads every record, and a committed one never changes.
    fn encode(&self, record: &Record) -> Vec<u8> {
        let mut known = self.1.lock();
        known.get(&record.index).cloned().unwrap_or_else(|| {
            let bytes = record.encode();
            known.extend((bytes.len() <= LARGEST_ENCODED).then(|| (record.index, bytes.clone())));
            if known.len() > ENCODED {
                known.pop_first();
            }
            bytes
        })
    }

    fn answer(
        &self,
        local: &LocalNode,
        update: &Update,
        level: u32,
        refusal: Option<Refusal>,
    ) -> Reply {
        let mut update = update.to_wire(|record| self.encode(record));
        // An older release cannot read the newer records, but can tell from the state why not.
        let is_too_old = || level.max(1) < local.machine.lock().book.state().level();
        // Many large records can outgrow a message that their sum fits.
        if !update.records.is_empty() && (is_too_old() || update.encoded_len() > LARGEST_STATE / 2)
        {
            update.records.clear();
            update.snapshot = Some(local.machine.lock().book.state().into());
        }
        Ok(Response::new(members::LedgerResponse {
            update: Some(update),
            refusal: refusal.map(Into::into),
            keepers: local.keepers(),
            fleet: local.fleet(),
        }))
    }
}
