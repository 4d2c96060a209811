//! Damaged files give a scenario that loads again, or a one-line error. They never give a panic.
//!
//! `BATON_FUZZ_SEEDS` sets how many variants of each file are tried.

use std::{io::Cursor, panic};

use baton_model::{Scenario, import::Options};
use image::{GrayImage, ImageFormat};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use crate::{Folder, lif, movingai, opentcs, rmf, ros, route_graph};

const ODD_VALUES: [&str; 16] = [
    "0",
    "1",
    "2",
    "5",
    "-1",
    "50",
    "0.0004",
    "8000",
    "1e308",
    "-1e-320",
    "99999999999999999999",
    "nan",
    "null",
    "[]",
    "true",
    "ü",
];

/// Most changes swap one word or number for another, as those get past the syntax.
fn mutate(bytes: &mut Vec<u8>, random: &mut ChaCha8Rng) {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"._-".contains(byte);
    let mut span = |is_in: &dyn Fn(&u8) -> bool| {
        let at = random.random_range(0..=bytes.len());
        let at = at + bytes[at..].iter().position(is_in).unwrap_or(0);
        at - bytes[..at].iter().rev().take_while(|it| is_in(it)).count()
            ..at + bytes[at..].iter().take_while(|it| is_in(it)).count()
    };
    let (word, other) = (span(&is_word), span(&is_word));
    let (number, line) = (span(&u8::is_ascii_digit), span(&|&byte| byte != b'\n'));
    let (range, new) = match random.random_range(0..10) {
        0..4 => (number, ODD_VALUES.choose(random).unwrap().as_bytes().to_vec()),
        4..6 => (word, bytes[other].to_vec()),
        6 => (line, Vec::new()),
        7 => (line.start..line.start, [&bytes[line], b"\n"].concat()),
        8 => (word.start..bytes.len().min(word.start + 1), vec![random.random()]),
        _ => (word.start..bytes.len(), Vec::new()),
    };
    bytes.splice(range, new);
}

/// Damages the file `name`, and imports `main`.
fn fuzz(folder: &Folder, name: &str, clean: &[u8], main: Option<(&str, &str)>) {
    let seeds = std::env::var("BATON_FUZZ_SEEDS").map_or(200, |it| it.parse().unwrap());
    let mut imported = 0;
    for seed in 0..seeds {
        let (mut random, mut bytes) = (ChaCha8Rng::seed_from_u64(seed), clean.to_vec());
        (0..random.random_range(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
        let (robots, make_workable) = ([None, Some(1), Some(4)][seed as usize % 3], seed % 2 == 0);
        let choose = |it: &mut Options| (it.robots, it.make_workable) = (robots, make_workable);
        folder.write(name, &bytes);
        let (file, content) = main.map_or((name, &bytes[..]), |it| (it.0, it.1.as_bytes()));
        match panic::catch_unwind(|| folder.import(file, content, choose)) {
            Ok(Ok(result)) => {
                let again = Scenario::parse(&result.scenario.to_yaml(), "again");
                assert_eq!(again.as_ref(), Ok(&result.scenario), "{name}, seed {seed}");
                imported += 1;
            }
            Ok(Err(error)) => assert!(!error.to_string().contains('\n'), "{name}, {seed}: {error}"),
            Err(_) => panic!("{name}, seed {seed}:\n{}", String::from_utf8_lossy(&bytes)),
        }
    }
    assert!(imported > 0, "no variant of {name} got past its reader");
}

#[test]
fn open_rmf() {
    fuzz(&Folder::new(), "a.building.yaml", rmf::BUILDING.as_bytes(), None);
    fuzz(&Folder::new(), "0.yaml", rmf::GRAPH.as_bytes(), None);
}

#[test]
fn open_tcs() {
    fuzz(&Folder::new(), "plant.xml", opentcs::PLANT.as_bytes(), None);
}

#[test]
fn route_graphs() {
    fuzz(&Folder::new(), "graph.geojson", route_graph::graph().as_bytes(), None);
}

#[test]
fn lif_files() {
    fuzz(&Folder::new(), "plant.json", format!("{:#}", lif::tower()).as_bytes(), None);
}

#[test]
fn scenarios_with_levels() {
    let folder = Folder::new();
    let scenario = folder.import("a.yaml", rmf::BUILDING, |_| {}).unwrap().scenario;
    fuzz(&folder, "site.yaml", scenario.to_yaml().as_bytes(), None);
}

#[test]
fn pickup_and_delivery_marks() {
    let (map, marks) = movingai::MARKED;
    fuzz(&Folder::new(), "a.map.pd", marks.as_bytes(), Some(("a.map", map)));
}

#[test]
fn occupancy_maps_and_their_images() {
    let folder = Folder::new();
    let room = GrayImage::from_fn(12, 8, |x, y| [if x == 6 && y > 2 { 0 } else { 254 }].into());
    for format in [ImageFormat::Pnm, ImageFormat::Bmp, ImageFormat::Jpeg, ImageFormat::Png] {
        let mut bytes = Cursor::new(Vec::new());
        room.write_to(&mut bytes, format).unwrap();
        fuzz(&folder, "map.pgm", bytes.get_ref(), Some(("map.yaml", ros::YAML)));
        folder.write("map.pgm", bytes.get_ref());
    }
    fuzz(&folder, "map.yaml", ros::YAML.as_bytes(), None);
}
