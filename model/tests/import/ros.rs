use baton_model::Point;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Folder, assert_mentions, is_floor};

pub const YAML: &str = "image: map.pgm
resolution: 1
origin: [10, 20, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
";
/// The lower row is free under [`YAML`].
const GREYS: [u8; 12] = [0, 50, 100, 205, 206, 255, 254, 254, 254, 254, 254, 254];

fn pgm(width: usize, greys: &[u8]) -> Vec<u8> {
    let header = format!("P5\n# CREATOR: a test\n{width} {}\n255\n", greys.len() / width);
    [header.as_bytes(), greys].concat()
}

fn png(colour: png::ColorType, depth: png::BitDepth, samples: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 6, 2);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    encoder.write_header().unwrap().write_image_data(samples).unwrap();
    bytes
}

/// The upper row of a map of 6 x 2, with a dot for each cell that became floor.
fn upper_row(yaml: &str, image: &[u8]) -> String {
    let folder = Folder::new();
    folder.write("map.pgm", image);
    let scenario = folder.import("map.yaml", yaml, |_| {}).unwrap().scenario;
    let is_free = |column| is_floor(&scenario, Point::new(10.5 + f64::from(column), 21.5));
    (0..6).map(|column| if is_free(column) { '.' } else { '#' }).collect()
}

