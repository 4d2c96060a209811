//! A file of tasks, which is taken whole or not at all.

use std::{
    collections::BTreeMap,
    fmt::{self, Display},
    fs::File,
    io::Read,
    path::Path,
};

use super::{
    TaskRequest, json_lines,
    rows::{ABOVE_HEADER, Lines, Title},
    table,
};
use crate::scenario::decode;

const LARGEST: u64 = 16 << 20;
const MISTAKES_SHOWN: usize = 20;

/// All that is wrong with a file of tasks: a line of text for each mistake, with its place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TaskFileError(Vec<String>);

impl Display for TaskFileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (shown, rest) = self.0.split_at(self.0.len().min(MISTAKES_SHOWN));
        formatter.write_str(&shown.join("\n"))?;
        if rest.is_empty() { Ok(()) } else { write!(formatter, "\nand {} more", rest.len()) }
    }
}

impl std::error::Error for TaskFileError {}

/// Tasks from CSV or JSON Lines, told apart by their content.
///
/// ```
/// let text = "id,robot,endpoint,dwell\njob,any,pick,5\njob,,drop,\n";
/// let file = baton_model::TaskFile::parse(text.as_bytes(), "day.csv")?;
/// assert_eq!(file.tasks()[0].stops().len(), 2);
/// # Ok::<(), baton_model::TaskFileError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct TaskFile {
    source: String,
    tasks: Vec<TaskRequest>,
    lines: Vec<usize>,
    title: Title,
}

impl TaskFile {
    /// Reads a file.
    pub fn load(path: &Path) -> Result<Self, TaskFileError> {
        let (source, mut bytes) = (path.display().to_string(), Vec::new());
        let read = File::open(path).and_then(|file| file.take(LARGEST + 1).read_to_end(&mut bytes));
        read.map_err(|error| TaskFileError(vec![format!("{source}: {error}")]))?;
        Self::parse(&bytes, &source)
    }

    /// Reads a file's content. `source` names it in errors.
    pub fn parse(bytes: &[u8], source: &str) -> Result<Self, TaskFileError> {
        let whole = |cause: &str| TaskFileError(vec![format!("{source}: {cause}")]);
        if bytes.len() as u64 > LARGEST {
            return Err(whole("a file of tasks has at most 16 MiB"));
        }
        let text = decode(bytes).map_err(|it| TaskFileError(vec![it.of(source).to_string()]))?;
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let (lines, title) = if json_lines::is_json(&text) {
            (json_lines::read(&text), Title::new())
        } else {
            table::read(&text).map_err(|cause| whole(&cause))?
        };
        match lines.len() {
            0 => Err(whole("has no tasks")),
            1..=TaskRequest::MOST_AT_ONCE => Self::gather(lines, title, source),
            count => Err(whole(&format!(
                "has {count} tasks, and at most {} are sent together",
                TaskRequest::MOST_AT_ONCE
            ))),
        }
    }

    fn gather(lines: Lines, title: Title, source: &str) -> Result<Self, TaskFileError> {
        let mut file =
            Self { source: source.to_owned(), tasks: Vec::new(), lines: Vec::new(), title };
        let (mut mistakes, mut ids) = (Vec::new(), BTreeMap::new());
        for (line, task) in lines {
            let task = task.and_then(|task| {
                match task.id.as_ref().and_then(|id| Some((id, ids.insert(id.clone(), line)?))) {
                    Some((id, first)) => Err(format!("the id {id} is used on line {first} too")),
                    None => Ok(task),
                }
            });
            match task {
                Ok(task) => {
                    file.tasks.push(task);
                    file.lines.push(line);
                }
                Err(cause) => mistakes.push(format!("{source}: line {line}: {cause}")),
            }
        }
        if mistakes.is_empty() { Ok(file) } else { Err(TaskFileError(mistakes)) }
    }

    /// Refuses the file if what passed for a title above its header names an endpoint of the site.
    /// Without the site, a row that has only an endpoint cannot be told from a title.
    pub fn check_title(&self, is_endpoint: impl Fn(&str) -> bool) -> Result<(), TaskFileError> {
        let tasks = self.title.iter().filter(|(_, cell)| is_endpoint(cell));
        let mistakes: Vec<_> = tasks
            .map(|(line, _)| format!("{}: line {line}: {ABOVE_HEADER}", self.source))
            .collect();
        if mistakes.is_empty() { Ok(()) } else { Err(TaskFileError(mistakes)) }
    }

    /// The tasks, in file order; at least one.
    pub fn tasks(&self) -> &[TaskRequest] {
        &self.tasks
    }

    /// The file and the line on which a task begins, for a message about it.
    pub fn place(&self, task: usize) -> Option<String> {
        Some(format!("{}: line {}", self.source, self.lines.get(task)?))
    }
}
