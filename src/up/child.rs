//! One child process, over all of its lives.

use std::{
    ffi::OsString,
    fs::{self, File},
    net::{SocketAddr, TcpStream},
    path::PathBuf,
    process::{ExitStatus, Stdio},
    sync::LazyLock,
    time::Duration,
};

use rustix::process::{Pid, setpriority_pgrp};
use tokio::{
    io::AsyncReadExt,
    process::{self, Command},
    time::{Instant, timeout},
};

use super::{folder::Folder, port::Port};
use crate::{failure::Failure, files::replace};

/// It is looked up once, because Linux gives a wrong path after the file has been replaced.
static PROGRAM: LazyLock<std::io::Result<PathBuf>> = LazyLock::new(std::env::current_exe);

/// A child that dies sooner than this after its start is started again ever more slowly.
const SETTLED: Duration = Duration::from_secs(2);

/// A log is rotated once it has this many bytes. Its size is looked at only now and then.
const LONGEST_LOG: u64 = 8 << 20;
const MEASURE_LOG_EVERY: Duration = Duration::from_secs(2);

pub struct Child {
    pub name: String,
    pub port: Port,
    /// How far its priority is lowered, if it is.
    pub niceness: Option<i32>,
    /// Whether it has ended of its own accord, as the agent of a removed robot does.
    pub has_left: bool,
    has_listened: bool,
    metrics: Option<Port>,
    arguments: Vec<OsString>,
    log: PathBuf,
    log_measured: Instant,
    pid: PathBuf,
    process: Option<process::Child>,
    started: Instant,
    pause: Duration,
    /// When to start it again.
    due: Option<Instant>,
}

impl Child {
    /// A child that is to run `baton` with these arguments. It is due at once.
    pub fn new(name: String, port: Port, mut arguments: Vec<OsString>, folder: &Folder) -> Self {
        arguments.extend(["--supervised", "--listen", &port.address.to_string()].map(Into::into));
        let (log, pid, started) = (folder.log(&name), folder.pid(&name), Instant::now());
        let (pause, due) = (Duration::ZERO, Some(started));
        Self {
            name,
            port,
            niceness: None,
            has_left: false,
            has_listened: false,
            metrics: None,
            arguments,
            log,
            log_measured: started,
            pid,
            process: None,
            started,
            pause,
            due,
        }
    }

    /// The address of its metrics, which it serves from its next start on.
    pub async fn open_metrics(&mut self) -> Result<SocketAddr, Failure> {
        if let Some(port) = &self.metrics {
            return Ok(port.address);
        }
        let address = self.metrics.insert(Port::any().await?).address;
        self.arguments.push(format!("--metrics={address}").into());
        Ok(address)
    }

    pub fn is_due(&self) -> bool {
        self.due.is_some_and(|due| due <= Instant::now())
    }

    /// Whether it runs, and has yet to listen.
    pub fn is_loading(&mut self) -> bool {
        self.has_listened = self.has_listened
            || self.process.is_some() && TcpStream::connect(self.port.address).is_ok();
        self.process.is_some() && !self.has_listened
    }

    /// Starts it. `peers` goes by the environment, which keeps command lines short enough to read.
    pub fn start(&mut self, peers: &str) -> Result<(), Failure> {
        let log = File::options().create(true).append(true).open(&self.log);
        let mut command = Command::new(PROGRAM.as_ref().map_err(Failure::no)?);
        command.args(&self.arguments).env("BATON_PEERS", peers).env_remove("BATON_IDENTITY");
        command.stdin(Stdio::piped()).stderr(log.map_err(Failure::at(&self.log))?);
        // Only the world has something to print: its summary.
        command.stdout(if self.arguments[0] == "world" { Stdio::piped() } else { Stdio::null() });
        // In a group of its own it does not get the terminal's Ctrl-C, and can be ended in order.
        let spawned = command.process_group(0).kill_on_drop(true).spawn();
        let process =
            spawned.map_err(|cause| Failure::no(format!("cannot start {}: {cause}", self.name)))?;
        let id = process.id().unwrap_or_default();
        if let Some((pid, niceness)) =
            i32::try_from(id).ok().and_then(Pid::from_raw).zip(self.niceness)
        {
            setpriority_pgrp(Some(pid), niceness).ok();
        }
        (self.process, self.started, self.due) = (Some(process), Instant::now(), None);
        replace(&self.pid, &format!("{id}\n"))
    }

    /// How it ended, if it has since the last look.
    pub fn ended(&mut self) -> Option<ExitStatus> {
        let status = self.process.as_mut()?.try_wait().ok()??;
        self.process = None;
        fs::remove_file(&self.pid).ok();
        Some(status)
    }

    pub fn restart(&mut self) {
        self.has_left = false;
        let slower = (self.pause * 2).clamp(Duration::from_millis(50), SETTLED);
        self.pause = if self.started.elapsed() < SETTLED { slower } else { Duration::ZERO };
        self.due = Some(Instant::now() + self.pause);
    }

    /// Whether it runs, or is about to.
    pub fn is_alive(&self) -> bool {
        self.process.is_some() || self.due.is_some()
    }

    /// Starts it again if it is not alive.
    pub fn revive(&mut self) {
        if !self.is_alive() {
            self.restart();
        }
    }

    /// Moves what a long log holds to a file that ends in `.1`. The child keeps its file, and appends.
    pub fn rotate_log(&mut self) {
        if self.process.is_none() || self.log_measured.elapsed() < MEASURE_LOG_EVERY {
            return;
        }
        self.log_measured = Instant::now();
        if fs::metadata(&self.log).is_ok_and(|log| log.len() >= LONGEST_LOG) {
            // On a full disk the copy fails, and the room is needed all the more.
            fs::copy(&self.log, self.log.with_added_extension("1")).ok();
            File::create(&self.log).ok();
        }
    }

    /// The last line of its log, which says why it ended.
    pub fn last_words(&self) -> String {
        let log = fs::read_to_string(&self.log).unwrap_or_default();
        let error = log.lines().last().and_then(|line| line.strip_prefix("error: "));
        error.map_or_else(|| format!("see {}", self.log.display()), str::to_owned)
    }

    /// Tells it to end, by closing its standard input.
    pub fn dismiss(&mut self) {
        self.due = None;
        if let Some(process) = &mut self.process {
            process.stdin = None;
        }
    }

    /// Waits until it has ended, kills it at the deadline, and returns what it printed.
    pub async fn reap(&mut self, deadline: Instant) -> String {
        let mut printed = String::new();
        let Some(mut process) = self.process.take() else { return printed };
        let ending = async {
            if let Some(output) = &mut process.stdout {
                output.read_to_string(&mut printed).await.ok();
            }
            process.wait().await
        };
        if timeout(deadline.saturating_duration_since(Instant::now()), ending).await.is_err() {
            process.kill().await.ok();
        }
        fs::remove_file(&self.pid).ok();
        printed
    }
}