#[test]
fn pixels_mean_what_they_do_to_nav2() {
    let (plain, inverse) = (pgm(6, &GREYS), pgm(6, &GREYS.map(|grey| 255 - grey)));
    assert_eq!(upper_row(YAML, &plain), "####..");
    assert_eq!(upper_row(&YAML.replace("0.196", "0.25"), &plain), "###...");
    assert_eq!(upper_row(&format!("{YAML}mode: Scale"), &plain), "####..");
    for negate in ["negate: 1", "negate: true"] {
        assert_eq!(upper_row(&YAML.replace("negate: 0", negate), &inverse), "####..");
    }
    let raw = pgm(6, &[0, 1, 99, 100, 255, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(upper_row(&format!("{YAML}mode: raw"), &raw), ".####.");
}

#[test]
fn a_scaled_map_with_no_free_cell_gets_those_that_round_to_free() {
    let (folder, yaml) = (Folder::new(), YAML.replace("0.196", "0").replace("0.65", "1"));
    let (scaled, mut greys) = (format!("{yaml}mode: scale"), GREYS);
    greys[4..6].copy_from_slice(&[253, 254]);
    assert_eq!(upper_row(&scaled, &pgm(6, &greys)), "#####.");
    folder.write("map.pgm", pgm(6, &greys));
    assert_mentions(&folder.import("map.yaml", scaled, |_| {}).unwrap().warnings, "speed mask");
    folder.refuses("map.yaml", yaml, "no free cell");
}

#[test]
fn each_kind_of_image_gives_the_same_floor() {
    use png::{BitDepth::*, ColorType::*};
    let each = |copies: usize| GREYS.iter().flat_map(|&it| vec![it; copies]).collect::<Vec<_>>();
    let ascii = format!("P2\r\n6 2 # size\r\n255\r\n{}", GREYS.map(|it| it.to_string()).join(" "));
    for image in [
        ascii.into_bytes(),
        [b"P5 6 2 65535\n", &each(2)[..]].concat(),
        [b"P6\r\n6 2\r\n255\r\n", &each(3)[..]].concat(),
        png(Grayscale, Eight, &GREYS),
        png(Rgb, Sixteen, &each(6)),
    ] {
        assert_eq!(upper_row(YAML, &image), "####..");
    }
    let mut veiled: Vec<u8> = GREYS.iter().flat_map(|&grey| [grey, 255]).collect();
    veiled[11] = 254;
    assert_eq!(upper_row(YAML, &png(GrayscaleAlpha, Eight, &veiled)), "####.#");
}

#[test]
fn walls_never_open_a_blocked_cell_and_close_little_else() {
    let (folder, side, cell) = (Folder::new(), 70, 0.05);
    for seed in 0..12 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut greys = vec![254_u8; side * side];
        // Ragged strokes, many of whose cells meet only at a corner. The middle stays clear.
        for _ in 0..25 {
            let mut at = [0, 1].map(|_| random.random_range(0..side));
            for _ in 0..random.random_range(1..60) {
                if !at.iter().all(|it| (25..45).contains(it)) {
                    greys[at[1] * side + at[0]] = if random.random() { 0 } else { 205 };
                }
                at = at.map(|it| (it + random.random_range(0..3)).clamp(1, side) - 1);
            }
        }
        let yaw: f64 = if seed % 2 == 0 { 0.0 } else { random.random_range(-3.0..3.0) };
        let yaml = YAML.replace("n: 1", "n: 0.05").replace("20, 0]", &format!("20, {yaw}]"));
        folder.write("map.pgm", pgm(side, &greys));
        let radius = [0.05, 0.2][seed as usize / 6];
        let imported = folder
            .import("map.yaml", yaml, |it| (it.radius, it.apply_yaw) = (Some(radius), true))
            .unwrap();
        assert_eq!(imported.site.check(), []);

        let is_open = |pixel: usize, [right, up]: [f64; 2]| {
            let (x, y) = ((pixel % side) as f64 + right, (side - 1 - pixel / side) as f64 + up);
            let turned = Point::new(x * yaw.cos() - y * yaw.sin(), x * yaw.sin() + y * yaw.cos());
            is_floor(&imported.scenario, Point::new(10.0, 20.0) + turned * cell)
        };
        let (free, blocked): (Vec<_>, Vec<_>) = (0..greys.len()).partition(|&it| greys[it] == 254);
        for within in [[0.5, 0.5], [1e-4, 1e-4], [1e-4, 0.9999], [0.9999, 1e-4], [0.9999, 0.9999]] {
            assert!(!blocked.iter().any(|&pixel| is_open(pixel, within)), "seed {seed}");
        }
        let kept = free.iter().filter(|&&pixel| is_open(pixel, [0.5, 0.5])).count();
        assert!(2 * kept > free.len(), "seed {seed}: {kept} of {}", free.len());
    }
}

#[test]
fn a_mask_in_a_frame_of_its_own_blocks_each_cell_that_it_touches() {
    let folder = Folder::new();
    folder.write("map.pgm", pgm(6, &[254; 24]));
    folder.write("mask.pgm", pgm(2, &[0, 254]));
    // Turned a quarter to the left, its first cell spans x from 11.5 to 12.5 and y from 21 to 22.
    let mask = YAML.replace("map.", "mask.").replace("10, 20, 0", "12.5, 21, 1.5707963267948966");
    let mask = folder.write("mask.yaml", mask);
    let imported = folder
        .import("map.yaml", YAML, |it| (it.keepout, it.apply_yaw) = (Some(mask), true))
        .unwrap();
    let corners = [[11.0, 21.0], [11.0, 22.0], [13.0, 22.0], [13.0, 21.0]].map(Point::from);
    let [obstacle] = imported.scenario.obstacles() else { panic!("{imported:?}") };
    assert!(obstacle.len() == 4 && corners.iter().all(|corner| obstacle.contains(corner)));
    assert_mentions(&imported.left_out, "2 free cells in the keep-out mask");
}

#[test]
fn a_mapped_room_wins_over_a_larger_outside_that_is_free_only_by_the_threshold() {
    let folder = Folder::new();
    folder.write("map.pgm", pgm(8, &[254, 254, 0, 205, 205, 205, 205, 205].repeat(3)));
    let yaml = YAML.replace("0.196", "0.25").replace("map.pgm", "/home/robot/maps/map.pgm");
    let imported = folder.import("map.yaml", yaml + "colour: red", |_| {}).unwrap();
    assert!(is_floor(&imported.scenario, Point::new(10.5, 21.5)));
    assert_mentions(&imported.warnings, "15 cells have grey 205");
    assert_mentions(&imported.warnings, "there is no /home/robot/maps/map.pgm");
    assert_mentions(&imported.left_out, "15.00 m² of free floor");
    assert_mentions(&imported.left_out, "`colour`");
}

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    let good = pgm(6, &GREYS);
    folder.write("map.pgm", &good);
    folder.reads_as_saved("map.yaml", YAML);
    folder.reads_the_same("map.yaml", YAML, &["image", "free_thresh"]);
    for (right, wrong, words) in [
        ("n: 1", "n: 0,05", "line 2|decimal point"),
        ("n: 1", "n: 0", "resolution: is 0"),
        ("10, 20", "10,5, 20", "origin|decimal points"),
        ("10, 20", ".nan, 20", "line 3|not a finite number"),
        ("negate: 0", "negate: maybe", "negate|maybe"),
        ("negate: 0", "", "`negate` is missing"),
        ("negate: 0", "negate: 0\nmode: binary", "mode|binary"),
        ("negate: 0", "negate: 0\nMode: raw", "must be written `mode`"),
        ("0.196", "0.7", "in order"),
        ("map.pgm", "none.pgm", "image|none.pgm cannot be read"),
        ("map.pgm", "map.yaml", "not a PGM, PPM, PNG, BMP or JPEG"),
    ] {
        folder.refuses("map.yaml", YAML.replace(right, wrong), words);
    }
    folder.refuses("map.pgm", &good, "YAML file");
    for (image, words) in [
        (&good[..good.len() - 2], "damaged image"),
        (b"P5 2", "damaged image"),
        (b"P5 0 0 255 ", "0 x 0 pixels"),
        (b"P5 1 1 255 \0", "no free cell"),
        (&png(png::ColorType::Grayscale, png::BitDepth::Eight, &GREYS)[..50], "damaged image"),
    ] {
        folder.write("map.pgm", image);
        folder.refuses("map.yaml", YAML, words);
    }
}
