use baton_model::{Infrastructure, Scenario, import::ImportError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Folder;

fn cluttered(seed: u64, share: f64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut row = || (0..16).map(|_| if random.random_bool(share) { '@' } else { '.' }).collect();
    let rows: Vec<String> = (0..12).map(|_| row()).collect();
    format!("height 12\nwidth 16\nmap\n{}", rows.join("\n"))
}

#[test]
fn as_many_as_are_said_to_fit_form_a_valid_infrastructure() {
    let folder = Folder::new();
    for seed in 0..8 {
        let map = cluttered(seed, 0.04 * seed as f64);
        let place = |count| {
            let radius = Some([0.3, 0.45][seed as usize % 2]);
            folder.import("a.map", &map, |it| (it.endpoints, it.radius) = (Some(count), radius))
        };
        let Err(ImportError::NoRoom { found, .. }) = place(5000) else { panic!("seed {seed}") };
        let site = place(found).unwrap().site;
        assert!(found >= 10 && site.endpoints().len() == found, "seed {seed}: {found}");
        assert_eq!(site.check(), [], "seed {seed}");
    }
}

#[test]
fn a_lone_robot_in_a_nook_has_the_whole_floor_for_endpoints() {
    let text = "{version: 1, robots: [{id: a, radius: 0.45, max_speed: 1, start: [2.2, 0.5]}],
        boundary: [[0, 3], [1.7, 3], [1.7, 0], [2.7, 0], [2.7, 3], [9, 3], [9, 9], [0, 9]]}";
    let site = Folder::new().import("a.yaml", text, |it| it.endpoints = Some(4)).unwrap().site;
    assert_eq!((site.endpoints().len(), site.check()), (4, vec![]));
}

#[test]
fn a_few_are_far_apart_and_have_the_robots_on_them() {
    let choose = |it: &mut super::Options| (it.endpoints, it.robots) = (Some(8), Some(3));
    let imported = Folder::new().import("a.map", cluttered(1, 0.1), choose).unwrap();
    let places: Vec<_> = imported.site.endpoints().iter().map(|it| it.position).collect();
    for (index, place) in places.iter().enumerate() {
        assert!(places[..index].iter().all(|other| other.distance(*place) > 3.5), "{places:?}");
    }
    assert_eq!(Vec::from_iter(imported.site.robots().iter().map(|it| it.start)), places[..3]);
}

#[test]
fn a_scenario_keeps_its_own_endpoints_and_reads_back_from_yaml() {
    let text = "{version: 1, boundary: [[0, 0], [9, 0], [9, 6], [0, 6]], parking: ['007'],
        endpoints: {e1: [1, 1], '007': [8, 1], 'no': [4, 1], 'a: \"b\"': [1e-0, 5]},
        zones: [{polygon: [[5, 3], [9, 3], [9, 6], [5, 6]], keep_out: true}],
        robots: [{id: a, radius: 0.3, max_speed: 1e-3, start: [4, 4]}]}";
    let choose = |it: &mut super::Options| (it.endpoints, it.robots) = (Some(7), Some(2));
    let imported = Folder::new().import("a.yaml", text, choose).unwrap();
    let names = imported.site.endpoints().iter().map(|it| &it.name[..]);
    assert_eq!(Vec::from_iter(names), ["e1", "007", "no", "a: \"b\"", "e2", "e3", "e4"]);
    assert_eq!(imported.site.check(), []);
    assert_eq!(Scenario::parse(&imported.scenario.to_yaml(), "yaml").unwrap(), imported.scenario);
}

#[test]
fn winding_and_a_repeated_closing_corner_make_no_difference() {
    let endpoints = |boundary: &str, obstacle: &str| {
        let robots = "robots: [{id: a, radius: 0.3, max_speed: 1, start: [1, 1]}]";
        let text = format!("version: 1\nboundary: {boundary}\nobstacles: [{obstacle}]\n{robots}");
        let imported = Folder::new().import("a.yaml", text, |it| it.endpoints = Some(6)).unwrap();
        imported.site.endpoints().to_vec()
    };
    assert_eq!(
        endpoints("[[0, 0], [9, 0], [9, 6], [0, 6]]", "[[3, 2], [6, 2], [6, 4]]"),
        endpoints("[[0, 6], [9, 6], [9, 0], [0, 0], [0, 6]]", "[[6, 4], [6, 2], [3, 2], [6, 4]]")
    );
}

#[test]
fn the_suggested_moves_are_short_and_mend_the_site() {
    // Two rooms, and between them a doorway with room for one robot.
    let site = |more: &str| {
        let text = format!(
            "{{version: 1, boundary: [[0, 0], [12, 0], [12, 6], [0, 6]],
            obstacles: [[[5, 0], [6, 0], [6, 2.5], [5, 2.5]], [[5, 3.5], [6, 3.5], [6, 6], [5, 6]],
                        [[9, 4], [12, 4], [12, 4.2], [9.2, 4.2], [9.2, 6], [9, 6]]],
            endpoints: {{west: [1, 1], north: [1, 5], east: [11, 1], {more}}},
            robots: [{{id: r1, radius: 0.3, max_speed: 1, start: west}}]}}"
        );
        Scenario::parse(&text, "rooms").unwrap()
    };
    for (place, most) in
        [("[3, 0.1]", 0.22), ("[1.4, 1]", 0.22), ("[5.5, 3]", 1.3), ("[11, 5]", 1.5)]
    {
        let repair = site(&format!("bad: {place}")).repair().unwrap();
        let [step] = &repair.moves[..] else { panic!("{place}: {repair:?}") };
        assert!(repair.is_complete && step.name == "bad", "{place}: {repair:?}");
        assert!(step.from.distance(step.to) <= most, "{place}: {repair:?}");
        let mended = site(&format!("bad: [{}, {}]", step.to.x, step.to.y));
        assert_eq!(Infrastructure::new(&mended).unwrap().check(), []);
    }
    let repair = site("a: [3, 0.1], b: [5.5, 3], c: [1, 4.7]").repair().unwrap();
    assert!(repair.is_complete && repair.moves.len() == 3, "{repair:?}");
}
