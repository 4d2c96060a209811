//! A recording on disk, whose `issued` lines are kept true when tasks are redirected.
//!
//! A reader that does not know redirects takes a task's goal from its first `issued` line. So on a
//! redirect that line is written again with the new goal, and the old one gets the type `sent`, which
//! readers skip.

mod entry;
mod rotation;
mod series;
mod standing;
#[cfg(test)]
mod tests;

use std::{
    collections::HashMap,
    fs::File,
    io::{self, BufWriter, Seek, SeekFrom, Write},
    os::unix::fs::FileExt,
    path::Path,
};

use baton_model::{
    TaskId,
    recording::{Line, Redirect, Task, TaskState},
};

use self::rotation::Rotation;
pub use self::series::RotationArgs;
use crate::failure::Failure;

/// How lines begin. The last two must be as long as the first.
const TASK: &[u8] = br#"{"type":"task""#;
const REDIRECT: &[u8] = br#"{"type":"redirect""#;
const SENT: &[u8] = br#"{"type":"sent""#;
const OPEN: &[u8] = br#"{"type":"open""#;

type Output = Box<dyn Write + Send>;

/// Opens the file for a recording, if one is wanted.
pub fn create(path: Option<&Path>) -> Result<Option<Output>, Failure> {
    let Some(path) = path else { return Ok(None) };
    let file = File::create(path).map_err(Failure::at(path))?;
    // What has gone down a pipe cannot be changed.
    if !file.metadata().is_ok_and(|it| it.is_file()) {
        return Ok(Some(Box::new(BufWriter::new(file))));
    }
    Ok(Some(by_line(RecordingFile::new(file))))
}

/// The same, rotated if that is asked for. World time runs at `speed`.
pub fn create_rotated(
    path: Option<&Path>,
    args: RotationArgs,
    speed: f64,
) -> Result<Option<Output>, Failure> {
    let Some(path) = path.filter(|_| args.is_wanted()) else { return create(path) };
    Ok(Some(by_line(Rotation::open(path, args, speed).map_err(Failure::at(path))?)))
}

/// Takes whole lines, each with its line feed.
trait Lines {
    fn take(&mut self, line: &[u8]) -> io::Result<()>;
    fn flush(&mut self) -> io::Result<()>;
}

/// The `issued` line of each open task, and where it begins.
type OpenTasks = HashMap<TaskId, (u64, Task)>;

struct RecordingFile {
    file: BufWriter<File>,
    length: u64,
    open: OpenTasks,
}

/// A file as it once was.
struct Mark {
    length: u64,
    open: OpenTasks,
}

impl Lines for RecordingFile {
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

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl RecordingFile {
    fn new(file: File) -> Self {
        Self { file: BufWriter::new(file), length: 0, open: HashMap::new() }
    }

    fn reissue(&mut self, redirect: Redirect) -> io::Result<()> {
        let Some((at, mut task)) = self.open.remove(&redirect.id) else { return Ok(()) };
        task.goal = Some(redirect.goal);
        self.take(&[serde_json::to_vec(&Line::Task(task))?, vec![b'\n']].concat())?;
        self.file.flush()?;
        self.file.get_ref().write_all_at(SENT, at)
    }

    fn mark(&self) -> Mark {
        Mark { length: self.length, open: self.open.clone() }
    }

    /// Undoes all that was written since the mark.
    fn rewind(&mut self, mark: Mark) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(mark.length))?;
        self.file.get_ref().set_len(mark.length)?;
        (self.length, self.open) = (mark.length, mark.open);
        self.retype_open_tasks(TASK)
    }

    /// Leaves the open tasks to the next file. Readers of this one skip them, and so find none unfinished.
    fn leave_open_tasks(&mut self) -> io::Result<()> {
        self.retype_open_tasks(OPEN)
    }

    fn retype_open_tasks(&mut self, beginning: &[u8]) -> io::Result<()> {
        self.file.flush()?;
        self.open.values().try_for_each(|(at, _)| self.file.get_ref().write_all_at(beginning, *at))
    }
}

fn by_line(lines: impl Lines + Send + 'static) -> Output {
    Box::new(ByLine { lines, line: Vec::new() })
}

struct ByLine<L> {
    lines: L,
    /// The beginning of a line whose end is yet to come.
    line: Vec<u8>,
}

impl<L: Lines> Write for ByLine<L> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut line = std::mem::take(&mut self.line);
        for part in bytes.split_inclusive(|&byte| byte == b'\n') {
            line.extend_from_slice(part);
            if line.ends_with(b"\n") {
                self.lines.take(&line)?;
                line.clear();
            }
        }
        self.line = line;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.lines.flush()
    }
}
