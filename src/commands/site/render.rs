//! `baton site render`.

use std::path::PathBuf;

use baton_model::{Infrastructure, Lane, Move, Point, RestKind, Trouble, Zone};
use clap::{Args, value_parser};

use super::check::{facts, verdict, workability};
use crate::{
    failure::Failure,
    picture::{LETTER, Paint, Picture, palette::*},
    say,
    site::Site,
};

const BORDER: f64 = 40.0;
const LEAST_WIDTH: f64 = 640.0;
/// With more endpoints than this, only those in trouble are named.
const MOST_LABELS: usize = 150;

#[derive(Debug, Args)]
pub struct RenderArgs {
    /// A scenario file or COBRA XML
    scenario: PathBuf,
    /// The picture to write, whose name ends in .svg or .png
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// The site's longer side, in pixels [default: 1200, or 800 for each of several levels]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(100..=8000))]
    size: Option<u32>,
    /// Leave out the roadmap
    #[arg(long)]
    no_roadmap: bool,
    /// Draw only what keeps the site from being workable, not what keeps it from being valid
    #[arg(long)]
    workable: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &RenderArgs) -> Result<(), Failure> {
    let is_png = super::has_extension(&args.output, "png");
    if !is_png && !super::has_extension(&args.output, "svg") {
        return Err(Failure::at(&args.output)("the name must end in .svg or .png"));
    }
    let Site { scenario, infrastructure: site } = Site::load(Some(&args.scenario), None)?;
    let (invalid, unworkable) = (site.check(), site.check_workable());
    let drawn = if args.workable || !site.levels().is_empty() { &[][..] } else { &invalid };
    let troubles = [drawn, &unworkable].concat();
    let moves = match drawn {
        [] => Vec::new(),
        _ => scenario.repair().map_err(Failure::input)?.moves,
    };
    let usual_size = (800.0 * site.levels().len() as f64).clamp(1200.0, 8000.0);
    let mut drawing = Drawing::new(&site, args.size.map_or(usual_size, f64::from));
    drawing.floor(!args.no_roadmap);
    site.lanes().iter().for_each(|lane| drawing.lane(lane));
    drawing.building();
    drawing.resting_places();
    drawing.stops(&troubles);
    drawing.troubles(&troubles, &moves);
    let picture = drawing.captioned(&troubles);
    let content =
        if is_png { picture.to_png().map_err(Failure::no)? } else { picture.to_svg().into() };
    super::write(&args.output, &content, &[&args.scenario])?;
    if args.json {
        let mut facts = facts(&site, &invalid, &unworkable);
        facts["output"] = args.output.to_string_lossy().into();
        say!("{facts}");
    } else {
        say!("{}: {}", args.output.display(), verdict(&site, &invalid));
        say!("{}", workability(&site, &unworkable));
    }
    Ok(())
}

struct Drawing<'a> {
    site: &'a Infrastructure,
    picture: Picture,
    /// The corners of what is shown, in the site's frame.
    low: Point,
    high: Point,
    /// Pixels to the metre.
    scale: f64,
    /// The middle of each lane's label, and its width.
    lane_labels: Vec<(Point, f64)>,
}

impl<'a> Drawing<'a> {
    fn new(site: &'a Infrastructure, size: f64) -> Self {
        let mut points = site.boundary().unwrap_or_default().to_vec();
        if points.is_empty() {
            points.extend(site.obstacles().iter().flatten().chain(site.roadmap().vertices()));
            points.extend(site.zones().iter().flat_map(|zone| &zone.polygon));
        }
        let corner = |pick: fn(f64, f64) -> f64, margin: f64| {
            let both = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
            points.iter().copied().reduce(both).unwrap_or_default() + Point::new(margin, margin)
        };
        let (low, high) = (corner(f64::min, -site.reach()), corner(f64::max, site.reach()));
        let scale = size / (high.x - low.x).max(high.y - low.y);
        let size = (high - low) * scale + Point::new(BORDER, BORDER) * 2.0;
        let picture = Picture::new(Point::new(size.x.max(LEAST_WIDTH), size.y));
        Self { site, picture, low, high, scale, lane_labels: Vec::new() }
    }

