//! `baton report`: the figures of a shift, from its recording.

mod bottleneck;
mod csv;
mod figures;
mod heat;
mod html;
mod plots;
#[cfg(test)]
mod tests;
mod text;
mod words;

use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
};

use baton_model::TaskId;
use clap::Args;

use self::{
    csv::Table,
    figures::{Figures, TaskFigures},
};
use crate::{failure::Failure, files, history::History, say};

#[derive(Debug, Args)]
pub struct ReportArgs {
    /// A file that --record or `baton record` wrote
    recording: PathBuf,
    /// Tell only where the time of this task went
    #[arg(long, value_name = "ID")]
    task: Option<TaskId>,
    /// Also write a file: a page with plots if its name ends in .html, or a table if in .csv
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Which table a .csv file holds [default: tasks, or timeline with --task]
    #[arg(long, value_enum, requires = "output")]
    table: Option<Table>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl ReportArgs {
    /// The table that is to be written; none for a page.
    fn table(&self, output: &Path) -> Result<Option<Table>, Failure> {
        files::spare_inputs(output, &[&self.recording])?;
        let usual = if self.task.is_some() { Table::Timeline } else { Table::Tasks };
        match (files::has_extension(output, "csv"), self.table.unwrap_or(usual)) {
            (true, Table::Robots | Table::Stations | Table::Causes) if self.task.is_some() => {
                Err(Failure::input("with --task, the table must be tasks or timeline"))
            }
            (true, table) => Ok(Some(table)),
            _ if self.table.is_some() => {
                Err(Failure::at(output)("with --table, the name must end in .csv"))
            }
            _ if files::has_extension(output, "html") => Ok(None),
            _ => Err(Failure::at(output)("the name must end in .html or .csv")),
        }
    }
}

pub fn run(args: &ReportArgs) -> Result<(), Failure> {
    let output = args
        .output
        .as_deref()
        .map(|path| Ok::<_, Failure>((path, args.table(path)?)))
        .transpose()?;
    let history = History::load(&args.recording)
        .map_err(|cause| Failure::at(&args.recording)(words::plain(&cause)))?;
    let figures = Figures::new(&history);
    let task = args.task.as_ref().map(|id| find(&figures, id, &args.recording)).transpose()?;
    for warning in words::warnings(&history) {
        writeln!(std::io::stderr(), "warning: {warning}").ok();
    }
    if let Some((path, table)) = output {
        let name = args.recording.file_name().unwrap_or_default().to_string_lossy();
        files::replace_with(path, |file| {
            let mut file = BufWriter::new(file);
            match (table, task) {
                (Some(table), _) => csv::write(table, &figures, task, &mut file)?,
                (None, Some(task)) => {
                    file.write_all(html::of_task(&name, &history, task).as_bytes())?
                }
                (None, None) => {
                    file.write_all(html::of_shift(&name, &history, &figures).as_bytes())?
                }
            }
            Ok(file.flush()?)
        })?;
    }
    let shown = match (args.json, task) {
        (true, Some(task)) => task.with_timeline().to_string(),
        (true, None) => serde_json::to_string(&figures).map_err(Failure::no)?,
        (false, Some(task)) => text::of_task(task),
        (false, None) => text::of_shift(&history, &figures),
    };
    say!("{shown}");
    Ok(())
}

fn find<'a>(
    figures: &'a Figures<'a>,
    id: &TaskId,
    path: &Path,
) -> Result<&'a TaskFigures<'a>, Failure> {
    let missing = || Failure::at(path)(format!("it has no task {}", words::plain(id.as_str())));
    figures.tasks.iter().find(|task| task.id == id).ok_or_else(missing)
}
