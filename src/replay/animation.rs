//! A recording as an animated GIF, seen from above.

use std::{collections::HashMap, io::Write};

use baton_model::{Point, Position, Scenario};
use gif::{DisposalMethod, Encoder, Frame, Repeat};

use super::film::Film;
use crate::{
    files::Outcome,
    picture::{LETTER, Paint, Picture, palette::*},
};

const BORDER: f64 = 22.0;
/// The index that leaves a pixel as it was.
const UNCHANGED: u8 = 255;

struct View {
    top_left: Point,
    /// Pixels to the metre.
    scale: f64,
    size: Point,
    radius: f64,
}

pub fn write(film: &Film, times: &[f64], (size, rate): (u16, u16), file: impl Write) -> Outcome {
    let view = View::new(film, size.into());
    let (mut drawn, mut palette) = (0, Palette::new());
    let mut backdrop = view.site(&film.scenario).to_pixels(None)?;
    let (width, height) = (u16::try_from(backdrop.width())?, u16::try_from(backdrop.height())?);
    let mut encoder = Encoder::new(file, width, height, palette.colours.as_flattened())?;
    encoder.set_repeat(Repeat::Infinite)?;
    let mut shown = vec![UNCHANGED; backdrop.pixels().len()];
    for (number, &time) in (0_u32..).zip(times) {
        let (version, scenario) = film.site_at(time);
        if std::mem::replace(&mut drawn, version) != version {
            backdrop = view.site(scenario).to_pixels(None)?;
        }
        let pixels = view.robots(film, time).to_pixels(Some(&backdrop))?;
        let changes = pixels.pixels().iter().zip(&mut shown).map(|(pixel, shown)| {
            let index = palette.nearest([pixel.red(), pixel.green(), pixel.blue()]);
            if std::mem::replace(shown, index) == index { UNCHANGED } else { index }
        });
        let mut frame =
            Frame::from_indexed_pixels(width, height, Vec::from_iter(changes), Some(UNCHANGED));
        // Delays are whole hundredths of a second, and must add up at any rate.
        let due = |number: u32| number * 100 / u32::from(rate);
        let is_last = number as usize + 1 == times.len();
        frame.delay = if is_last { 100 } else { u16::try_from(due(number + 1) - due(number))? };
        frame.dispose = DisposalMethod::Keep;
        encoder.write_frame(&frame)?;
    }
    encoder.into_inner()?;
    Ok(())
}

impl View {
    fn new(film: &Film, longest: f64) -> Self {
        let poses = film.tracks.iter().flat_map(|it| &it.positions);
        let sites = || [&film.scenario].into_iter().chain(film.changes.iter().map(|it| &*it.1));
        let mut points = Vec::from_iter(sites().filter_map(Scenario::boundary).flatten().copied());
        let is_open = sites().any(|site| site.boundary().is_none());
        let radius = film.tracks.iter().map(|track| track.radius).fold(0.0, f64::max);
        let room = if is_open { Point::new(radius, radius) } else { Point::default() };
        if is_open {
            let endpoints = sites().flat_map(Scenario::endpoints).map(|it| &it.1);
            points.extend(endpoints.chain(film.scenario.goals()).chain(poses).map(|at| at.floor()));
            points.extend(sites().flat_map(Scenario::obstacles).flatten());
        }
        let corner = |pick: fn(f64, f64) -> f64| {
            let both = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
            points.iter().copied().reduce(both).unwrap_or_default()
        };
        let (low, high) = (corner(f64::min) - room, corner(f64::max) + room);
        let scale = longest / (high.x - low.x).max(high.y - low.y);
        let size = (high - low) * scale + Point::new(BORDER, BORDER) * 2.0;
        Self { top_left: Point::new(low.x, high.y), scale, size, radius }
    }

    fn pixel(&self, at: Point) -> Point {
        let offset = Point::new(at.x - self.top_left.x, self.top_left.y - at.y);
        offset * self.scale + Point::new(BORDER, BORDER)
    }

    fn ring(&self, corners: &[Point]) -> Vec<Vec<Point>> {
        vec![corners.iter().chain(corners.first()).map(|&at| self.pixel(at)).collect()]
    }

