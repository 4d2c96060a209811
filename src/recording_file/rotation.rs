//! Divides one run's lines between files, so that each is a whole recording.
//!
//! A file cannot be ended at the moment that it is full. Where a moving robot is then shows only with
//! its next pose, and word that a task is done comes late. So that time is noted as the *cut*, and
//! writing goes on, which keeps the file fit to read if the process is killed. A little later, the
//! lines since the cut are taken back and dealt between that file and the next.

use std::{collections::HashSet, fs::File, io, path::Path};

use baton_model::{
    Scenario, TaskId,
    recording::{Annotation, Line, Reader, TaskState, Writer},
};

use super::{
    Lines, Mark, RecordingFile, RotationArgs, entry::Entry, series::Series, standing::Standing,
};

/// How long a cut waits for late lines: so many seconds on the wall clock, and at least so many of
/// world time.
const LATE_BY: f64 = 2.0;
const LATE_BY_AT_LEAST: f64 = 5.0;
/// A cut waits for no more lines than this. A real robot that falls silent holds up the checkpoints.
const MOST_WAITING: usize = 100_000;

/// All times here are the run's.
pub(super) struct Rotation {
    args: RotationArgs,
    late_by: f64,
    series: Series,
    file: RecordingFile,
    /// The file's time 0, and its length before its first line of its own.
    offset: f64,
    opening: u64,
    /// The latest time of any line that is no annotation.
    latest: f64,
    has_reported_poses: bool,
    /// It is there once the header has come, and lacks the lines since the cut.
    standing: Option<Standing>,
    cut: Option<Cut>,
}

struct Cut {
    time: f64,
    mark: Mark,
    since: Vec<Entry>,
}

impl Rotation {
    pub fn open(path: &Path, args: RotationArgs, speed: f64) -> io::Result<Self> {
        Ok(Self {
            args,
            late_by: LATE_BY_AT_LEAST.max(LATE_BY * speed),
            series: Series::open(path, args.rotate_keep)?,
            file: RecordingFile::new(File::create(path)?),
            offset: 0.0,
            opening: 0,
            latest: 0.0,
            has_reported_poses: false,
            standing: None,
            cut: None,
        })
    }

    fn add(&mut self, entry: Entry) -> io::Result<()> {
        match &entry {
            // Its file is finished, and at time 0 of this one it would be a jump.
            Entry::Line(Line::Pose(pose)) if pose.time < self.offset => return Ok(()),
            Entry::Line(Line::Annotation(_)) | Entry::Checkpoint(_) | Entry::End(_) => {}
            Entry::Line(line) => {
                if let Some(time) = self.cut_before(line.time()) {
                    self.cut = Some(Cut { time, mark: self.file.mark(), since: Vec::new() });
                }
                self.latest = self.latest.max(line.time());
            }
        }
        self.write(&entry)?;
        let Some(cut) = &mut self.cut else {
            self.note(entry);
            return Ok(());
        };
        let is_known = matches!(entry, Entry::Checkpoint(time) if time >= cut.time + self.late_by);
        let is_over = matches!(entry, Entry::End(_));
        cut.since.push(entry);
        let is_due = !is_over && (is_known || cut.since.len() >= MOST_WAITING);
        self.cut.take_if(|_| is_due).map_or(Ok(()), |cut| self.rotate(cut))
    }

    fn write(&mut self, entry: &Entry) -> io::Result<()> {
        self.file.take(&entry.text(self.offset)?)
    }

    fn note(&mut self, entry: Entry) {
        if let (Some(standing), Entry::Line(line)) = (&mut self.standing, entry) {
            standing.take(line);
        }
    }

