//! Finds the keepers' leader, and follows it.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use baton_proto::{
    members,
    net::{Failure, LARGEST_STATE, Transport},
};
use parking_lot::Mutex;
use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep_until},
};
use tonic::{Code, Status, transport::Channel};

use crate::ledger::{Charter, Entry, Read, Refusal, Update};

/// How long the leader holds a read that waits.
pub(crate) const LONG_POLL: Duration = Duration::from_secs(1);
/// What a member of a restored fleet answers to one of the fleet that was lost.
pub(crate) const FLEET_REPLACED: &str =
    "the caller's fleet has been replaced by one that was restored from a backup";
/// How long one call goes on. It outlasts an election.
const DEADLINE: Duration = Duration::from_millis(1500);
/// After this long without an answer others are asked too. The first may yet answer.
const PATIENCE: Duration = Duration::from_millis(200);
/// It is shorter if calls are quick: so many times their usual time, and at least the second.
const USUAL_TIMES: u32 = 8;
const LEAST_PATIENCE: Duration = Duration::from_millis(50);
/// Between rounds of asking, so that a fleet does not swamp its keepers during an election.
const PAUSE: Duration = Duration::from_millis(100);
/// Once calls have failed for longer than this, that pause grows in step, up to so many times. Keepers
/// that are merely overloaded would otherwise be kept so by the asking.
const BACK_OFF_AFTER: Duration = Duration::from_secs(1);
const MOST_BACK_OFF: f64 = 8.0;
/// The seeds that are asked in each round while no keeper is known.
const FIRST_SEEDS: usize = 3;
const MOST_CHANNELS: usize = 10;
const MOST_KEEPERS: usize = 8;

/// What the leader said.
#[derive(Debug, Clone)]
pub(crate) struct Answer {
    pub update: Update,
    pub refusal: Option<Refusal>,
    pub keepers: Vec<members::Keeper>,
}

/// No leader took the call. An entry may have been appended all the same.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unavailable(String);

/// A process's way to the ledger.
#[derive(Clone)]
pub(crate) struct LedgerClient(Arc<Shared>);

struct Shared {
    transport: Transport,
    /// Pauses are this many times as long as usual, so that an overloaded fleet does not swamp its keepers.
    patience: f64,
    /// The address that last answered as the leader.
    leader: watch::Sender<Option<String>>,
    /// Whether a restored fleet has taken the place of this process's.
    is_replaced: watch::Sender<bool>,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// 0 until known. It never changes, so that another fleet's records are never taken in.
    fleet: u64,
    /// The fleets that it has taken the place of.
    former_fleets: Vec<u64>,
    keepers: Vec<members::Keeper>,
    /// The next to try is first.
    seeds: VecDeque<String>,
    first_seeds: Vec<String>,
    seed_tried: Option<Instant>,
    /// When a call first found no leader, if none has found one since.
    failing_since: Option<Instant>,
    /// A running mean of the time that calls take, unless the leader holds them.
    usual_time: Option<Duration>,
    /// The last used is last.
    channels: VecDeque<(String, Channel)>,
}

#[derive(Clone)]
enum Call {
    Append(members::AppendRequest),
    Read(members::ReadRequest),
}

impl LedgerClient {
    /// `seeds` are addresses of any agents, founders first.
    #[cfg(test)]
    pub fn new(transport: Transport, seeds: Vec<String>) -> Self {
        Self::with_patience(transport, seeds, 1.0)
    }

    /// Its pauses are `patience` times as long as usual.
    pub fn with_patience(transport: Transport, seeds: Vec<String>, patience: f64) -> Self {
        let first_seeds = seeds.iter().take(FIRST_SEEDS).cloned().collect();
        let known = Mutex::new(Known { first_seeds, seeds: seeds.into(), ..Known::default() });
        let (leader, is_replaced) = Default::default();
        Self(Arc::new(Shared { transport, patience, leader, is_replaced, known }))
    }

    /// Appends an entry, and reads the records after the index `after`.
    ///
    /// The entry may be sent more than once, so a refusal can be of its own repeat. The records
    /// tell.
    pub async fn append(&self, entry: &Entry, after: u64) -> Result<Answer, Unavailable> {
        let request = members::AppendRequest {
            entry: Some(entry.into()),
            after,
            fleet: self.fleet(),
            level: Charter::LEVEL,
        };
        self.call(Call::Append(request)).await
    }

    /// With `wait`, a leader that has no news may hold the answer for up to [`LONG_POLL`].
    pub async fn read(&self, read: &Read, wait: bool) -> Result<Answer, Unavailable> {
        self.call(Call::Read(members::ReadRequest { wait, fleet: self.fleet(), ..read.into() }))
            .await
    }

    pub fn transport(&self) -> &Transport {
        &self.0.transport
    }

    /// The keepers as a leader last named them.
    pub fn keepers(&self) -> Vec<members::Keeper> {
        self.0.known.lock().keepers.clone()
    }

