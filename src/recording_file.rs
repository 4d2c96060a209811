//! A recording on disk, whose `issued` lines are kept true when tasks are redirected.
//!
//! A reader that does not know redirects takes a task's goal from its first `issued` line. So on a
//! redirect that line is written again with the new goal, and the old one gets the type `sent`, which
//! readers skip.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, BufWriter, Write},
    os::unix::fs::FileExt,
    path::Path,
};

use baton_model::{
    TaskId,
    recording::{Line, Redirect, Task, TaskState},
};

use crate::failure::Failure;

/// How lines begin. The last must be as long as the first.
const TASK: &[u8] = br#"{"type":"task""#;
const REDIRECT: &[u8] = br#"{"type":"redirect""#;
const SENT: &[u8] = br#"{"type":"sent""#;

/// Opens the file for a recording, if one is wanted.
pub fn create(path: Option<&Path>) -> Result<Option<Box<dyn Write + Send>>, Failure> {
    let Some(path) = path else { return Ok(None) };
    let file = File::create(path).map_err(Failure::at(path))?;
    // What has gone down a pipe cannot be changed.
    if !file.metadata().is_ok_and(|it| it.is_file()) {
        return Ok(Some(Box::new(BufWriter::new(file))));
    }
    let file = BufWriter::new(file);
    Ok(Some(Box::new(RecordingFile { file, length: 0, line: Vec::new(), open: HashMap::new() })))
}

struct RecordingFile {
    file: BufWriter<File>,
    length: u64,
    /// The beginning of a line whose end is yet to come.
    line: Vec<u8>,
    /// The `issued` line of each open task, and where it begins.
    open: HashMap<TaskId, (u64, Task)>,
}

impl RecordingFile {
    fn take(&mut self, line: &[u8]) -> io::Result<()> {
        let at = self.length;
        self.file.write_all(line)?;
        self.length += line.len() as u64;
        if line.starts_with(TASK) {
            let task: Task = serde_json::from_slice(line)?;
            match task.state {
                TaskState::Issued => self.open.insert(task.id.clone(), (at, task)),
                _ => self.open.remove(&task.id),
            };
        } else if line.starts_with(REDIRECT) {
            self.reissue(serde_json::from_slice(line)?)?;
        }
        Ok(())
    }

    fn reissue(&mut self, redirect: Redirect) -> io::Result<()> {
        let Some((at, mut task)) = self.open.remove(&redirect.id) else { return Ok(()) };
        task.goal = Some(redirect.goal);
        self.take(&[serde_json::to_vec(&Line::Task(task))?, vec![b'\n']].concat())?;
        self.file.flush()?;
        self.file.get_ref().write_all_at(SENT, at)
    }
}

impl Write for RecordingFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut line = std::mem::take(&mut self.line);
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            line.extend_from_slice(part);
            if line.ends_with(b"\n") {
                self.take(&line)?;
                line.clear();
            }
        }
        self.line = line;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
