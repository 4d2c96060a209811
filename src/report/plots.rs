//! The page's plots, as SVG. Their colours come from the style sheet, which has a light and a dark set.

use baton_model::{Point, Scenario};

use super::{
    figures::{OF_A_TASK, Period, Seconds, TaskFigures, share},
    heat::{HeatMap, bounds, points_of},
    html::escape,
    words::{duration, percent},
};

/// A map's longer side, in the units in which its letters have their size.
const MAP_SIDE: f64 = 900.0;
const LEVEL_SIDE: f64 = 480.0;
const MAP_MARGIN: f64 = 24.0;
/// More names than this would hide the map.
const MOST_NAMES: usize = 60;
/// The room that a letter of a name takes.
const LETTER: Point = Point::new(6.5, 12.0);
/// The most parts of a timeline's bar. A longer one shows only the sums.
const MOST_PARTS: usize = 500;

pub fn legend(uses: &[&str]) -> String {
    let keys: String =
        uses.iter().map(|word| format!("<span><i class='{word}'></i>{word}</span>")).collect();
    format!("<div class='legend'>{keys}</div>")
}

/// Parts side by side, each with its class, its seconds and its words. `whole` fills the bar.
pub fn bar<'a>(parts: impl IntoIterator<Item = (&'a str, f64, String)>, whole: f64) -> String {
    let (mut left, mut shapes) = (0.0, String::new());
    for (class, seconds, words) in parts.into_iter().filter(|part| part.1 > 0.0) {
        let (width, words) = (100.0 * share(seconds, whole), escape(&words));
        shapes += &format!(
            "<rect class='{class}' x='{left:.2}%' width='{width:.2}%' height='100%'><title>{words}: {}</title></rect>",
            duration(seconds),
        );
        left += width;
    }
    format!("<svg class='bar'>{shapes}</svg>")
}

pub fn uses(uses: &[&str], seconds: &Seconds) -> String {
    let part =
        |&word| (word, seconds.of(word), format!("{word}, {}", percent(seconds.share(word))));
    bar(uses.iter().map(part), seconds.total())
}

pub fn timeline(task: &TaskFigures, whole: f64) -> String {
    if task.timeline.len() > MOST_PARTS {
        return bar(OF_A_TASK.map(|it| (it, task.seconds.of(it), it.to_owned())), whole);
    }
    bar(
        task.timeline.iter().map(|it| (it.cause.kind.word(), it.seconds(), it.cause.to_string())),
        whole,
    )
}

/// A time on an axis whose step is `step`.
fn tick(seconds: f64, step: f64) -> String {
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min")];
    let (unit, name) = units.into_iter().find(|unit| step >= unit.0).unwrap_or((1.0, "s"));
    format!("{:.0} {name}", seconds / unit)
}

/// A column for each period, with its count above it.
pub fn columns(periods: &[Period]) -> String {
    let (Some(first), Some(last)) = (periods.first(), periods.last()) else { return String::new() };
    let most = periods.iter().map(|period| period.done).max().unwrap_or(0) as f64;
    let x = |time: f64| 20.0 + 460.0 * share(time - first.from, last.to - first.from);
    let mut shapes = String::new();
    for (index, &Period { from, to, done }) in periods.iter().enumerate() {
        let (left, width, height) = (x(from), x(to) - x(from), 140.0 * share(done as f64, most));
        let (top, middle) = (160.0 - height, left + width / 2.0);
        shapes += &format!(
            "<rect class='driving' x='{:.1}' y='{top:.1}' width='{:.1}' height='{height:.1}'>\
             <title>{done} from {} to {}</title></rect>",
            left + 0.5,
            (width - 1.0).max(1.0),
            duration(from),
            duration(to),
        );
        if done > 0 {
            shapes +=
                &format!("<text class='count' x='{middle:.1}' y='{:.1}'>{done}</text>", top - 4.0);
        }
        if index.is_multiple_of(periods.len().div_ceil(6)) {
            let tick = tick(from, first.to - first.from);
            shapes += &format!(
                "<path class='axis' d='M{left:.1} 160v5'/><text x='{left:.1}' y='178'>{tick}</text>"
            );
        }
    }
    format!(
        "<svg class='columns' viewBox='0 0 500 184'>{shapes}<path class='axis' d='M20 160H480'/></svg>\n"
    )
}

