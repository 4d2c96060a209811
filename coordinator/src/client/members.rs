//! The addresses that a client knows, and how a call moves between them.

use std::{
    collections::{BTreeSet, VecDeque},
    time::Duration,
};

use baton_proto::{
    api,
    net::{Failure, LARGEST_STATE, Transport},
};
use parking_lot::Mutex;
use tokio::{
    task::JoinSet,
    time::{Instant, sleep_until},
};
use tonic::{Code, Response, Status, transport::Channel};

/// How long an answer without a quorum waits for a better one.
const SECOND_OPINION: Duration = Duration::from_millis(500);
const PAUSE: Duration = Duration::from_millis(200);
const MOST_CHANNELS: usize = 8;
/// After this long without an answer the next member is asked too. It grows with each member, up to a limit.
const PATIENCE: Duration = Duration::from_millis(250);
const PATIENCE_PER_MEMBER: Duration = Duration::from_micros(2500);
const MOST_PATIENCE: Duration = Duration::from_secs(2);

pub(super) type Stub = api::fleet_client::FleetClient<Channel>;

/// How one call goes through the members.
pub(super) struct Route {
    /// Asked before all others.
    pub first: Vec<String>,
    /// After this long without an answer the next is asked too. Every call may be repeated.
    pub patience: Duration,
    pub deadline: Duration,
}

#[derive(Debug)]
pub(super) struct Members {
    transport: Transport,
    known: Mutex<Known>,
}

#[derive(Debug, Default)]
struct Known {
    given: Vec<String>,
    last_answered: Option<String>,
    learned: Vec<String>,
    /// The last used is last.
    channels: VecDeque<(String, Channel)>,
}

impl Members {
    pub fn new(transport: Transport, given: Vec<String>) -> Self {
        Self { transport, known: Mutex::new(Known { given, ..Known::default() }) }
    }

    pub fn replace_given(&self, given: Vec<String>) {
        self.known.lock().given = given;
    }

    /// In a large fleet an answer takes longer, and each further member that is asked must first fetch the
    /// whole ledger.
    pub fn patience(&self) -> Duration {
        let known = self.known.lock();
        let members = known.given.len().max(known.learned.len());
        (PATIENCE + PATIENCE_PER_MEMBER.mul_f64(members as f64)).min(MOST_PATIENCE)
    }

    /// Takes the members' addresses from the status that `from` gave.
    pub fn learn(&self, from: &str, status: &api::FleetStatus) {
        let keepers = status.keepers.iter().map(|keeper| &keeper.address);
        let addresses = keepers.chain(status.robots.iter().map(|robot| &robot.address));
        // Another machine's loopback addresses could be another fleet's on this one.
        let is_usable = |it: &&String| !it.is_empty() && (is_loopback(from) || !is_loopback(it));
        let learned: Vec<_> = addresses.filter(is_usable).cloned().collect();
        if status.has_quorum || !learned.is_empty() {
            self.known.lock().learned = learned;
        }
    }

    /// The keepers' leader, after the given addresses if those are of coordinators.
    pub fn towards_leader(&self, status: &api::FleetStatus) -> Vec<String> {
        let Known { given, learned, .. } = &*self.known.lock();
        let leader = status.keepers.iter().find(|keeper| keeper.leader).map(|it| &it.address);
        let are_agents = given.iter().any(|address| learned.contains(address));
        let coordinators = given.iter().filter(|_| !are_agents);
        coordinators.chain(leader.filter(|leader| learned.contains(leader))).cloned().collect()
    }

    /// Asks one member after another. Returns the answer, and who gave it. One that `is_final`
    /// rejects is returned only if no better comes soon.
    pub async fn call<Answer: Send + 'static, Call>(
        &self,
        route: Route,
        call: impl Fn(Stub) -> Call,
        is_final: impl Fn(&Answer) -> bool,
    ) -> Result<(String, Answer), Status>
    where
        Call: Future<Output = Result<Response<Answer>, Status>> + Send + 'static,
    {
        let mut search = Search::new(self.round(&route.first), &route);
        let (mut attempts, mut fallback) = (JoinSet::new(), None);
        while !search.has_heard_all() || (search.has_hope && fallback.is_none()) {
            tokio::select! {
                biased;
                Some(Ok((address, reply))) = attempts.join_next() => {
                    let address: String = address;
                    let Some(answer) = search.hear(&address, reply)? else { continue };
                    if is_final(&answer) {
                        self.known.lock().last_answered = Some(address.clone());
                        return Ok((address, answer));
                    }
                    search.deadline = search.deadline.min(Instant::now() + SECOND_OPINION);
                    fallback.get_or_insert((address, answer));
                }
                () = sleep_until(search.deadline) => break,
                address = search.next(|| self.round(&route.first)) => match self.stub(&address) {
                    Ok(stub) => {
                        let reply = call(stub);
                        attempts.spawn(async move { (address, reply.await) });
                    }
                    Err(status) if self.known.lock().given.contains(&address) => return Err(status),
                    Err(_) => search.skip(&address),
                },
            }
        }
        fallback.ok_or_else(|| search.give_up(&self.known.lock().given))
    }

    /// A channel to the member that answered last.
    pub fn last_answered(&self) -> Result<Channel, Status> {
        let address = self.round(&[]).pop_front().unwrap_or_default();
        self.transport.channel(&address).map_err(|error| Status::unavailable(error.to_string()))
    }

    /// Every address once, likeliest first.
    fn round(&self, first: &[String]) -> VecDeque<String> {
        let known = self.known.lock();
        let all =
            first.iter().chain(&known.last_answered).chain(&known.given).chain(&known.learned);
        let mut seen = BTreeSet::new();
        all.filter(|address| seen.insert(*address)).cloned().collect()
    }

    fn stub(&self, address: &str) -> Result<Stub, Status> {
        let channels = &mut self.known.lock().channels;
        let open = channels.iter().position(|(known, _)| known == address);
        let channel = match open.and_then(|index| channels.remove(index)) {
            Some((_, channel)) => channel,
            None => (self.transport.channel(address))
                .map_err(|error| Status::invalid_argument(error.to_string()))?,
        };
        if channels.len() == MOST_CHANNELS {
            channels.pop_front();
        }
        channels.push_back((address.to_owned(), channel.clone()));
        Ok(Stub::new(channel).max_decoding_message_size(LARGEST_STATE))
    }
}

