//! The report as one page, which has no script and loads nothing.
//!
//! Every text from the recording goes through `escape`, and only ever into the text of an element.

use super::{
    figures::{
        Figures, Loss, OF_A_ROBOT, OF_A_STATION, OF_A_TASK, Percentiles, TaskFigures, periods,
    },
    heat::HeatMap,
    plots,
    words::{self, duration, percent},
};
use crate::history::History;

/// The most tasks in a table, and the most rows in any other.
const MOST_TASKS: usize = 25;
const MOST_ROWS: usize = 500;

pub fn escape(text: &str) -> String {
    crate::picture::escape(&words::plain(text))
}

fn page(title: &str, history: &History, body: &[String]) -> String {
    let warning = |text: &String| format!("<p class='warning'>Note: {}.</p>\n", escape(text));
    let warnings: String = words::warnings(history).iter().map(warning).collect();
    let (title, style, body) = (escape(title), include_str!("style.css"), body.concat());
    format!(
        "<!doctype html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n\
         <meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\n\
         <title>{title}</title>\n<style>\n{style}</style>\n</head>\n\
         <body>\n<h1>{title}</h1>\n{warnings}<main>\n{body}</main>\n</body>\n</html>\n"
    )
}

/// Nothing, if there is no content.
fn section(class: &str, heading: &str, content: &str) -> String {
    if content.is_empty() {
        return String::new();
    }
    format!("<section class='{class}'>\n<h2>{heading}</h2>\n{content}</section>\n")
}

fn tiles(tiles: &[(&str, String)]) -> String {
    let tile = |(name, value): &(&str, String)| {
        format!("<div><dt>{name}</dt><dd>{}</dd></div>", escape(value))
    };
    format!("<dl>{}</dl>\n", tiles.iter().map(tile).collect::<String>())
}

fn text(text: impl ToString) -> String {
    format!("<td>{}</td>", escape(&text.to_string()))
}

fn number(value: impl ToString) -> String {
    format!("<td class='number'>{}</td>", value.to_string())
}

fn plot(plot: &str) -> String {
    format!("<td class='plot'>{plot}</td>")
}

/// A heading that begins with `>` is that of numbers. Each row is its cells, as markup.
fn table(headings: &[&str], rows: impl ExactSizeIterator<Item = String>, most: usize) -> String {
    let more = match rows.len() {
        0 => return String::new(),
        count if count > most => format!("<p class='soft'>And {} more.</p>\n", count - most),
        _ => String::new(),
    };
    let heading = |it: &&str| match it.strip_prefix('>') {
        Some(heading) => format!("<th class='number'>{heading}</th>"),
        None => format!("<th>{it}</th>"),
    };
    let head: String = headings.iter().map(heading).collect();
    let rows: String = rows.take(most).map(|row| format!("<tr>{row}</tr>\n")).collect();
    format!("<div class='table'><table>\n<tr>{head}</tr>\n{rows}</table></div>\n{more}")
}

fn losses(losses: &[Loss]) -> String {
    let most = losses.first().map_or(0.0, |loss| loss.seconds);
    let rows = losses.iter().map(|it| {
        let bar = plots::bar([(it.kind, it.seconds, it.text.clone())], most);
        text(&it.text) + &number(duration(it.seconds)) + &number(percent(it.share)) + &plot(&bar)
    });
    table(&["Cause", ">In all", ">Share", ""], rows, MOST_TASKS)
}

fn tasks(
    tasks: &[&TaskFigures],
    heading: &str,
    figure: impl Fn(&TaskFigures) -> Option<f64>,
) -> String {
    let longest = tasks.iter().take(MOST_TASKS).map(|it| it.seconds.total()).fold(0.0, f64::max);
    let rows = tasks.iter().map(|task| {
        let robot = task.robot.map(ToString::to_string).unwrap_or_default();
        let figure = number(figure(task).map(duration).unwrap_or_default());
        text(task.id)
            + &text(robot)
            + &figure
            + &text(words::main_loss(task))
            + &plot(&plots::timeline(task, longest))
    });
    table(
        &["Task", "Robot", heading, "Greatest loss", &plots::legend(&OF_A_TASK)],
        rows,
        MOST_TASKS,
    )
}

