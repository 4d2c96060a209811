//! A joint plan from above: walls, hollow starts, paths, filled ends, and a cross on each goal.

use baton_model::{Point, RobotEntry, Scenario, Shape};
use baton_planning::joint::JointPlan;

use crate::picture::escape;

/// The picture's longer side and its border, in pixels.
const SIZE: f64 = 1000.0;
const BORDER: f64 = 30.0;
/// With more robots than this, names would hide the paths. They are still there as tooltips.
const MOST_LABELS: usize = 60;
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b8860b", "#6a3d9a"];

/// From the site's frame to the picture's, where y points down.
struct View {
    top_left: Point,
    scale: f64,
    size: Point,
}

impl View {
    fn around(points: &[Point], reach: f64) -> Self {
        let outermost = |pick: fn(f64, f64) -> f64| {
            let both = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
            points.iter().copied().reduce(both).unwrap_or_default()
        };
        let reach = Point::new(reach, reach);
        let (low, high) = (outermost(f64::min) - reach, outermost(f64::max) + reach);
        let scale = SIZE / (high.x - low.x).max(high.y - low.y);
        let size = (high - low) * scale + Point::new(BORDER, BORDER) * 2.0;
        Self { top_left: Point::new(low.x, high.y), scale, size }
    }

    fn pixel(&self, point: Point) -> [f64; 2] {
        [point.x - self.top_left.x, self.top_left.y - point.y].map(|it| it * self.scale + BORDER)
    }

    fn list(&self, points: &[Point]) -> String {
        let pixels = points.iter().map(|&point| self.pixel(point));
        pixels.map(|[x, y]| format!("{x:.2},{y:.2}")).collect::<Vec<_>>().join(" ")
    }

    fn body(&self, shape: Shape, centre: Point, paint: &str) -> String {
        let ([x, y], half) = (self.pixel(centre), shape.half_size() * self.scale);
        if let Shape::Disc(_) = shape {
            return format!("<circle cx='{x:.2}' cy='{y:.2}' r='{:.2}' {paint}/>", half.x);
        }
        let (left, top, width, height) = (x - half.x, y - half.y, 2.0 * half.x, 2.0 * half.y);
        format!(
            "<rect x='{left:.2}' y='{top:.2}' width='{width:.2}' height='{height:.2}' {paint}/>"
        )
    }

    fn robot(&self, robot: &RobotEntry, path: &[Point], colour: &str, is_labeled: bool) -> String {
        let (name, start) = (escape(robot.id.as_str()), robot.start.floor());
        let end = path.last().copied().unwrap_or(start);
        let mut group = format!("<g stroke='{colour}'><title>{name}</title>");
        group += &self.body(robot.shape, start, "fill='none'");
        group += &self.body(robot.shape, end, &format!("fill='{colour}' fill-opacity='0.35'"));
        group += &format!("<polyline points='{}' fill='none'/>", self.list(path));
        if is_labeled {
            let [x, y] = self.pixel(start);
            group += &format!("<text x='{x:.2}' y='{:.2}' stroke='none'>{name}</text>", y - 5.0);
        }
        group + "</g>\n"
    }
}

pub fn draw(scenario: &Scenario, plan: &JointPlan) -> String {
    let robots = scenario.robots();
    let path = |robot| plan.poses(robot).map(|(_, position)| position.floor()).collect();
    let paths: Vec<Vec<Point>> = (0..robots.len()).map(path).collect();
    let labeled = robots.iter().filter_map(|robot| robot.goal.as_ref());
    let goals: Vec<Point> = scenario.goals().iter().chain(labeled).map(|it| it.floor()).collect();
    let (boundary, obstacles) = (scenario.boundary().unwrap_or_default(), scenario.obstacles());
    let reach = robots.iter().map(|robot| robot.shape.half_size().length()).fold(0.0, f64::max);
    let view =
        View::around(&[&paths.concat(), &goals, boundary, &obstacles.concat()].concat(), reach);

    let Point { x: width, y: height } = view.size;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width:.0}' height='{height:.0}' \
         viewBox='0 0 {width:.0} {height:.0}' font-family='sans-serif' font-size='13' \
         text-anchor='middle'>\n<rect width='100%' height='100%' fill='white'/>\n"
    );
    let solids = obstacles.iter().map(|obstacle| (&obstacle[..], "#bbbbbb"));
    let keep_out = scenario.zones().iter().filter(|zone| zone.keep_out);
    let solids = solids.chain(keep_out.map(|zone| (&zone.polygon[..], "#f2c4c4")));
    for (ring, fill) in scenario.boundary().map(|ring| (ring, "none")).into_iter().chain(solids) {
        svg += &format!("<polygon points='{}' fill='{fill}' stroke='black'/>\n", view.list(ring));
    }
    for ((robot, path), colour) in robots.iter().zip(&paths).zip(COLOURS.iter().cycle()) {
        svg += &view.robot(robot, path, colour, robots.len() <= MOST_LABELS);
    }
    let arm = (reach * view.scale / 3.0).clamp(1.0, 5.0);
    for [x, y] in goals.into_iter().map(|goal| view.pixel(goal)) {
        let (left, right, top, bottom) = (x - arm, x + arm, y - arm, y + arm);
        svg += &format!(
            "<path d='M{left:.2} {y:.2}H{right:.2}M{x:.2} {top:.2}V{bottom:.2}' stroke='black'/>\n"
        );
    }
    svg + "</svg>\n"
}
