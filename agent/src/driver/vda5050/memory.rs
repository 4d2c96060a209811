//! `vehicle.json`: what must outlive the agent, for the case that the vehicle forgets it too.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::Path,
};

use serde::{Deserialize, Serialize};

use super::{actions::SentAction, ids::Aliases};

const FORMAT: u32 = 1;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    pub incarnation: u64,
    pub plan: u64,
    pub progress: f64,
    pub permit: f64,
    /// Whether a pause of the vehicle is Baton's own, and so for Baton to end.
    pub has_paused: bool,
    #[serde(default, skip_serializing_if = "Aliases::is_empty")]
    pub aliases: Aliases,
    /// Drawn anew when the file is lost, and with it the knowledge of which actions were sent.
    #[serde(default, skip_serializing_if = "is_default")]
    pub action_memory: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action: Option<SentAction>,
    /// Whether Baton has asked the vehicle to charge, and so must stop that before the next order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub has_started_charging: bool,
}

fn is_default<Value: Default + PartialEq>(value: &Value) -> bool {
    *value == Value::default()
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    memory: Memory,
}

impl Memory {
    pub fn load(file: &Path) -> Result<Self, String> {
        let text = match fs::read(file) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            read => read.map_err(|error| error.to_string())?,
        };
        let Stored { format, memory } =
            serde_json::from_slice(&text).map_err(|it| it.to_string())?;
        (format == FORMAT)
            .then_some(memory)
            .ok_or(format!("its format {format} needs a newer baton"))
    }

    pub fn store(&self, file: &Path) -> io::Result<()> {
        let (draft, folder) = (file.with_added_extension("new"), file.parent());
        folder.map_or(Ok(()), fs::create_dir_all)?;
        let mut written = File::create(&draft)?;
        written
            .write_all(&serde_json::to_vec(&Stored { format: FORMAT, memory: self.clone() })?)?;
        written.sync_data()?;
        fs::rename(draft, file)?;
        // Or a loss of power could bring the older file back.
        folder.map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    }
}