    /// The number of this process's fleet, or 0.
    pub fn fleet(&self) -> u64 {
        self.0.known.lock().fleet
    }

    /// The fleets that this process's has taken the place of, once it has read the ledger.
    pub fn former_fleets(&self) -> Vec<u64> {
        self.0.known.lock().former_fleets.clone()
    }

    /// A member of a restored fleet has said that this process belongs to the lost one.
    pub fn note_replacement(&self) {
        self.0.is_replaced.send_replace(true);
    }

    /// Returns once that has happened.
    pub async fn replaced(&self) {
        self.0.is_replaced.subscribe().wait_for(|is_replaced| *is_replaced).await.ok();
    }

    /// Binds this process to a fleet. False if it is bound to another.
    pub fn join(&self, fleet: u64) -> bool {
        let mut known = self.0.known.lock();
        if known.fleet == 0 {
            known.fleet = fleet;
        }
        known.fleet == fleet
    }

    /// Names an agent that is likely to know the keepers.
    pub fn suggest(&self, address: &str) {
        let first_seeds = &mut self.0.known.lock().first_seeds;
        if !first_seeds.iter().any(|seed| seed == address) {
            first_seeds.push(address.to_owned());
        }
    }

    async fn call(&self, call: Call) -> Result<Answer, Unavailable> {
        let mut leader = self.0.leader.subscribe();
        let mut search = Search::new(self, call);
        let deadline = search.started + DEADLINE;
        loop {
            tokio::select! {
                biased;
                Some(Ok((address, reply))) = search.attempts.join_next() => {
                    if let Some(outcome) = search.hear(address, reply) {
                        if !search.may_be_held() {
                            self.note_time(search.started.elapsed());
                        }
                        return outcome;
                    }
                }
                () = sleep_until(deadline) => {
                    self.0.known.lock().failing_since.get_or_insert(deadline);
                    return Err(search.give_up());
                }
                Ok(()) = leader.changed() => search.go_to(leader.borrow_and_update().clone()),
                () = std::future::ready(()), if search.due <= Instant::now() => search.ask_next(),
                () = sleep_until(search.due) => {}
            }
        }
    }

    fn note_time(&self, took: Duration) {
        let usual = &mut self.0.known.lock().usual_time;
        *usual = Some(usual.map_or(took, |usual| (7 * usual + took) / 8));
    }

    /// How long to wait for one agent before the next is asked too.
    fn patience(&self) -> Duration {
        let patience = self.0.known.lock().usual_time.map_or(PATIENCE, |usual| USUAL_TIMES * usual);
        patience.clamp(LEAST_PATIENCE, PATIENCE).mul_f64(self.0.patience)
    }

    /// Whom to ask, likeliest first.
    fn round(&self) -> VecDeque<String> {
        let leader = self.0.leader.borrow().clone();
        let known = self.0.known.lock();
        let keepers = known.keepers.iter().map(|keeper| &keeper.address);
        let seeds = known.first_seeds.iter().filter(|_| known.keepers.is_empty());
        leader.into_iter().chain(keepers.chain(seeds).cloned()).collect()
    }

    /// How long to wait before the next round.
    fn pause(&self) -> Duration {
        let failing = self.0.known.lock().failing_since.map_or(Duration::ZERO, |it| it.elapsed());
        let back_off = failing.div_duration_f64(BACK_OFF_AFTER).clamp(1.0, MOST_BACK_OFF);
        PAUSE.mul_f64(self.0.patience.max(back_off))
    }

    /// The keepers may all have changed, so the seeds take turns, slowly however many calls ask.
    fn next_seed(&self) -> Option<String> {
        let mut known = self.0.known.lock();
        if known.seed_tried.is_some_and(|tried| tried.elapsed() < PAUSE.mul_f64(self.0.patience)) {
            return None;
        }
        known.seed_tried = Some(Instant::now());
        let seed = known.seeds.pop_front()?;
        known.seeds.push_back(seed.clone());
        Some(seed)
    }

    fn channel(&self, address: &str) -> Result<Channel, Status> {
        let channels = &mut self.0.known.lock().channels;
        let open = channels.iter().position(|(known, _)| known == address);
        let channel = match open.and_then(|index| channels.remove(index)) {
            Some((_, channel)) => channel,
            None => crate::keeper::agent_channel(&self.0.transport, address)
                .map_err(|error| Status::unavailable(error.to_string()))?,
        };
        if channels.len() == MOST_CHANNELS {
            channels.pop_front();
        }
        channels.push_back((address.to_owned(), channel.clone()));
        Ok(channel)
    }

    async fn send(&self, address: &str, call: Call) -> Result<members::LedgerResponse, Status> {
        let mut client = members::ledger_client::LedgerClient::new(self.channel(address)?)
            .max_decoding_message_size(LARGEST_STATE);
        let response = match call {
            Call::Append(request) => client.append(request).await,
            Call::Read(request) => client.read(request).await,
        };
        let mut response = response?.into_inner();
        response.keepers.truncate(MOST_KEEPERS);
        Ok(response)
    }