fn is_loopback(address: &str) -> bool {
    ["127.", "localhost:", "[::1]:"].iter().any(|start| address.starts_with(start))
}

/// Whether a status says nothing of the request, only of the member or the way to it.
pub(super) fn is_passing(status: &Status) -> bool {
    Failure::of(status).is_some()
        || [Code::Unavailable, Code::Cancelled, Code::Unknown, Code::Internal]
            .contains(&status.code())
}

/// One call's way through the members.
struct Search {
    queue: VecDeque<String>,
    unanswered: BTreeSet<String>,
    /// When to ask the next.
    due: Instant,
    patience: Duration,
    deadline: Instant,
    /// Whether anything that failed might work later.
    has_hope: bool,
    /// What a member last said, which is more telling than a failure to reach one.
    said: Option<Status>,
    distrust: Option<Status>,
    failure: Option<Failure>,
}

impl Search {
    fn new(queue: VecDeque<String>, route: &Route) -> Self {
        let now = Instant::now();
        Self {
            queue,
            unanswered: BTreeSet::new(),
            due: now,
            patience: route.patience,
            deadline: now + route.deadline,
            has_hope: false,
            said: None,
            distrust: None,
            failure: None,
        }
    }

    /// Waits until it is time to ask another. It is safe to cancel.
    async fn next(&mut self, round: impl Fn() -> VecDeque<String>) -> String {
        loop {
            if self.due > Instant::now() {
                sleep_until(self.due).await;
            }
            match self.queue.pop_front() {
                Some(address) if self.unanswered.insert(address.clone()) => {
                    self.due = Instant::now() + self.patience;
                    return address;
                }
                Some(_) => {}
                None => (self.queue, self.due) = (round(), Instant::now() + PAUSE),
            }
        }
    }

    fn has_heard_all(&self) -> bool {
        self.queue.is_empty() && self.unanswered.is_empty()
    }

    fn skip(&mut self, address: &str) {
        self.unanswered.remove(address);
        self.due = Instant::now();
    }

    /// An error ends the call, and `None` lets it go on.
    fn hear<Answer>(
        &mut self,
        address: &str,
        reply: Result<Response<Answer>, Status>,
    ) -> Result<Option<Answer>, Status> {
        self.skip(address);
        let status = match reply {
            Ok(answer) => return Ok(Some(answer.into_inner())),
            Err(status) => status,
        };
        match Failure::of(&status) {
            Some(Failure::Untrusted(cause)) => {
                let words =
                    format!("no trust between this client and the fleet at {address}: {cause}");
                self.distrust.get_or_insert(Status::unauthenticated(words));
            }
            Some(failure) => {
                self.has_hope |= failure != Failure::Refused;
                self.failure.get_or_insert(failure);
            }
            // Some other gRPC server listens there.
            None if status.code() == Code::Unimplemented => {
                self.failure.get_or_insert(Failure::Broken("it has no Fleet service".to_owned()));
            }
            None if is_passing(&status) => {
                self.has_hope = true;
                self.said = Some(Status::unavailable(status.message()));
            }
            None => return Err(Status::new(status.code(), status.message())),
        }
        Ok(None)
    }

    fn give_up(self, given: &[String]) -> Status {
        let place = match given {
            [] => return Status::invalid_argument("no address of the fleet is given"),
            [one] => one.clone(),
            [first, others @ ..] => format!("{first} or {} other addresses", others.len()),
        };
        self.said.or(self.distrust).unwrap_or_else(|| {
            let cause = self.failure.map_or("no answer in time".to_owned(), |it| it.to_string());
            Status::unavailable(format!("no fleet answers at {place}: {cause}"))
        })
    }
}
