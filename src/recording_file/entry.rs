//! The lines that a recorder writes, read back so that they can be put into another file.

use std::io;

use baton_model::{
    Scenario,
    recording::{Annotation, Line, Site},
};
use serde::Deserialize;
use serde_json::{Value, from_slice};

/// Any line after the header.
pub(super) enum Entry {
    Line(Line),
    Checkpoint(f64),
    End(f64),
}

#[derive(Deserialize)]
struct Head<'a> {
    #[serde(rename = "type")]
    kind: &'a str,
    t: f64,
}

impl Entry {
    pub fn parse(text: &[u8]) -> io::Result<Self> {
        let Head { kind, t } = from_slice(text)?;
        Ok(Self::Line(match kind {
            "checkpoint" => return Ok(Self::Checkpoint(t)),
            "end" => return Ok(Self::End(t)),
            "pose" => Line::Pose(from_slice(text)?),
            "task" => Line::Task(from_slice(text)?),
            "place" => Line::Place(from_slice(text)?),
            "lift" => Line::Lift(from_slice(text)?),
            "revision" => Line::Revision(from_slice(text)?),
            "redirect" => Line::Redirect(from_slice(text)?),
            "action" => Line::Action(from_slice(text)?),
            "battery" => Line::Battery(from_slice(text)?),
            "door" => Line::Door(from_slice(text)?),
            "cabin" => Line::Cabin(from_slice(text)?),
            "site" => {
                let site = Scenario::recorded(&from_slice::<Value>(text)?["scenario"].to_string());
                Line::Site(Site::new(t, site.map_err(io::Error::other)?.into()))
            }
            _ => Line::Annotation(from_slice(text)?),
        }))
    }

    pub fn line(&self) -> Option<&Line> {
        match self {
            Self::Line(line) => Some(line),
            Self::Checkpoint(_) | Self::End(_) => None,
        }
    }

    /// Its text in a file whose time 0 is at `offset` in the run. An earlier line counts from 0.
    pub fn text(&self, offset: f64) -> io::Result<Vec<u8>> {
        let frame = |kind, time: f64| format!(r#"{{"type":"{kind}","t":{:?}}}"#, time - offset);
        let mut text = match self {
            Self::Line(line) => serde_json::to_vec(&shifted(line.clone(), offset)?)?,
            Self::Checkpoint(time) => frame("checkpoint", *time).into_bytes(),
            Self::End(time) => frame("end", *time).into_bytes(),
        };
        text.push(b'\n');
        Ok(text)
    }
}

fn shifted(mut line: Line, offset: f64) -> io::Result<Line> {
    let time = match &mut line {
        Line::Pose(it) => &mut it.time,
        Line::Task(it) => &mut it.time,
        Line::Place(it) => &mut it.time,
        Line::Lift(it) => &mut it.time,
        Line::Revision(it) => &mut it.time,
        Line::Redirect(it) => &mut it.time,
        Line::Action(it) => &mut it.time,
        Line::Battery(it) => &mut it.time,
        Line::Site(it) => &mut it.time,
        Line::Door(it) => &mut it.time,
        Line::Cabin(it) => &mut it.time,
        Line::Annotation(Annotation::Wait(it)) => &mut it.time,
        Line::Annotation(Annotation::Progress(it)) => {
            // These may lie before 0, so that a task stays as late as it is.
            let stops = it.stops.iter_mut();
            let stops = stops.flat_map(|it| [&mut it.set_out, &mut it.arrived, &mut it.left]);
            let times = [&mut it.due, &mut it.assigned, &mut it.ended].into_iter().chain(stops);
            times.flatten().for_each(|time| *time -= offset);
            &mut it.time
        }
        _ => return Err(io::Error::other("this type of line cannot be rotated")),
    };
    *time = (*time - offset).max(0.0);
    Ok(line)
}