    fn follow(&self, leader: &str, keepers: &[members::Keeper]) {
        {
            let mut known = self.0.known.lock();
            keepers.clone_into(&mut known.keepers);
            known.failing_since = None;
        }
        self.0.leader.send_if_modified(|known| {
            known.replace(leader.to_owned()).is_none_or(|before| before != leader)
        });
    }
}

/// One call's search for the leader.
struct Search<'a> {
    client: &'a LedgerClient,
    call: Call,
    started: Instant,
    /// When to ask the next.
    due: Instant,
    queue: VecDeque<String>,
    asked_this_round: BTreeSet<String>,
    unanswered: BTreeSet<String>,
    attempts: JoinSet<(String, Result<members::LedgerResponse, Status>)>,
    trouble: Option<String>,
}

impl<'a> Search<'a> {
    fn new(client: &'a LedgerClient, call: Call) -> Self {
        let started = Instant::now();
        Self {
            client,
            call,
            started,
            due: started,
            queue: client.round(),
            asked_this_round: BTreeSet::new(),
            unanswered: BTreeSet::new(),
            attempts: JoinSet::new(),
            trouble: None,
        }
    }

    fn may_be_held(&self) -> bool {
        matches!(&self.call, Call::Read(read) if read.wait)
    }

    fn ask_next(&mut self) {
        let Some(address) = self.queue.pop_front().or_else(|| self.client.next_seed()) else {
            self.asked_this_round.clear();
            self.queue = self.client.round();
            self.due = Instant::now() + self.client.pause();
            return;
        };
        if self.unanswered.contains(&address) || !self.asked_this_round.insert(address.clone()) {
            return;
        }
        self.due = Instant::now() + self.client.patience();
        let mut call = self.call.clone();
        if let Call::Read(read) = &mut call {
            // A held read looks like a frozen agent, so only the known leader may hold one.
            read.wait &= self.client.0.leader.borrow().as_ref() == Some(&address)
                && self.started.elapsed() < PATIENCE;
            if read.wait {
                self.due += LONG_POLL;
            }
        }
        self.unanswered.insert(address.clone());
        let client = self.client.clone();
        self.attempts.spawn(async move {
            let reply = client.send(&address, call).await;
            (address, reply)
        });
    }

    fn go_to(&mut self, leader: Option<String>) {
        if let Some(leader) = leader.filter(|leader| !self.unanswered.contains(leader)) {
            self.asked_this_round.remove(&leader);
            self.queue.push_front(leader);
            self.due = Instant::now();
        }
    }

    /// The call's outcome, if this reply settles it.
    fn hear(
        &mut self,
        address: String,
        reply: Result<members::LedgerResponse, Status>,
    ) -> Option<Result<Answer, Unavailable>> {
        self.unanswered.remove(&address);
        self.due = Instant::now();
        let status = match reply.and_then(|response| self.take(&address, response)) {
            Ok(answer) => return answer.map(Ok),
            Err(status) => status,
        };
        if status.code() == Code::FailedPrecondition && status.message() == FLEET_REPLACED {
            self.client.note_replacement();
        }
        let failure = Failure::of(&status);
        let hopeless = [Code::PermissionDenied, Code::InvalidArgument, Code::OutOfRange];
        if failure.is_none() && hopeless.contains(&status.code()) {
            return Some(Err(Unavailable(status.message().to_owned())));
        }
        if failure != Some(Failure::Refused) || self.trouble.is_none() {
            let cause = failure.map_or(status.message().to_owned(), |cause| cause.to_string());
            self.trouble = Some(format!("{address}: {cause}"));
        }
        None
    }

    fn take(
        &mut self,
        from: &str,
        response: members::LedgerResponse,
    ) -> Result<Option<Answer>, Status> {
        let members::LedgerResponse { update, refusal, keepers, fleet } = response;
        let Some(update) = update else {
            for keeper in keepers {
                if keeper.leader {
                    self.queue.push_front(keeper.address);
                } else {
                    self.queue.push_back(keeper.address);
                }
            }
            return Ok(None);
        };
        let update = Update::read(update)
            .map_err(|error| Status::internal(format!("its answer is malformed: {error}")))?;
        if !self.client.join(fleet) {
            return Err(Status::failed_precondition("it belongs to another fleet"));
        }
        if let Some(state) = &update.snapshot {
            self.client.0.known.lock().former_fleets.clone_from(&state.restoration.former_fleets);
        }
        self.client.follow(from, &keepers);
        Ok(Some(Answer { update, refusal: refusal.map(Into::into), keepers }))
    }

    fn give_up(&self) -> Unavailable {
        let silent = self.unanswered.first().map(|address| format!("{address}: no answer"));
        let detail = silent.or(self.trouble.clone()).map(|detail| format!(" ({detail})"));
        Unavailable(format!(
            "the ledger has no leader within reach; it needs a majority of its keepers{}",
            detail.unwrap_or_default()
        ))
    }
}