    fn pixel(&self, at: Point) -> Point {
        Point::new(at.x - self.low.x, self.high.y - at.y) * self.scale + Point::new(BORDER, BORDER)
    }

    fn ring(&self, corners: &[Point]) -> Vec<Point> {
        corners.iter().chain(corners.first()).map(|&corner| self.pixel(corner)).collect()
    }

    fn floor(&mut self, with_roadmap: bool) {
        let (site, low, high) = (self.site, self.low, self.high);
        let frame = self.ring(&[low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)]);
        let boundary = match site.levels() {
            [] => Vec::from_iter(site.boundary().map(|ring| self.ring(ring))),
            levels => levels.iter().map(|level| self.ring(&level.boundary)).collect(),
        };
        if !boundary.is_empty() {
            self.picture.chains(vec![frame], Paint::Fill(WALL));
            self.picture.chains(boundary.clone(), Paint::Fill(FLOOR));
        }
        if with_roadmap {
            // Without lanes, the smallest robot's roadmap has the ways of all others.
            let robots = site.robots().iter().filter(|_| site.lanes().is_empty());
            let smallest = robots.min_by(|a, b| a.body.reach().total_cmp(&b.body.reach()));
            let own = smallest.map(|robot| site.roadmap_for(&robot.id, robot.start));
            let roadmap = own.as_deref().unwrap_or(site.roadmap());
            let vertices = roadmap.vertices();
            let edges = (0..vertices.len())
                .flat_map(|from| roadmap.edges(from).map(move |edge| [from, edge.to]));
            let lines = edges.filter(|[from, to]| from < to);
            let lines = lines.map(|ends| ends.map(|end| self.pixel(vertices[end])).into());
            self.picture.chains(lines.collect(), Paint::Line(ROADMAP, 0.5));
        }
        let obstacles: Vec<_> = site.obstacles().iter().map(|ring| self.ring(ring)).collect();
        // One fill for all would leave holes where obstacles of opposite winding overlap.
        obstacles.iter().for_each(|it| self.picture.chains(vec![it.clone()], Paint::Fill(WALL)));
        self.picture.chains([boundary, obstacles].concat(), Paint::Line(INK, 1.0));
        site.zones().iter().for_each(|zone| self.zone(zone));
    }

    fn zone(&mut self, zone: &Zone) {
        let ring = self.ring(&zone.polygon);
        let top_left = ring.iter().copied().min_by(|a, b| (a.x + a.y).total_cmp(&(b.x + b.y)));
        self.picture.chains(vec![ring], Paint::Fill(if zone.keep_out { KEEP_OUT } else { SLOW }));
        let rule = zone.max_speed.map_or("keep out".to_owned(), |speed| format!("{speed} m/s"));
        let label = zone.name.as_ref().map_or(rule.clone(), |name| format!("{name}: {rule}"));
        self.picture.text(top_left.unwrap_or_default() + Point::new(3.0, 1.0), &label, INK);
    }

    fn lane(&mut self, lane: &Lane) {
        let colour = if lane.robots.is_some() { RESERVED } else { LANE };
        let line: Vec<Point> = lane.points.iter().map(|&at| self.pixel(at)).collect();
        let legs = || line.windows(2).map(|leg| (leg[0], leg[1], leg[0].distance(leg[1])));
        let Some((from, to, longest)) = legs().max_by(|a, b| a.2.total_cmp(&b.2)) else { return };
        let marked = legs().filter(|leg| lane.one_way && leg.2 >= longest.min(30.0));
        let mut chains: Vec<_> = marked.map(|(from, to, _)| arrow_head(from, to, 0.6)).collect();
        chains.push(line);
        self.picture.chains(chains, Paint::Line(colour, 2.0));
        let speed = lane.max_speed.map(|speed| format!("{speed} m/s"));
        let robots = lane.robots.iter().flatten().take(4).map(ToString::to_string);
        let more = lane.robots.as_ref().filter(|all| all.len() > 4).map(|_| "...".to_owned());
        let label = speed.into_iter().chain(robots).chain(more).collect::<Vec<_>>().join(", ");
        let (at, width) =
            (from.towards(to, 0.3) + Point::new(5.0, 2.0), label.len() as f64 * LETTER.x);
        let middle = at + Point::new(width / 2.0, 0.0);
        // A label keeps half its width clear all round, so that long ones do not hide the lanes.
        let is_crowded =
            self.lane_labels.iter().any(|it| it.0.distance(middle) < (it.1 + width) / 2.0);
        if !label.is_empty() && longest > 60.0 && !is_crowded {
            self.lane_labels.push((middle, width));
            self.picture.text(at, &label, colour);
        }
    }

    /// The doors, the cabins of lifts, and each level's name above it.
    fn building(&mut self) {
        let site = self.site;
        for level in site.levels() {
            let left = self.ring(&level.boundary).iter().map(|it| it.x).fold(f64::MAX, f64::min);
            let label = format!("{}, at {} m", level.name, level.elevation);
            self.picture.text(Point::new(left, BORDER - LETTER.y - 2.0), &label, INK);
        }
        for door in site.doors() {
            let [from, to] = door.line.map(|end| self.pixel(end));
            self.picture.chains(vec![vec![from, to]], Paint::Line(DOOR, 4.0));
            if site.doors().len() <= MOST_LABELS {
                self.picture.text(from.towards(to, 0.5) + Point::new(4.0, 2.0), &door.name, DOOR);
            }
        }
        for lift in site.lifts() {
            for cabin in &lift.cabins {
                let (at, radius) = (self.pixel(cabin.position), lift.radius * self.scale);
                self.picture.disc(at, radius, Paint::Fill(CABIN));
                self.picture.disc(at, radius, Paint::Line(LIFT, 2.0));
                let left = at.x - lift.name.chars().count() as f64 * LETTER.x / 2.0;
                self.picture.text(Point::new(left, at.y + radius), &lift.name, LIFT);
            }
        }
    }

    /// Shades the endpoints that are resting places, and puts a dot on each that Baton has found.
    fn resting_places(&mut self) {
        let radius = (self.site.reach() * self.scale).max(2.5);
        for place in self.site.resting_places() {
            let at = self.pixel(place.position);
            match place.kind {
                RestKind::Found => {
                    self.picture.disc(at, (radius / 2.0).max(2.5), Paint::Fill(FOUND))
                }
                _ => self.picture.disc(at, radius, Paint::Fill(RESTING)),
            }
        }
    }

    fn stops(&mut self, troubles: &[Trouble]) {
        let (site, radius) = (self.site, (self.site.reach() * self.scale).max(2.5));
        let troubled: Vec<&str> = troubles.iter().flat_map(Trouble::endpoints).collect();
        for robot in site.robots() {
            let radius = (robot.body.radius() * self.scale).max(2.5);
            self.picture.disc(self.pixel(robot.start), radius, Paint::Fill(ROBOT));
        }
        for endpoint in site.endpoints() {
            let (at, name) = (self.pixel(endpoint.position), &endpoint.name[..]);
            let is_troubled = troubled.contains(&name);
            let colour = if endpoint.parking { PARKING } else { ENDPOINT };
            let colour = if site.chargers().any(|it| it.name == name) { CHARGER } else { colour };
            let colour = if is_troubled { TROUBLE } else { colour };
            self.picture.disc(at, radius, Paint::Line(colour, 2.0));
            if is_troubled || site.endpoints().len() <= MOST_LABELS {
                let width = name.chars().count() as f64 * LETTER.x;
                let left = (at.x - width / 2.0).min(self.picture.size.x - width).max(0.0);
                self.picture.text(Point::new(left, at.y - radius - LETTER.y - 1.0), name, INK);
            }
        }
    }

    /// A numbered cross on each place, and an arrow for each move.
    fn troubles(&mut self, troubles: &[Trouble], moves: &[Move]) {
        for (number, place) in (1..).zip(troubles).filter_map(|(n, it)| Some((n, it.place()?))) {
            let at = self.pixel(place);
            let arms = [Point::new(6.0, 6.0), Point::new(6.0, -6.0)];
            let cross = arms.map(|arm| vec![at - arm, at + arm]);
            self.picture.chains(cross.into(), Paint::Line(TROUBLE, 2.5));
            self.picture.text(at + Point::new(9.0, 2.0), &format!("{number}"), TROUBLE);
        }
        for step in moves {
            let (from, to) = (self.pixel(step.from), self.pixel(step.to));
            self.picture.disc(to, self.site.reach() * self.scale, Paint::Line(ENDPOINT, 1.0));
            let arrow = vec![vec![from, to], arrow_head(from, to, 1.0)];
            self.picture.chains(arrow, Paint::Line(ENDPOINT, 1.5));
        }
    }

    /// Adds the coordinates of two corners, a key, and each trouble in words.
    fn captioned(mut self, troubles: &[Trouble]) -> Picture {
        let (low, high) = (self.low.to_string(), self.high.to_string());
        let left = (self.pixel(self.high).x - high.len() as f64 * LETTER.x).max(BORDER);
        self.picture.text(Point::new(left, 2.0), &high, PARKING);
        let mut at = self.pixel(self.low) + Point::new(0.0, 4.0);
        self.picture.text(at, &low, PARKING);
        at.y += 1.5 * LETTER.y;
        let mut key = at;
        let site = self.site;
        for (is_used, word, colour) in [
            (true, "robot", ROBOT),
            (true, "endpoint", ENDPOINT),
            (site.endpoints().iter().any(|it| it.parking), "parking", PARKING),
            (site.chargers().len() > 0, "charger", CHARGER),
            (true, "resting place", RESTING),
            (site.resting_places().iter().any(|it| it.kind == RestKind::Found), "found", FOUND),
            (!site.lanes().is_empty(), "lane", LANE),
            (site.lanes().iter().any(|it| it.robots.is_some()), "reserved lane", RESERVED),
            (!site.doors().is_empty(), "door", DOOR),
            (!site.lifts().is_empty(), "lift", LIFT),
            (!troubles.is_empty(), "trouble", TROUBLE),
        ] {
            if is_used {
                if key.x + (word.len() + 2) as f64 * LETTER.x > self.picture.size.x - BORDER {
                    at.y += 1.25 * LETTER.y;
                    key = at;
                }
                self.picture.disc(key + Point::new(5.0, 9.0), 5.0, Paint::Fill(colour));
                self.picture.text(key + Point::new(14.0, 0.0), word, INK);
                key.x += (word.len() + 5) as f64 * LETTER.x;
            }
        }
        let columns = ((self.picture.size.x - 2.0 * BORDER) / LETTER.x) as usize;
        for (number, trouble) in (1..).zip(troubles) {
            for line in wrap(&format!("{number}. {trouble}"), columns) {
                at.y += 1.25 * LETTER.y;
                self.picture.text(at, &line, TROUBLE);
            }
        }
        self.picture.size.y = at.y + 2.0 * LETTER.y;
        self.picture
    }
}

/// Two strokes that meet `share` of the way along a line.
fn arrow_head(from: Point, to: Point, share: f64) -> Vec<Point> {
    let (tip, back) = (from.towards(to, share), (from - to) * (8.0 / from.distance(to).max(8.0)));
    let side = Point::new(-back.y, back.x) * 0.6;
    vec![tip + back + side, tip, tip + back - side]
}

fn wrap(text: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|it| it.chars().count() + word.chars().count() < columns) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.to_owned()),
        }
    }
    lines
}
