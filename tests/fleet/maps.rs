//! From a foreign map to a running fleet. Paths are judged against the map's own cells.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use baton_model::Point;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Fleet, baton, items, path, text};

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data");
const WORKSHOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/nav2/workshop.yaml");

/// A map as this test reads it, with none of the importer's code.
struct Cells {
    /// Row 0 is at the origin.
    free: Vec<Vec<bool>>,
    side: f64,
    origin: Point,
}

impl Cells {
    fn read(file: &Path) -> Self {
        let content = fs::read_to_string(file).unwrap();
        if file.extension().unwrap() == "map" {
            let rows = content.lines().skip(4).map(|row| row.chars().map(|it| it == '.').collect());
            return Self { free: rows.collect(), side: 1.0, origin: Point::default() };
        }
        let yaml: Value = serde_saphyr::from_str(&content).unwrap();
        let (width, greys) = greys(&file.with_file_name(text(&yaml["image"])));
        let is_free = |grey: &f64| {
            let occupancy = if yaml["negate"] == 1 { grey / 255.0 } else { 1.0 - grey / 255.0 };
            let rounds_to_free = yaml["mode"] == "scale" && (100.0 * occupancy).round() == 0.0;
            rounds_to_free || occupancy <= yaml["free_thresh"].as_f64().unwrap()
        };
        Self {
            free: greys.chunks(width).rev().map(|row| row.iter().map(is_free).collect()).collect(),
            side: yaml["resolution"].as_f64().unwrap(),
            // Nav2 ignores the yaw.
            origin: Point::new(
                yaml["origin"][0].as_f64().unwrap(),
                yaml["origin"][1].as_f64().unwrap(),
            ),
        }
    }

    /// Whether a disc reaches more than a micrometre into a cell that is not free.
    fn touches(&self, centre: Point, radius: f64) -> bool {
        let Point { x: u, y: v } = (centre - self.origin) * (1.0 / self.side);
        let reach = (radius - 1e-6) / self.side;
        let span = |middle: f64| (middle - reach).floor() as i64..=(middle + reach).floor() as i64;
        let gap = |at: f64, cell: i64| at - at.clamp(cell as f64, cell as f64 + 1.0);
        span(v).flat_map(|row| span(u).map(move |column| (row, column))).any(|(row, column)| {
            let cell = self.free.get(row as usize).and_then(|row| row.get(column as usize));
            cell != Some(&true) && gap(u, column).hypot(gap(v, row)) < reach
        })
    }

    /// Checks each path at steps of a centimetre. Returns the length of them all.
    fn judge(&self, recording: &str, radius: f64) -> f64 {
        let mut paths = BTreeMap::<String, Vec<(f64, Point)>>::new();
        let lines = fs::read_to_string(recording).unwrap();
        let lines = lines.lines().map(|line| line.parse::<Value>().unwrap());
        for pose in lines.filter(|line| line["type"] == "pose") {
            let at = serde_json::from_value(pose["position"].clone()).unwrap();
            let path = paths.entry(text(&pose["robot"]).to_owned()).or_default();
            path.push((pose["t"].as_f64().unwrap(), at));
        }
        paths.values_mut().for_each(|path| path.sort_by(|a, b| a.0.total_cmp(&b.0)));
        let legs = paths.values().flat_map(|path| path.windows(2)).map(|leg| {
            let (from, to) = (leg[0].1, leg[1].1);
            let steps = (from.distance(to) / 0.01) as u32 + 1;
            for at in (0..=steps).map(|it| from.towards(to, f64::from(it) / f64::from(steps))) {
                assert!(!self.touches(at, radius), "{recording}: a blocked cell at {at}");
            }
            from.distance(to)
        });
        legs.sum()
    }
}

/// An image's width, and its greys from the top.
fn greys(image: &Path) -> (usize, Vec<f64>) {
    let bytes = fs::read(image).unwrap();
    if let Ok(png) = tiny_skia::Pixmap::decode_png(&bytes) {
        let grey = |it: &[u8]| {
            it.iter()
                .zip([0.299, 0.587, 0.114])
                .map(|(&it, weight)| f64::from(it) * weight)
                .sum::<f64>()
                .round()
        };
        return (png.width() as usize, png.data().chunks(4).map(grey).collect());
    }
    let content = String::from_utf8_lossy(&bytes);
    let lines = content.lines().filter(|line| !line.starts_with('#'));
    let mut numbers = lines.flat_map(str::split_whitespace).skip(1).map(|it| it.parse().unwrap());
    let [width, height, _] = [(); 3].map(|()| numbers.next().unwrap() as usize);
    if bytes.starts_with(b"P2") {
        return (width, numbers.collect());
    }
    (width, bytes[bytes.len() - width * height..].iter().map(|&it| f64::from(it)).collect())
}

