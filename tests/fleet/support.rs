//! Running `baton`, and waiting on what it does.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const BATON: &str = env!("CARGO_BIN_EXE_baton");
pub const DEPOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/depot.yaml");
pub const CLINIC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/clinic.yaml");

/// Only a test that is going to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// How a command ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub error: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Self {
        let output = command.stdin(Stdio::null()).output().unwrap();
        let [out, error] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        Self { code: output.status.code(), out, error }
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    /// Checks the exit status, and that the message says all of these things.
    #[track_caller]
    pub fn fails(&self, code: i32, saying: &[&str]) {
        assert_eq!(self.code, Some(code), "{self:#?}");
        assert!(saying.iter().all(|words| self.error.contains(words)), "{saying:?} in {self:#?}");
    }
}

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(BATON);
    command.args(arguments).env_remove("BATON_FLEET").env_remove("BATON_IDENTITY");
    command
}

pub fn baton(arguments: &[&str]) -> Ran {
    Ran::of(&mut command(arguments))
}

pub fn path(folder: &TempDir, name: &str) -> String {
    folder.path().join(name).to_str().unwrap().to_owned()
}

#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(process: u32, signal: Signal) -> bool {
    kill_process(Pid::from_raw(process.try_into().unwrap()).unwrap(), signal).is_ok()
}

/// A process that ends with the test.
pub struct Process(pub Child);

impl Process {
    /// Starts a command, with its output in files that begin with `name`.
    pub fn start(command: &mut Command, name: &Path) -> Self {
        let [out, error] =
            ["out", "error"].map(|it| File::create(name.with_extension(it)).unwrap());
        Self(command.stdin(Stdio::null()).stdout(out).stderr(error).spawn().unwrap())
    }

