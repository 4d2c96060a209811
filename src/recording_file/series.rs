//! The flags for rotation, and the names of a rotated recording's files.

use std::{
    ffi::{OsStr, OsString},
    fs, io,
    path::{Path, PathBuf},
};

use clap::{Args, value_parser};

use crate::failure::Failure;

#[derive(Debug, Clone, Copy, Default, Args)]
pub struct RotationArgs {
    /// Begin a new file of the recording when it has about so many megabytes
    #[arg(long, value_name = "MB", value_parser = amount)]
    pub rotate_size: Option<f64>,
    /// Begin a new file of the recording after so many seconds of world time
    #[arg(long, value_name = "SECONDS", value_parser = amount)]
    pub rotate_every: Option<f64>,
    /// Keep so many finished files of the recording, and delete older ones [default: keep all]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub rotate_keep: Option<u32>,
}

fn amount(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.001..=1e9).contains(number));
    number.ok_or("give a number from 0.001 to 1,000,000,000")
}

impl RotationArgs {
    pub(super) fn is_wanted(&self) -> bool {
        self.rotate_size.or(self.rotate_every).is_some()
    }

    /// Refuses flags that would have no effect.
    pub fn check(&self, is_recorded: bool, is_capt: bool) -> Result<(), Failure> {
        let cause = match self.is_wanted() {
            false if self.rotate_keep.is_some() => {
                "--rotate-keep needs --rotate-size or --rotate-every"
            }
            true if !is_recorded => "--rotate-size and --rotate-every need --record",
            true if is_capt => "--rotate-size and --rotate-every are for --mode cobra",
            _ => return Ok(()),
        };
        Err(Failure::input(cause))
    }

    /// The same flags, for a child.
    pub fn handed_on(&self) -> impl Iterator<Item = OsString> {
        let keep = self.rotate_keep.map(f64::from);
        let flags = [("size", self.rotate_size), ("every", self.rotate_every), ("keep", keep)];
        flags.into_iter().filter_map(|(name, it)| Some(format!("--rotate-{name}={}", it?).into()))
    }
}

/// `run.jsonl` is being written, and `run.part-000001.jsonl` is the first that was finished.
pub(super) struct Series {
    current: PathBuf,
    keep: Option<u32>,
    /// The number of the last finished file. It goes on counting if a user takes files away.
    last: u64,
}

impl Series {
    /// Carries on after the files of earlier runs. The last of those gets a number too.
    pub fn open(current: &Path, keep: Option<u32>) -> io::Result<Self> {
        let mut series = Self { current: current.to_owned(), keep, last: 0 };
        match fs::symlink_metadata(current) {
            Ok(found) if !found.is_file() => {
                return Err(io::Error::other("only a plain file can be rotated"));
            }
            Ok(found) if found.len() > 0 => series.finish_current()?,
            _ => {}
        }
        Ok(series)
    }

    pub fn current(&self) -> &Path {
        &self.current
    }

    /// Gives the current file the next number, and deletes those that are too many.
    pub fn finish_current(&mut self) -> io::Result<()> {
        let mut numbers = self.numbers()?;
        self.last = numbers.iter().copied().fold(self.last, u64::max).saturating_add(1);
        fs::rename(&self.current, self.finished(self.last))?;
        numbers.push(self.last);
        numbers.sort_unstable();
        let surplus = self.keep.map_or(0, |keep| numbers.len().saturating_sub(keep as usize));
        for path in numbers[..surplus].iter().map(|&number| self.finished(number)) {
            // That is no reason to stop recording.
            if let Err(error) = fs::remove_file(&path) {
                tracing::warn!("cannot delete {}: {error}", path.display());
            }
        }
        Ok(())
    }

    fn finished(&self, number: u64) -> PathBuf {
        let mut name = self.current.file_stem().unwrap_or_default().to_owned();
        name.push(format!(".part-{number:06}"));
        name.extend(self.current.extension().into_iter().flat_map(|it| [OsStr::new("."), it]));
        self.current.with_file_name(name)
    }

    fn numbers(&self) -> io::Result<Vec<u64>> {
        let folder = self.current.parent().filter(|it| !it.as_os_str().is_empty());
        let number = |name: OsString| {
            let text = name.to_string_lossy();
            let number = text.rsplit_once(".part-")?.1.split('.').next()?.parse().ok()?;
            (self.finished(number).file_name() == Some(&name)).then_some(number)
        };
        let entries = fs::read_dir(folder.unwrap_or(Path::new(".")))?;
        Ok(entries.flatten().filter_map(|entry| number(entry.file_name())).collect())
    }
}