/// One map for each level. It is empty if no robot waited.
pub fn heat_map(site: &Scenario, heat: &HeatMap) -> String {
    let Some(hottest) = heat.cells.first().map(|cell| cell.seconds) else { return String::new() };
    let figure = |level: Option<usize>, name: &str, outline: &[Point]| {
        let cells = heat.cells.iter().map(|cell| cell.position);
        let view = match level {
            Some(_) => View::new(bounds(outline.iter().copied()), LEVEL_SIDE),
            None => View::new(bounds(points_of(site).chain(cells)), MAP_SIDE),
        };
        let is_here = |at: Point| site.level_at(at) == level;
        let shapes = [
            view.chain("polygon", "floor", outline),
            view.heat(heat, hottest, is_here),
            view.walls(site, is_here),
            view.endpoints(site, is_here),
        ];
        let shapes = shapes.concat();
        let Point { x, y } = view.size;
        format!(
            "<figure><figcaption>{}</figcaption><svg class='map' viewBox='0 0 {x:.0} {y:.0}'>{shapes}</svg></figure>\n",
            escape(name)
        )
    };
    let levels = site.levels().iter().enumerate();
    let mut maps: String =
        levels.map(|(index, it)| figure(Some(index), &it.name, &it.boundary)).collect();
    if maps.is_empty() {
        maps = figure(None, "", site.boundary().unwrap_or_default());
    }
    let (cell, hottest) = (heat.cell, duration(hottest));
    format!(
        "<p class='soft'>Waiting in each square of {cell} m: 0 s <i class='scale'></i> {hottest}</p>\n<div class='maps'>\n{maps}</div>\n"
    )
}

/// From site coordinates to those of a map.
struct View {
    top_left: Point,
    scale: f64,
    size: Point,
}

impl View {
    fn new([low, high]: [Point; 2], side: f64) -> Self {
        let scale = side / (high.x - low.x).max(high.y - low.y).max(1.0);
        let size = (high - low) * scale + Point::new(MAP_MARGIN, MAP_MARGIN) * 2.0;
        Self { top_left: Point::new(low.x, high.y), scale, size }
    }

    fn place(&self, at: Point) -> Point {
        Point::new(at.x - self.top_left.x, self.top_left.y - at.y) * self.scale
            + Point::new(MAP_MARGIN, MAP_MARGIN)
    }

    fn chain(&self, element: &str, class: &str, points: &[Point]) -> String {
        let points: String = points
            .iter()
            .map(|&at| self.place(at))
            .map(|at| format!("{:.1},{:.1} ", at.x, at.y))
            .collect();
        format!("<{element} class='{class}' points='{points}'/>")
    }

    fn disc(&self, class: &str, centre: Point, radius: f64, name: &str) -> String {
        let (Point { x, y }, name) = (self.place(centre), escape(name));
        format!(
            "<circle class='{class}' cx='{x:.1}' cy='{y:.1}' r='{radius:.1}'><title>{name}</title></circle>"
        )
    }

    fn walls(&self, site: &Scenario, is_here: impl Fn(Point) -> bool) -> String {
        let zones = site.zones().iter().map(|it| ("polygon", "zone", &it.polygon[..]));
        let lanes = site.lanes().iter().map(|it| ("polyline", "lane", &it.points[..]));
        let obstacles = site.obstacles().iter().map(|it| ("polygon", "wall", &it[..]));
        let doors = site.doors().iter().map(|it| ("polyline", "door", &it.line[..]));
        let chains = zones.chain(lanes).chain(obstacles).chain(doors);
        let chains = chains.filter(|chain| chain.2.first().is_some_and(|&at| is_here(at)));
        let mut shapes = String::from_iter(
            chains.map(|(element, class, points)| self.chain(element, class, points)),
        );
        for lift in site.lifts() {
            let cabins = lift.cabins.iter().filter(|cabin| is_here(cabin.position));
            shapes
                .extend(cabins.map(|it| {
                    self.disc("lift", it.position, lift.radius * self.scale, &lift.name)
                }));
        }
        shapes
    }

    fn heat(&self, heat: &HeatMap, hottest: f64, is_here: impl Fn(Point) -> bool) -> String {
        let side = heat.cell * self.scale;
        let cells = heat.cells.iter().filter(|cell| is_here(cell.position)).map(|cell| {
            let Point { x, y } = self.place(cell.position) - Point::new(side, side) * 0.5;
            let (opacity, seconds) = (0.15 + 0.85 * share(cell.seconds, hottest), duration(cell.seconds));
            format!("<rect class='heat' x='{x:.1}' y='{y:.1}' width='{side:.1}' height='{side:.1}' opacity='{opacity:.2}'><title>{seconds}</title></rect>")
        });
        cells.collect()
    }

    fn endpoints(&self, site: &Scenario, is_here: impl Fn(Point) -> bool) -> String {
        let endpoints = Vec::from_iter(site.endpoints().iter().filter(|it| is_here(it.1.floor())));
        let (mut shapes, mut labels) = (String::new(), Vec::<(Point, f64)>::new());
        for (name, at) in &endpoints {
            shapes += &self.disc("endpoint", at.floor(), 3.0, name);
            let reach = LETTER.x * name.chars().count() as f64 / 2.0;
            let is_free = |at: &Point| {
                labels.iter().all(|(other, own)| {
                    (other.x - at.x).abs() > reach + own || (other.y - at.y).abs() > LETTER.y
                })
            };
            let places = [-9.0, 17.0].map(|down| self.place(at.floor()) + Point::new(0.0, down));
            if let Some(at) =
                places.into_iter().find(is_free).filter(|_| endpoints.len() <= MOST_NAMES)
            {
                shapes += &format!("<text x='{:.1}' y='{:.1}'>{}</text>", at.x, at.y, escape(name));
                labels.push((at, reach));
            }
        }
        shapes
    }
}