fn robots(figures: &Figures) -> String {
    let rows = figures.robots.iter().map(|it| {
        let driven = number(format!("{:.0} m", it.distance));
        text(it.id)
            + &number(it.tasks_done)
            + &driven
            + &plot(&plots::uses(&OF_A_ROBOT, &it.seconds))
    });
    table(&["Robot", ">Tasks", ">Driven", &plots::legend(&OF_A_ROBOT)], rows, MOST_ROWS)
}

fn stations(figures: &Figures) -> String {
    let rows = figures.stations.iter().map(|it| {
        let queue = number(duration(it.queue));
        text(it.name)
            + &number(it.visits)
            + &queue
            + &plot(&plots::uses(&OF_A_STATION, &it.seconds))
    });
    table(&["Station", ">Visits", ">Queue", &plots::legend(&OF_A_STATION)], rows, MOST_ROWS)
}

fn throughput(figures: &Figures) -> [String; 2] {
    let Some(Percentiles { mean, p50, p90, p95, p99, max }) = figures.task_time else {
        return Default::default();
    };
    let times = periods(figures.tasks.iter().filter_map(TaskFigures::time), [0.0, max]);
    let percentiles = [
        ("Mean", mean),
        ("Median", p50),
        ("90%", p90),
        ("95%", p95),
        ("99%", p99),
        ("Longest", max),
    ];
    let percentiles = percentiles.map(|(name, value)| format!("{name} <b>{}</b>", duration(value)));
    let percentiles =
        format!("<p class='percentiles'><span>{}</span></p>\n", percentiles.join("</span> <span>"));
    [
        section("half", "Deliveries over the run", &plots::columns(&figures.periods)),
        section(
            "half",
            "Tasks by the time that they took",
            &(plots::columns(&times) + &percentiles),
        ),
    ]
}

pub fn of_shift(name: &str, history: &History, figures: &Figures) -> String {
    let headline = tiles(&[
        ("Run", duration(figures.end - figures.begin)),
        ("Robots", figures.robots.len().to_string()),
        ("Deliveries an hour", format!("{:.1}", figures.deliveries_per_hour)),
        ("Tasks", words::tasks(figures)),
    ]);
    let mut slowest = Vec::from_iter(figures.tasks.iter().filter(|task| task.time().is_some()));
    slowest.sort_by(|a, b| b.time().unwrap_or(0.0).total_cmp(&a.time().unwrap_or(0.0)));
    slowest.truncate(5);
    let body = [
        headline,
        section(
            "verdict",
            "Bottleneck",
            &format!("<p>{}</p>\n", escape(words::bottleneck(figures))),
        ),
        throughput(figures).concat(),
        section("", "Where tasks lost time", &losses(&figures.causes)),
        section("", "Where robots waited", &plots::heat_map(&history.site, &figures.heat_map)),
        section("", "Late tasks", &tasks(&figures.late(), ">Late by", |task| task.late_by)),
        section("", "Slowest tasks", &tasks(&slowest, ">Task time", |task| task.time())),
        section("", "Robots", &robots(figures)),
        section("", "Stations", &stations(figures)),
    ];
    page(&format!("Report on {name}"), history, &body)
}

pub fn of_task(name: &str, history: &History, task: &TaskFigures) -> String {
    let rows = task.timeline.iter().map(|span| {
        number(format!("{:.1} s", span.from))
            + &number(duration(span.seconds()))
            + &text(&span.cause)
    });
    let rows = table(&[">From", ">For", "It was"], rows, MOST_ROWS);
    let timeline = plots::legend(&OF_A_TASK) + &plots::timeline(task, task.seconds.total()) + &rows;
    let heat = HeatMap::of(&history.site, task.timeline.iter());
    let body = [
        tiles(&words::facts(task)),
        section("verdict", "Outcome", &format!("<p>{}</p>\n", escape(&words::outcome(task)))),
        section("timeline", "Timeline", &timeline),
        section("", "Where it lost time", &losses(&task.losses())),
        section("", "Where its robot waited", &plots::heat_map(&history.site, &heat)),
    ];
    page(&format!("Task {} in {name}", task.id), history, &body)
}