    fn site(&self, scenario: &Scenario) -> Picture {
        let mut picture = Picture::new(self.size);
        for lane in scenario.lanes() {
            let line = lane.points.iter().map(|&at| self.pixel(at)).collect();
            picture.chains(vec![line], Paint::Line(WALL, 3.0));
        }
        for obstacle in scenario.obstacles() {
            picture.chains(self.ring(obstacle), Paint::Fill(WALL));
            picture.chains(self.ring(obstacle), Paint::Line(EDGE, 1.0));
        }
        if scenario.levels().is_empty() {
            picture
                .chains(self.ring(scenario.boundary().unwrap_or_default()), Paint::Line(EDGE, 2.0));
        }
        for level in scenario.levels() {
            let ring = self.ring(&level.boundary);
            let left = ring.iter().flatten().map(|it| it.x).fold(f64::MAX, f64::min);
            picture.chains(ring, Paint::Line(EDGE, 2.0));
            picture.text(Point::new(left, BORDER - LETTER.y - 2.0), &level.name, INK);
        }
        for zone in scenario.zones() {
            picture.chains(self.ring(&zone.polygon), Paint::Line(ZONE, 1.0));
        }
        let places =
            scenario.endpoints().iter().map(|it| it.1).chain(scenario.goals().iter().copied());
        for place in places.chain(scenario.robots().iter().filter_map(|robot| robot.goal)) {
            let radius = (self.radius * self.scale).max(2.0);
            picture.disc(self.pixel(place.floor()), radius, Paint::Line(ENDPOINT, 1.0));
        }
        picture
    }

    /// The doors that are shut, and the shafts of lifts, shaded where the cabin is.
    fn devices(&self, film: &Film, time: f64) -> Picture {
        let (mut picture, site) = (Picture::new(self.size), film.site_at(time).1);
        for door in site.doors() {
            if !film.device_at(&door.name, time).is_some_and(|state| state.open) {
                let line = door.line.map(|end| self.pixel(end));
                picture.chains(vec![line.into()], Paint::Line(DOOR, 3.0));
            }
        }
        for lift in site.lifts() {
            let level = film.device_at(&lift.name, time).and_then(|state| state.level.as_ref());
            for (index, cabin) in lift.cabins.iter().enumerate() {
                let (at, radius) = (self.pixel(cabin.position), lift.radius * self.scale);
                let own = site.levels().get(cabin.level).map(|level| &level.name);
                if level.map_or(index == 0, |_| own == level) {
                    picture.disc(at, radius, Paint::Fill(CABIN));
                }
                picture.disc(at, radius, Paint::Line(LIFT, 1.0));
            }
        }
        picture
    }

    fn robots(&self, film: &Film, time: f64) -> Picture {
        let mut picture = self.devices(film, time);
        let poses: Vec<_> = film.tracks.iter().filter_map(|it| Some((it, it.at(time)?))).collect();
        for (track, (here, _)) in &poses {
            let way = [here].into_iter().chain(track.between(time, film.way_ends(&track.id, time)));
            let way = way.map(|at: &Position| self.pixel(at.floor())).collect();
            picture.chains(vec![way], Paint::Line(WAY, 1.2));
        }
        for (track, (here, heading)) in poses {
            let at = here.floor();
            if let Some([width, height]) = track.size {
                let corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)];
                let corners = corners.map(|(x, y)| at + Point::new(x * width, y * height));
                picture.chains(self.ring(&corners), Paint::Fill(ROBOT));
            } else {
                picture.disc(
                    self.pixel(at),
                    (track.radius * self.scale).max(2.0),
                    Paint::Fill(ROBOT),
                );
            }
            if let Some(heading) = heading.filter(|_| track.radius * self.scale > 4.0) {
                let nose = at + Point::facing(heading) * (0.8 * track.radius);
                picture
                    .chains(vec![vec![self.pixel(at), self.pixel(nose)]], Paint::Line(FLOOR, 1.5));
            }
        }
        picture.text(
            Point::new(BORDER, self.size.y - LETTER.y - 2.0),
            &format!("{time:.1} s"),
            INK,
        );
        picture
    }
}

/// The colours in use, and their blends at soft edges. One for all frames keeps them from flickering.
struct Palette {
    colours: Vec<[u8; 3]>,
    known: HashMap<[u8; 3], u8>,
    last: ([u8; 3], u8),
}

impl Palette {
    fn new() -> Self {
        let mut colours = Vec::new();
        for ground in [FLOOR, WALL] {
            for ink in [EDGE, INK, ENDPOINT, ROBOT, ZONE, DOOR, LIFT] {
                let blend = |step: u16, part: usize| {
                    ((u16::from(ink[part]) * step + u16::from(ground[part]) * (12 - step)) / 12)
                        as u8
                };
                colours.extend((0..=12).map(|step| [0, 1, 2].map(|part| blend(step, part))));
            }
        }
        let last = (colours[0], 0);
        // The table must have the index for unchanged pixels.
        colours.resize(256, colours[0]);
        Self { colours, known: HashMap::new(), last }
    }

    fn nearest(&mut self, colour: [u8; 3]) -> u8 {
        if colour != self.last.0 {
            let index = self.known.entry(colour).or_insert_with(|| {
                let apart = |own: &[u8; 3]| -> u32 {
                    own.iter().zip(colour).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum()
                };
                (0..UNCHANGED).zip(&self.colours).min_by_key(|it| apart(it.1)).map_or(0, |it| it.0)
            });
            self.last = (colour, *index);
        }
        self.last.1
    }
}
