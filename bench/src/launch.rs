//! Running the commands of `baton`, which is the running program, and looking at their processes. It needs Linux's /proc.

use std::{
    fs::{self, File},
    path::PathBuf,
    process::Stdio,
    time::{Duration, Instant},
};

use baton_coordinator::{Client, FleetClient};
use baton_proto::net::Transport;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    process::{Child, Command},
    time::sleep,
};

use crate::Error;

/// A `baton up` or `baton sim`, with a folder of its own. It ends when it is dropped.
pub struct Run {
    child: Child,
    folder: TempDir,
    pub began: Instant,
}

impl Run {
    pub fn start(command: &str, scenario: &Value, options: &[&str]) -> Result<Self, Error> {
        let folder = TempDir::with_prefix("baton-bench-").map_err(Error::run)?;
        let file = |name: &str| folder.path().join(name);
        let create = |name: &str| File::create(file(name)).map_err(Error::at(folder.path()));
        fs::write(file("site.json"), scenario.to_string()).map_err(Error::at(folder.path()))?;
        let mut baton = Command::new(std::env::current_exe().map_err(Error::run)?);
        baton
            .args([command, "--json"])
            .arg(file("site.json"))
            .args(options)
            .env_remove("BATON_IDENTITY");
        if command == "up" {
            baton.args(["--listen=127.0.0.1:0", "--state-dir"]).arg(file("state"));
        }
        baton
            .stdin(Stdio::null())
            .stdout(create("out")?)
            .stderr(create("error")?)
            .kill_on_drop(true);
        Ok(Self { child: baton.spawn().map_err(Error::run)?, folder, began: Instant::now() })
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap_or_default()
    }

    /// The word after some words in one of its files.
    pub fn said(&self, file: &str, words: &str) -> Option<String> {
        Some(self.read(file).split_once(words)?.1.split_once([';', '\n'])?.0.to_owned())
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.child.try_wait(), Ok(None))
    }

    /// The folder is kept, since the message may give a command that replays the run from it.
    fn failed(&mut self) -> Error {
        self.folder.disable_cleanup(true);
        Error::run(format!("a benchmark's run failed:\n{}", self.read("error")))
    }

    /// Waits until the fleet is ready, and returns a client of its coordinator.
    pub async fn client(&mut self) -> Result<Client, Error> {
        Ok(Client::new(Transport::loopback(), vec![self.address().await?]))
    }

    /// The same, with the types of the first release.
    pub async fn ready(&mut self) -> Result<FleetClient, Error> {
        Ok(FleetClient::new(Transport::loopback(), vec![self.address().await?]))
    }

    async fn address(&mut self) -> Result<String, Error> {
        while self.is_running() {
            if let Some(address) = self.said("error", "ready at ") {
                return Ok(address);
            }
            sleep(Duration::from_millis(20)).await;
        }
        Err(self.failed())
    }

    /// Waits for its end. It fails unless the run kept the invariants.
    pub async fn summary(&mut self) -> Result<Value, Error> {
        let (summary, failure) = self.outcome().await;
        failure.map_or(Ok(summary), Err)
    }

    /// The same, with the summary of a run that has failed too, if it has one.
    pub async fn outcome(&mut self) -> (Value, Option<Error>) {
        let is_clean = self.child.wait().await.is_ok_and(|status| status.success());
        let summary: Value = serde_json::from_str(&self.read("out")).unwrap_or_default();
        let failure = (!is_clean || summary.is_null()).then(|| self.failed());
        (summary, failure)
    }

    pub async fn interrupt(&mut self) -> Result<Value, Error> {
        signal(self.id(), Signal::INT);
        self.summary().await
    }

    pub fn id(&self) -> u32 {
        self.child.id().unwrap_or_default()
    }

    /// The ids of the children of `up` whose names begin like this.
    pub fn children(&self, name: &str) -> Vec<u32> {
        let files = fs::read_dir(self.file("state/pids")).into_iter().flatten().flatten();
        let named = files.filter(|file| file.file_name().to_string_lossy().starts_with(name));
        named.filter_map(|file| fs::read_to_string(file.path()).ok()?.trim().parse().ok()).collect()
    }

    pub fn child(&self, name: &str) -> u32 {
        self.read(&format!("state/pids/{name}")).trim().parse().unwrap_or_default()
    }

    /// Some of the world's metrics, by their names after `baton_world_`. It needs `--metrics`.
    pub async fn world_metrics<const N: usize>(&self, names: [&str; N]) -> Result<[f64; N], Error> {
        let targets: Value =
            serde_json::from_str(&self.read("state/metrics.json")).map_err(Error::run)?;
        let address = targets[0]["targets"][0].as_str().unwrap_or_default();
        let (mut stream, mut text) =
            (TcpStream::connect(address).await.map_err(Error::run)?, String::new());
        let request = b"GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
        stream.write_all(request).await.map_err(Error::run)?;
        stream.read_to_string(&mut text).await.map_err(Error::run)?;
        Ok(names.map(|name| after(&text, &format!("baton_world_{name} ")).unwrap_or(f64::NAN)))
    }
}

pub fn signal(process: u32, signal: Signal) {
    if let Some(process) = i32::try_from(process).ok().and_then(Pid::from_raw) {
        kill_process(process, signal).ok();
    }
}

/// The number after the words that a line begins with.
fn after(text: &str, words: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(words))?.split_whitespace().next()?.parse().ok()
}

/// A line of one of a process's files, in MiB.
pub fn memory(process: u32, file: &str, line: &str) -> Option<f64> {
    Some(after(&fs::read_to_string(format!("/proc/{process}/{file}")).ok()?, line)? / 1024.0)
}

/// The seconds for which the threads that a process has now have run.
pub fn processor_time(process: u32) -> f64 {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let times =
        threads.filter_map(|it| after(&fs::read_to_string(it.path().join("schedstat")).ok()?, ""));
    times.sum::<f64>() / 1e9
}

/// A figure of a summary.
pub fn figure(summary: &Value, key: &str) -> f64 {
    summary[key].as_f64().unwrap_or(f64::NAN)
}