#[test]
fn two_commands_lead_from_a_nav2_map_to_a_fleet() {
    let folder = TempDir::new().unwrap();
    let site = path(&folder, "site.yaml");
    let options = ["--radius", "0.25", "--endpoints", "12", "--robots", "4", "--output", &site];
    let report = baton(&[&["site", "import", WORKSHOP, "--json"], &options[..]].concat()).json();
    assert_eq!((&report["valid"], &report["endpoints"]), (&true.into(), &12.into()));
    assert!(items(&report["left_out"]).any(|note| text(note).contains("unknown cells")));

    let mut fleet = Fleet::up(&[&site, "--speed", "20"]);
    fleet.run(&["task", "send", "r1", "e7", "--wait"]).ok();
    fleet.finish();
    let cells = Cells::read(WORKSHOP.as_ref());
    assert!(cells.judge(&fleet.recording(), 0.25) > 2.0);
    let recording = path(&folder, "run.jsonl");
    baton(&["sim", &site, "--record", &recording]).ok();
    assert!(cells.judge(&recording, 0.25) > 50.0);
    assert!(cells.touches(Point::new(-1.0, 1.0), 0.25), "the judge misses the west wall");
}

#[test]
fn an_import_that_fails_writes_nothing() {
    let folder = TempDir::new().unwrap();
    let site = path(&folder, "site.json");
    let import =
        |more: &[&str]| baton(&[&["site", "import", WORKSHOP, "-o", &site], more].concat());
    import(&["--endpoints", "5000"]).fails(1, &["of 5000 endpoints fit"]);
    import(&["--radius", "9"]).fails(1, &["only 0"]);
    import(&["--radius", "-1"]).fails(2, &["radius is -1"]);
    import(&["--robots", "5", "--endpoints", "4"]).fails(2, &["5 robots"]);
    import(&["--scen", "a.scen"]).fails(2, &["--scen"]);
    import(&["--keepout", "none.yaml"]).fails(2, &["none.yaml"]);
    assert!(!Path::new(&site).exists());
    import(&[]).ok();
    fs::read_to_string(&site).unwrap().parse::<Value>().unwrap();
    baton(&["site", "import", &site, "-o", &site]).fails(2, &["also the input"]);
}

#[test]
fn trouble_is_told_and_drawn() {
    let folder = TempDir::new().unwrap();
    let [site, svg, png] = ["site.yaml", "site.svg", "site.PNG"].map(|name| path(&folder, name));
    let red_pixels = |place: &str| {
        let room = "version: 1\nboundary: [[0, 0], [8, 0], [8, 4], [0, 4]]
robots: [{id: r1, radius: 0.3, max_speed: 1, start: [1, 1]}]";
        fs::write(&site, format!("{room}\nendpoints: {{'<Süd>': {place}}}")).unwrap();
        baton(&["site", "render", &site, "--output", &png]).ok();
        let picture = tiny_skia::Pixmap::load_png(&png).unwrap();
        picture.pixels().iter().filter(|it| it.red() > 200 && it.green() < 50).count()
    };
    assert_eq!(red_pixels("[5, 2]"), 0);
    assert!(red_pixels("[5, 0.1]") > 100);
    baton(&["site", "render", &site, "--output", &svg]).ok();
    assert!(fs::read_to_string(&svg).unwrap().contains("1. &lt;Süd&gt; is 0.100 m from the wall"));
    baton(&["site", "render", &site, "--output", "site.gif"]).fails(2, &[".svg or .png"]);

    assert!(baton(&["site", "check", &site]).out.contains("move <Süd> by 0.21 m, to [5, 0.31]"));
    let ran = baton(&["site", "check", &site, "--json"]);
    let report: Value = ran.out.parse().unwrap();
    assert_eq!((ran.code, &report["valid_after_moves"]), (Some(1), &true.into()));
    assert_eq!(report["troubles"][0]["endpoints"][0], report["moves"][0]["endpoint"]);
}

fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|it| if it.is_dir() { files_in(it) } else { vec![it] }).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn ten_robots_stay_on_the_free_cells_of_each_public_map() {
    let folder = TempDir::new().unwrap();
    let (site, recording) = (path(&folder, "site.json"), path(&folder, "run.jsonl"));
    let files = ["rosmaps", "movingai"].map(|it| files_in(format!("{SHARED}/{it}"))).concat();
    let mut cases: Vec<(String, Option<String>)> = (files.iter())
        .filter(|file| file.extension().is_some_and(|it| it == "yaml" || it == "map"))
        .map(|file| (file.to_str().unwrap().to_owned(), None))
        .collect();
    let depot = |end: &str| format!("{SHARED}/rosmaps/nav2_depot/depot{end}.yaml");
    cases.push((depot(""), Some(depot("_keepout"))));
    assert_eq!(cases.len(), 16);
    for (map, mask) in cases {
        let mut import = vec!["site", "import", &map, "--output", &site];
        import.extend(mask.iter().flat_map(|mask| ["--keepout", mask]));
        baton(&import).ok();
        import.extend(["--radius", "0.2", "--endpoints", "20", "--robots", "10"]);
        if map.contains("testmap2") {
            baton(&import).fails(1, &["endpoints fit"]);
            continue;
        }
        baton(&import).ok();
        let summary = baton(&["sim", &site, "--tasks", "4", "--json", "--record", &recording]);
        assert_eq!(summary.json()["tasks_done"], 40, "{map}");
        for cells in [&map].into_iter().chain(&mask).map(|it| Cells::read(it.as_ref())) {
            assert!(cells.judge(&recording, 0.2) > 40.0, "{map}");
        }
    }
}