    pub fn wait(&mut self, name: &Path) -> Ran {
        let status = wait_for("a process to end", || self.0.try_wait().unwrap());
        let [out, error] =
            ["out", "error"].map(|it| fs::read_to_string(name.with_extension(it)).unwrap());
        Ran { code: status.code(), out, error }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// A running `baton up`.
pub struct Fleet {
    pub up: Process,
    pub address: String,
    pub folder: TempDir,
    arguments: Vec<String>,
}

impl Fleet {
    /// Starts a fleet, and waits until it is ready.
    pub fn up(arguments: &[&str]) -> Self {
        Self::up_in(TempDir::new().unwrap(), arguments)
    }

    /// The same, with `state` in this folder as the state folder.
    pub fn up_in(folder: TempDir, arguments: &[&str]) -> Self {
        Self::up_with(folder, arguments, &[])
    }

    /// The same, with some variables in the environment of this one start.
    pub fn up_with(folder: TempDir, arguments: &[&str], variables: &[(&str, String)]) -> Self {
        let (state, record) = (path(&folder, "state"), path(&folder, "run.jsonl"));
        let own = ["--listen", "127.0.0.1:0", "--json", "--state-dir", &state, "--record", &record];
        let arguments: Vec<_> =
            ["up"].iter().chain(arguments).chain(&own).map(|it| it.to_string()).collect();
        let (up, address) = Self::launch(&arguments, variables, &folder);
        Self { up, address, folder, arguments }
    }

    /// The first robots of the depot, at ten times real time.
    pub fn depot(robots: u32, more: &[&str]) -> Self {
        Self::up(&[&[DEPOT, "--speed", "10", "--robots", &robots.to_string()], more].concat())
    }

    /// Starts the fleet again from its state folder.
    pub fn up_again(&mut self) {
        (self.up, self.address) = Self::launch(&self.arguments, &[], &self.folder);
    }

    fn launch(
        arguments: &[String],
        variables: &[(&str, String)],
        folder: &TempDir,
    ) -> (Process, String) {
        let mut command = command(&[]);
        command.envs(variables.iter().cloned());
        command.args(arguments).env("BATON_LOG", "info,openraft=off,baton_agent::protocol=debug");
        let mut up = Process::start(&mut command, &folder.path().join("up"));
        let address = wait_for("the fleet to be ready", || {
            let has_ended = up.0.try_wait().unwrap().is_some();
            let said = fs::read_to_string(folder.path().join("up.error")).unwrap();
            let address = said.split_once("ready at ").and_then(|(_, rest)| rest.split_once(';'));
            assert!(address.is_some() || !has_ended, "up has ended: {said}");
            address.map(|(address, _)| address.to_owned())
        });
        (up, address)
    }

    pub fn state(&self) -> PathBuf {
        self.folder.path().join("state")
    }

    pub fn log(&self, process: &str) -> String {
        fs::read_to_string(self.state().join(format!("logs/{process}.log"))).unwrap()
    }

    pub fn pid(&self, process: &str) -> Option<u32> {
        fs::read_to_string(self.state().join("pids").join(process)).ok()?.trim().parse().ok()
    }

    /// Signals a child of `up`, as soon as it runs. Returns its process id.
    pub fn signal(&self, process: &str, what: Signal) -> u32 {
        wait_for(process, || self.pid(process).filter(|&pid| signal(pid, what)))
    }

    /// Runs a client command against this fleet.
    pub fn run(&self, arguments: &[&str]) -> Ran {
        baton(&[arguments, &["--fleet", &self.address]].concat())
    }

    /// Sends a task until it is acknowledged, and returns its id.
    pub fn send(&self, robot: &str, endpoint: &str) -> String {
        let id = format!("{robot}-{endpoint}-{:x}", rand::random::<u32>());
        let sent = || self.run(&["task", "send", robot, endpoint, "--id", &id]);
        wait_for("a task to be acknowledged", || {
            let ran = sent();
            assert!(!ran.error.contains("named"), "{ran:?}");
            (ran.code == Some(0)).then_some(())
        });
        id
    }

    /// Waits until a command's JSON meets a condition.
    #[track_caller]
    fn until(&self, arguments: &[&str], holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(&format!("a change in {arguments:?}"), || {
            serde_json::from_str(&self.run(arguments).out).ok().filter(&holds)
        })
    }

    #[track_caller]
    pub fn status_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        self.until(&["status", "--json"], |status| status["has_quorum"] == true && holds(status))
    }

    pub fn status(&self) -> Value {
        self.status_when(|_| true)
    }

    #[track_caller]
    pub fn robot_when(&self, id: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let is_it = |robot: &&Value| robot["id"] == id && holds(robot);
        let status = self.status_when(|status| items(&status["robots"]).any(|it| is_it(&it)));
        items(&status["robots"]).find(is_it).unwrap().clone()
    }

    #[track_caller]
    pub fn task_when(&self, id: &str, state: &str) -> Value {
        self.until(&["task", "get", id, "--json"], |task| task["state"] == state)
    }

    /// Waits for `up` to end by itself.
    pub fn wait(&mut self) -> Ran {
        self.up.wait(&self.folder.path().join("up"))
    }

    /// Stops `up` itself, but not its children, until it is interrupted.
    pub fn freeze_up(&self) {
        signal(self.up.0.id(), Signal::STOP);
    }

    pub fn interrupt(&mut self) -> Ran {
        signal(self.up.0.id(), Signal::INT);
        signal(self.up.0.id(), Signal::CONT);
        self.wait()
    }

    /// Kills `up`, and waits until its children have ended with it.
    pub fn kill(&mut self) {
        let files = fs::read_dir(self.state().join("pids")).unwrap().flatten();
        let pids: Vec<_> = files.filter_map(|it| self.pid(it.file_name().to_str()?)).collect();
        signal(self.up.0.id(), Signal::KILL);
        self.wait();
        wait_for("all to end", || (!pids.iter().any(|&pid| is_running(pid))).then_some(()));
    }

    pub fn recording(&self) -> String {
        path(&self.folder, "run.jsonl")
    }

    /// Ends the fleet, checks that the world and the recording show no fault, and returns the summary.
    #[track_caller]
    pub fn finish(&mut self) -> Value {
        let summary = self.interrupt().json();
        baton(&["verify", &self.recording()]).ok();
        summary
    }
}

impl Drop for Fleet {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.folder.disable_cleanup(true);
            eprintln!("The fleet's files are in {}", self.folder.path().display());
            eprintln!("{:#?}", self.run(&["status"]));
        }
    }
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// Whether a list has items, and all of them meet a condition.
pub fn each(list: &Value, holds: impl Fn(&Value) -> bool) -> bool {
    items(list).next().is_some() && items(list).all(holds)
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn leader(status: &Value) -> Option<&str> {
    items(&status["keepers"]).find(|keeper| keeper["leader"] == true).map(|it| text(&it["id"]))
}

/// Whether a process runs. One that has ended but is not yet reaped does not.
pub fn is_running(process: u32) -> bool {
    let state = Ran::of(Command::new("ps").args(["-o", "stat=", "-p", &process.to_string()])).out;
    !state.trim().is_empty() && !state.trim().starts_with('Z')
}
