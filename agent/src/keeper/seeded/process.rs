//! A simulated process: a tokio runtime with a paused clock, on a simulated [`Host`].

use std::{
    io,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll},
    time::Duration,
};

use baton_proto::net::{NetError, Transport};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use redb::{Builder, Database, DatabaseError, StorageBackend};
use tokio::{
    runtime::{self, Runtime},
    time::{Instant, advance, sleep_until},
};
use tonic::{
    codegen::{BoxFuture, Service},
    transport::{Channel, Endpoint, Uri},
};

use super::{
    Time,
    disk::Mount,
    network::{Network, Socket},
};
use crate::keeper::host::{self, Host};

/// As on real connections.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1500);
const PING_AFTER: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(3);

/// Whether a process is still alive.
#[derive(Clone, Default)]
pub(super) struct Life(Arc<AtomicBool>);

impl Life {
    pub fn goes_on(&self) -> bool {
        !self.0.load(Ordering::Relaxed)
    }

    pub fn end(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// It is never resolved: the port is the machine's number.
pub(super) fn address(machine: usize) -> String {
    format!("localhost:{machine}")
}

pub(super) struct Process {
    pub host: Arc<SimulatedHost>,
    runtime: Option<Runtime>,
    /// When it started, by its own clock and by the run's.
    started: (Instant, Time),
    /// The time up to which it has run.
    reached: Time,
}

impl Process {
    pub fn start(
        host: Arc<SimulatedHost>,
        program: impl Future<Output = ()> + Send + 'static,
    ) -> io::Result<Self> {
        let runtime =
            runtime::Builder::new_current_thread().enable_time().start_paused(true).build()?;
        let now = host.network.now();
        let started = (runtime.block_on(async { Instant::now() }), now);
        runtime.spawn(program);
        Ok(Self { host, runtime: Some(runtime), started, reached: now })
    }

    /// The age by now of what `elapsed` measures on the process's own clock.
    pub fn age(&self, now: Time, elapsed: impl FnOnce() -> Option<Duration>) -> Option<Duration> {
        let _clock = self.runtime.as_ref()?.enter();
        Some(elapsed()? + Duration::from_millis(now - self.reached))
    }

    /// Runs it from one time to another. If it was left out before, it finds that time has passed.
    pub fn run(&mut self, from: Time, until: Time) {
        let missed = from - std::mem::replace(&mut self.reached, until);
        let end = self.started.0 + Duration::from_millis(until - self.started.1);
        let step = async {
            if missed > 0 {
                advance(Duration::from_millis(missed)).await;
            }
            sleep_until(end).await;
        };
        host::on(self.host.clone(), || self.runtime.as_ref().map(|it| it.block_on(step)));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.host.mount.life.end();
        host::on(self.host.clone(), || drop(self.runtime.take()));
    }
}

pub(super) struct SimulatedHost {
    pub machine: usize,
    pub network: Network,
    pub mount: Mount,
    pub random: Mutex<ChaCha8Rng>,
    pub snapshot_every: u64,
}

impl Host for SimulatedHost {
    fn dial(&self, _: &Transport, address: &str) -> Result<Channel, NetError> {
        let bad = || NetError::BadAddress { address: address.to_owned() };
        let uri: Uri = format!("http://{address}").parse().map_err(|_| bad())?;
        let dialer = Dialer {
            network: self.network.clone(),
            from: self.machine,
            to: uri.port_u16().ok_or_else(bad)?.into(),
            life: self.mount.life.clone(),
        };
        let endpoint = Endpoint::from(uri).connect_timeout(CONNECT_TIMEOUT);
        let endpoint = endpoint.http2_keep_alive_interval(PING_AFTER);
        Ok(endpoint.keep_alive_timeout(PING_TIMEOUT).connect_with_connector_lazy(dialer))
    }

    fn random(&self) -> u64 {
        self.random.lock().random()
    }

    fn calendar(&self) -> f64 {
        Duration::from_millis(self.network.now()).as_secs_f64()
    }

    fn snapshot_every(&self) -> u64 {
        self.snapshot_every
    }

    fn simulated_write(&self) -> Option<Duration> {
        Some(Duration::from_millis(self.mount.disk.lock().write_time()))
    }

    fn create_database(&self, path: &Path) -> Result<Database, DatabaseError> {
        Database::builder().create_with_backend(self.mount.create(path)?)
    }

    fn open_database(&self, builder: &Builder, path: &Path) -> Result<Database, DatabaseError> {
        builder.create_with_backend(self.mount.open(path)?)
    }

    fn exists(&self, path: &Path) -> io::Result<bool> {
        Ok(self.mount.open(path).is_ok())
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        Ok(self.mount.open(path)?.content())
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let file = self.mount.create(path)?;
        file.write(0, bytes)?;
        Ok(file.sync_data()?)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.mount.rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.mount.remove(path)
    }

    fn create_folder(&self, _: &Path) -> io::Result<()> {
        Ok(())
    }

    fn sync_folder(&self, _: &Path) -> io::Result<()> {
        self.mount.sync_folder()
    }
}

struct Dialer {
    network: Network,
    from: usize,
    to: usize,
    life: Life,
}

impl Service<Uri> for Dialer {
    type Response = TokioIo<Socket>;
    type Error = io::Error;
    type Future = BoxFuture<Self::Response, io::Error>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Uri) -> Self::Future {
        let connecting = self.network.clone().connect(self.from, self.to, self.life.clone());
        Box::pin(async { connecting.await.map(TokioIo::new) })
    }
}