    /// The time at which the file is to end, if it is full before a line of this time.
    fn cut_before(&self, next: f64) -> Option<f64> {
        if self.cut.is_some() || next <= self.latest {
            return None;
        }
        // A fleet that rests writes nothing. Its file grows longer, and no empty ones are made.
        let by_time = self.args.rotate_every.map(|every| ((next / every).ceil() - 1.0) * every);
        // A header may be larger than the limit.
        let is_full = |size: f64| self.file.length >= ((size * 1e6) as u64).max(2 * self.opening);
        let by_size = self.args.rotate_size.filter(|&size| is_full(size)).map(|_| self.latest);
        let time = by_time.into_iter().chain(by_size).find(|&time| time > self.offset)?;
        Some(time.max(self.latest))
    }

    fn rotate(&mut self, Cut { time, mark, since }: Cut) -> io::Result<()> {
        let (earlier, later) = deal(since, time);
        self.file.rewind(mark)?;
        for entry in earlier {
            self.write(&entry)?;
            self.note(entry);
        }
        let Some(standing) = &self.standing else { return Ok(()) };
        let poses = standing.poses_at(time, later.iter().filter_map(Entry::line));
        let Some(scenario) = standing.scenario_at(time, &poses) else {
            // The next line makes another cut.
            for entry in later {
                self.write(&entry)?;
                self.note(entry);
            }
            return Ok(());
        };
        let poses = Vec::from_iter(poses.into_iter().map(|pose| Entry::Line(Line::Pose(pose))));
        poses.iter().chain([&Entry::End(time)]).try_for_each(|entry| self.write(entry))?;
        self.file.leave_open_tasks()?;
        self.series.finish_current()?;
        self.begin_file(time, &scenario, poses)?;
        later.into_iter().try_for_each(|entry| self.add(entry))?;
        self.file.flush()
    }

    fn begin_file(&mut self, time: f64, scenario: &Scenario, poses: Vec<Entry>) -> io::Result<()> {
        self.file = RecordingFile::new(File::create(self.series.current())?);
        (self.offset, self.latest) = (time, time);
        let mut header = Vec::new();
        match self.has_reported_poses {
            true => Writer::with_reported_poses(&mut header, scenario)?,
            false => Writer::with_end(&mut header, scenario)?,
        };
        self.file.take(&header)?;
        let line = format!("{{\"type\":\"continued\",\"t\":0.0,\"offset\":{time:?}}}\n");
        self.file.take(line.as_bytes())?;
        for pose in poses {
            self.write(&pose)?;
            self.note(pose);
        }
        let carried = self.standing.as_mut().map(Standing::carry_over).unwrap_or_default();
        carried.into_iter().try_for_each(|line| self.write(&Entry::Line(line)))?;
        self.opening = self.file.length;
        Ok(())
    }
}

impl Lines for Rotation {
    fn take(&mut self, line: &[u8]) -> io::Result<()> {
        if self.standing.is_some() {
            return self.add(Entry::parse(line)?);
        }
        let header = Reader::new(line).map_err(io::Error::other)?;
        self.has_reported_poses = header.has_reported_poses();
        self.standing = Some(Standing::new(header.scenario().clone()));
        self.opening = line.len() as u64;
        self.file.take(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Those for the file that ends at `cut`, and those for the next.
fn deal(entries: Vec<Entry>, cut: f64) -> (Vec<Entry>, Vec<Entry>) {
    // A task that is redirected to where its robot stands is done at a time before the redirect.
    let (mut redirected, mut ended) = (HashSet::<TaskId>::new(), HashSet::new());
    for line in entries.iter().filter_map(Entry::line) {
        match line {
            Line::Redirect(it) if it.time > cut => drop(redirected.insert(it.id.clone())),
            Line::Task(it) if it.state != TaskState::Issued && it.time <= cut => {
                ended.extend((!redirected.contains(&it.id)).then(|| it.id.clone()));
            }
            _ => {}
        }
    }
    entries.into_iter().partition(|entry| match entry {
        Entry::Line(Line::Task(it)) if it.state != TaskState::Issued => ended.contains(&it.id),
        Entry::Line(Line::Annotation(Annotation::Progress(it))) if ended.contains(&it.id) => true,
        Entry::Line(line) => line.time() <= cut,
        Entry::Checkpoint(time) | Entry::End(time) => *time <= cut,
    })
}
