//! Which part of an occupancy map becomes the site.

use std::io::Cursor;

use baton_model::{
    Point,
    import::{ImportError, Imported, Options},
};
use image::{ImageFormat, RgbImage};

use crate::{Folder, assert_mentions, is_floor, ros::YAML};

const INSIDE: Point = Point::new(25.0, 30.0);
const OUTSIDE: Point = Point::new(12.0, 22.0);

fn draw(folder: &Folder, name: &str, format: ImageFormat, colour: impl Fn(u32, u32) -> [u8; 3]) {
    let mut bytes = Cursor::new(Vec::new());
    RgbImage::from_fn(30, 20, |x, y| colour(x, y).into()).write_to(&mut bytes, format).unwrap();
    folder.write(name, bytes.get_ref());
}

/// A room with black walls in the middle of some ground.
fn room(folder: &Folder, format: ImageFormat, ground: u8) {
    draw(folder, "map.pgm", format, |x, y| {
        let is_within =
            |more: u32| (11 - more..19 + more).contains(&x) && (7 - more..13 + more).contains(&y);
        [if is_within(1) && !is_within(0) { 0 } else { ground }; 3]
    });
}

fn import(folder: &Folder, choose: impl FnOnce(&mut Options)) -> Result<Imported, ImportError> {
    folder.import("map.yaml", YAML, choose)
}

#[test]
fn a_room_wins_over_its_white_outside_unless_a_point_says_otherwise() {
    let folder = Folder::new();
    for format in [ImageFormat::Png, ImageFormat::Bmp, ImageFormat::Jpeg] {
        room(&folder, format, 255);
        let imported = import(&folder, |_| {}).unwrap();
        assert!(is_floor(&imported.scenario, INSIDE) && !is_floor(&imported.scenario, OUTSIDE));
        assert_mentions(&imported.warnings, "runs off the image's edge (--at ");
    }
    assert!(is_floor(&import(&folder, |it| it.at = Some(OUTSIDE)).unwrap().scenario, OUTSIDE));
    let error = import(&folder, |it| it.at = Some(Point::new(20.5, 30.0))).unwrap_err();
    assert!(error.to_string().contains("--at 20.5,30 is not on free floor"), "{error}");
}

#[test]
fn an_open_hall_wins_over_its_hollow_racks() {
    let folder = Folder::new();
    draw(&folder, "map.pgm", ImageFormat::Png, |x, y| {
        let (x, y) = (x % 10, y % 10);
        let is_rack = (3..7).contains(&x) && (3..7).contains(&y);
        [if is_rack && ([3, 6].contains(&x) || [3, 6].contains(&y)) { 0 } else { 255 }; 3]
    });
    assert!(is_floor(&import(&folder, |_| {}).unwrap().scenario, OUTSIDE));
}

#[test]
fn unknown_ground_is_floor_only_on_request() {
    let folder = Folder::new();
    room(&folder, ImageFormat::Png, 205);
    folder.refuses("map.yaml", YAML, "ground is unknown|--unknown free");
    assert!(is_floor(&import(&folder, |it| it.unknown_is_free = true).unwrap().scenario, INSIDE));
}

#[test]
fn a_masks_colours_count_by_their_luminance() {
    let folder = Folder::new();
    draw(&folder, "map.pgm", ImageFormat::Png, |_, _| [255; 3]);
    draw(&folder, "mask.pgm", ImageFormat::Png, |x, y| match (x, y) {
        (15, 9) => [220, 20, 60],
        (2, 17) => [0, 255, 0],
        _ => [255; 3],
    });
    let mask = folder.write("mask.yaml", YAML.replace("map.", "mask."));
    let imported = import(&folder, |it| it.keepout = Some(mask)).unwrap();
    let is_open = |at: Point| is_floor(&imported.scenario, at + Point::new(0.5, 0.5));
    assert!(!is_open(INSIDE) && is_open(OUTSIDE));
    assert_mentions(&imported.warnings, "1 cells of the mask");
}

#[test]
fn the_yaw_of_the_origin_is_ignored_with_a_warning() {
    let folder = Folder::new();
    room(&folder, ImageFormat::Png, 255);
    let turned = folder.import("map.yaml", YAML.replace("20, 0]", "20, 0.5]"), |_| {}).unwrap();
    assert_eq!(turned.scenario, import(&folder, |_| {}).unwrap().scenario);
    assert_mentions(&turned.warnings, "--apply-yaw");
}
