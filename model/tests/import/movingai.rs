use baton_model::Point;

use crate::{Folder, assert_mentions, is_floor};

const MAP: &str = "type octile\nheight 3\nwidth 6\nmap\n.G.@W.\nS.T@@@\n....O@\n";
const SCEN: &str = "version 1
0\tmy hall.map\t6\t3\t0\t0\t3\t2\t4.41
0\tmy hall.map\t6\t3\t5\t0\t5\t0\t0
1\tmy hall.map\t6\t3\t1\t2\t2\t0\t2.41
";

#[test]
fn columns_and_rows_are_x_and_y() {
    let folder = Folder::new();
    let imported = folder.import("hall.map", MAP, |it| it.cell_size = Some(2.0)).unwrap();
    let is_free = |x: u8, y: u8| {
        is_floor(&imported.scenario, Point::new(f64::from(2 * x + 1), f64::from(2 * y + 1)))
    };
    let row = |y| (0..6).map(|x| if is_free(x, y) { '.' } else { '@' }).collect::<String>();
    assert_eq!([0, 1, 2].map(row), ["...@@@", "..@@@@", "....@@"]);
    assert_mentions(&imported.left_out, "1 cells of water");
    assert_mentions(&imported.left_out, "4.00 m² of free floor");
}

#[test]
fn agents_become_robots_with_goals() {
    let folder = Folder::new();
    folder.write("my hall.map", MAP);
    let imported = folder.import("a.scen", SCEN, |_| {}).unwrap();
    let robots = imported.scenario.robots().iter();
    let trips =
        robots.map(|it| [it.start, it.goal.unwrap()].map(|at| <[f64; 2]>::from(at.floor())));
    assert_eq!(Vec::from_iter(trips), [[[0.5, 0.5], [3.5, 2.5]], [[1.5, 2.5], [2.5, 0.5]]]);
    assert_mentions(&imported.left_out, "on lines: 3");

    let spreadsheet = SCEN.replace('\t', ";").replace(".41", ",41").replace("\n1", "\n;;;\n1");
    for text in
        [format!("Trips of May\n{spreadsheet}"), SCEN.replace('\t', " "), SCEN.replace('\t', ",")]
    {
        let scen = folder.write("b.txt", text);
        let other = folder.import("hall.map", MAP, |it| it.scen = Some(scen)).unwrap();
        assert_eq!(other.scenario, imported.scenario);
    }
    folder.reads_as_saved("a.scen", SCEN);
}

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    folder.reads_as_saved("hall.map", MAP);
    folder.reads_as_saved("hall.txt", &format!("Hall 2\n{}", MAP.to_uppercase()));
    for (right, wrong, words) in [
        ("S.T", "S.", "line 6|has 5 cells, but the width is 6"),
        ("S.T", "S.?", "line 6|`?`"),
        ("height 3", "height 4", "ends after 3 of its 4 rows"),
        ("height 3", "height 2", "line 7|over 2 rows"),
        ("height 3", "height -3", "line 2|`-3`"),
        ("width 6\n", "", "needs a `height` and a `width`"),
    ] {
        folder.refuses("hall.map", MAP.replace(right, wrong), words);
    }
    folder.refuses("a.scen", SCEN, "line 2|`my hall.map` is not beside it");
    folder.write("my hall.map", MAP);
    folder.refuses("a.scen", SCEN.replace("\t2.41", ""), "line 4|expected bucket");
    folder.refuses(
        "a.scen",
        SCEN.replace("1\t2\t2", "2\t1\t2"),
        "line 4|(2, 1), which is not free",
    );
    folder.refuses("a.scen", SCEN.replace("6\t3", "7\t3"), "line 2|for a map of 7 x 3");
}

/// A map, and the `.pd` file that marks its cells.
pub const MARKED: (&str, &str) = (
    "height 4\nwidth 7\nmap\n.......\n.......\n..TTT..\n.......\n",
    "e.e.e.e\n.......\n..TTT..\np..s..d\n",
);

#[test]
fn a_pd_file_beside_a_map_marks_its_endpoints() {
    let (folder, (map, marks)) = (Folder::new(), MARKED);
    folder.write("a.map.pd", marks.to_uppercase().replace('\n', "\r\n"));
    let scenario = folder.import("a.map", map, |it| it.robots = Some(2)).unwrap().scenario;
    assert_eq!(scenario.parking(), ["e0-0", "e2-0", "e4-0", "e6-0"]);
    let (name, position) = &scenario.endpoints()[5];
    assert_eq!((&name[..], position.floor().into()), ("s3-3", [3.5, 3.5]));
    assert_eq!(
        folder.import("a.map.pd", marks, |it| it.robots = Some(2)).unwrap().scenario,
        scenario
    );
    folder.refuses("a.map.pd", marks.replace('d', "x"), "line 4: `x`");
    folder.refuses("a.map.pd", marks.replace('d', ""), "line 4: has 6 cells");
    folder.refuses("b.pd", marks, "not beside it");
}
