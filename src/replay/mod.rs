//! Looking at a recording: `baton replay` and `baton export`.

mod animation;
mod film;
mod mcap;

use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
    sync::Arc,
};

use baton_coordinator::Dashboard;
use clap::{Args, value_parser};
use serde_json::json;

use self::film::Film;
use crate::{failure::Failure, files, page::PageArgs, say, signals};

#[derive(Debug, Args)]
pub struct ReplayArgs {
    /// A file that --record wrote
    recording: PathBuf,
    #[command(flatten)]
    page: PageArgs,
}

#[derive(Debug, Args)]
pub struct ExportArgs {
    /// A file that --record wrote
    recording: PathBuf,
    /// What to write: a name that ends in .mcap, for Foxglove, or in .gif
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// Begin at this time [default: the recording's start]
    #[arg(long, value_name = "SECONDS")]
    from: Option<f64>,
    /// End at this time [default: the recording's end]
    #[arg(long, value_name = "SECONDS")]
    to: Option<f64>,
    /// Frames, or poses of each robot, in a second
    #[arg(long, value_name = "HZ", default_value_t = 20, value_parser = value_parser!(u16).range(1..=50))]
    rate: u16,
    /// For a GIF: play X times as fast [default: so that it lasts at most 20 s]
    #[arg(long, value_name = "X", value_parser = crate::args::speed)]
    speed: Option<f64>,
    /// For a GIF: the site's longer side, in pixels
    #[arg(long, value_name = "N", default_value_t = 720, value_parser = value_parser!(u16).range(100..=4000))]
    size: u16,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn load(path: &Path) -> Result<Film, Failure> {
    let film = Film::load(path)?;
    for fault in &film.faults {
        writeln!(std::io::stderr(), "warning: {fault}").ok();
    }
    Ok(film)
}

pub async fn replay(args: ReplayArgs) -> Result<(), Failure> {
    let page = args.page.open(args.page.http.as_deref().unwrap_or("127.0.0.1:0")).await?;
    let mut film = load(&args.recording)?;
    film.include_last_waits();
    let mut recording = serde_json::to_value(&film).map_err(Failure::no)?;
    let change = |(time, site): &(f64, _)| json!({"time": time, "site": Dashboard::recorded_site(Arc::as_ref(site))});
    recording["changes"] = film.changes.iter().map(change).collect();
    let dashboard = Dashboard::of_recording(&film.scenario, &recording);
    drop((film, recording));
    let interrupted = signals::interrupted()?;
    say!("The replay is at {} until Ctrl-C", page.link);
    tokio::select! {
        never = page.serve(dashboard) => match never {},
        () = interrupted => Ok(()),
    }
}

pub fn export(args: &ExportArgs) -> Result<(), Failure> {
    let (output, is_gif) = (&args.output, files::has_extension(&args.output, "gif"));
    if !is_gif && !files::has_extension(output, "mcap") {
        return Err(Failure::at(output)("the name must end in .mcap or .gif"));
    }
    files::spare_inputs(output, &[&args.recording])?;
    let film = load(&args.recording)?;
    let (from, to) = (args.from.unwrap_or(film.begin), args.to.unwrap_or(film.end));
    if !(from <= to && from <= film.end && to >= film.begin) {
        let Film { begin, end, .. } = film;
        return Err(Failure::input(format!(
            "--from {from} and --to {to} leave nothing of a recording from {begin} to {end} s"
        )));
    }
    let (from, to) = (from.max(film.begin), to.min(film.end));
    let speed = if is_gif { args.speed.unwrap_or(((to - from) / 20.0).max(1.0)) } else { 1.0 };
    let steps = ((to - from) / speed * f64::from(args.rate)).ceil();
    let most = if is_gif { 1e4 } else { 1e7 };
    if steps > most {
        let cause = format!("that makes {steps} frames, and the limit is {most}");
        return Err(Failure::input(format!("{cause}; lower --rate, or give --from and --to")));
    }
    let time = |step: u32| (from + f64::from(step) * speed / f64::from(args.rate)).min(to);
    let times: Vec<f64> = (0..=steps as u32).map(time).collect();

    // An export that fails leaves an earlier one as it was.
    files::replace_with(output, |file| {
        let mut file = BufWriter::new(file);
        if is_gif {
            animation::write(&film, &times, (args.size, args.rate), &mut file)?;
        } else {
            mcap::write(&film, &times, &mut file)?;
        }
        Ok(file.flush()?)
    })?;
    let (name, frames) = (output.to_string_lossy(), times.len());
    if args.json {
        say!("{}", json!({"output": name, "frames": frames, "from": from, "to": to}));
    } else {
        say!("{name}: {frames} frames, from {from:.1} to {to:.1} s");
    }
    Ok(())
}
