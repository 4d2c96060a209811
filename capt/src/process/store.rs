//! The agent's one file. A crash, or a loss of power, leaves the old content or the new.

use std::{
    fmt::Display,
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use baton_model::RobotId;
use serde::{Deserialize, Serialize};

use super::RunError;
use crate::agent::Memory;

const FILE: &str = "formation.json";
const FORMAT: u64 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u64,
    robot: RobotId,
    memory: Memory,
}

pub(super) struct Store {
    folder: PathBuf,
    robot: RobotId,
    /// Two processes for one robot would each tell of only their own legs.
    _lock: File,
}

fn failure(folder: &Path, cause: impl Display) -> RunError {
    RunError(format!("{}: {cause}", folder.join(FILE).display()))
}

impl Store {
    pub fn open(folder: &Path, robot: &RobotId) -> Result<(Self, Memory), RunError> {
        let lock = fs::create_dir_all(folder).and_then(|()| File::create(folder.join("lock")));
        let lock = lock.map_err(|cause| failure(folder, cause))?;
        lock.try_lock().map_err(|_| failure(folder, "another agent is using it"))?;
        let memory = match fs::read(folder.join(FILE)) {
            Ok(bytes) => parse(&bytes, robot).map_err(|cause| failure(folder, cause))?,
            Err(error) if error.kind() == ErrorKind::NotFound => Memory::default(),
            Err(error) => return Err(failure(folder, error)),
        };
        Ok((Self { folder: folder.to_owned(), robot: robot.clone(), _lock: lock }, memory))
    }

    pub async fn save(&self, memory: Memory) -> Result<(), RunError> {
        let stored = Stored { version: FORMAT, robot: self.robot.clone(), memory };
        let folder = self.folder.clone();
        let written = tokio::task::spawn_blocking(move || write(&folder, &stored)).await;
        written.unwrap_or_else(|error| Err(error.into())).map_err(|it| failure(&self.folder, it))
    }
}

fn write(folder: &Path, stored: &Stored) -> io::Result<()> {
    let draft = folder.join(FILE).with_added_extension("new");
    let mut file = File::create(&draft)?;
    file.write_all(&serde_json::to_vec(stored)?)?;
    file.sync_all()?;
    fs::rename(draft, folder.join(FILE))?;
    File::open(folder)?.sync_all()
}

fn parse(bytes: &[u8], robot: &RobotId) -> Result<Memory, String> {
    let damaged = |error| format!("it is damaged: {error}");
    let value: serde_json::Value = serde_json::from_slice(bytes).map_err(damaged)?;
    if value["version"] != FORMAT {
        return Err(format!("it has format {}, and this baton reads {FORMAT}", value["version"]));
    }
    let stored: Stored = serde_json::from_value(value).map_err(damaged)?;
    if stored.robot != *robot {
        return Err(format!("it belongs to {}, not to {robot}", stored.robot));
    }
    Ok(stored.memory)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fields of the stored types are the format, so renaming one must fail here.
    #[test]
    fn format_1_is_read_and_nothing_else() {
        let text = r#"{"version": 1, "robot": "r1", "memory": {"life": 2, "goal": [1, 2, 0],
            "formation": {"number": 1, "draw": 0}, "committed": {"r3": {"life": 1, "count": 4}},
            "swap": {"partner": "r2", "id": {"life": 2, "count": 7}, "goal": null,
                "claim": [[0, 0, 0]], "stage": {"Decided": {"commit": false}}},
            "tally": {"messages": 9, "guard_messages": 2, "swaps": 1}}}"#;
        let read = |text: &str, robot: &str| parse(text.as_bytes(), &robot.parse().unwrap());
        let memory = read(text, "r1").unwrap();
        assert!(memory.goal.is_some() && memory.swap.is_some());
        assert!(read(text, "r2").unwrap_err().contains("belongs to r1"));
        assert!(read(&text.replacen('1', "2", 1), "r1").unwrap_err().contains("format 2"));
        assert!(read(&text[..90], "r1").unwrap_err().contains("damaged"));
    }
}
