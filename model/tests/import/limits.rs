use std::fs::File;

use baton_model::Scenario;

use crate::Folder;

const ROS: &str = "image: map.pgm\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0
occupied_thresh: 0.65\nfree_thresh: 0.2\n";

#[test]
fn sizes_past_the_limits_are_refused_from_the_header() {
    let folder = Folder::new();
    let huge = folder.write("huge.yaml", "");
    File::create(&huge).unwrap().set_len(65 << 20).unwrap();
    for file in [&huge, "/dev/zero".as_ref() as &std::path::Path] {
        let message = Scenario::load(file).unwrap_err().to_string();
        assert!(message.contains("limit of 64 MiB"), "{message}");
    }
    folder.refuses("a.map", "height 20000\nwidth 20000\nmap\n", "20000 x 20000|100000000");
    folder.write("map.pgm", "P5 40000 90000 255\n");
    folder.refuses("map.yaml", ROS, "40000 x 90000 pixels");
    let mut header = Vec::new();
    let writer = png::Encoder::new(&mut header, 20_000, 20_000).write_header();
    writer.unwrap().write_chunk(png::chunk::IDAT, &[0]).unwrap();
    folder.write("map.pgm", header);
    folder.refuses("map.yaml", ROS, "20000 x 20000 pixels");
}

#[test]
fn layouts_past_the_limits_are_refused() {
    let folder = Folder::new();
    let levels = Vec::from_iter((0..201).map(|it| format!("L{it}: {{}}")));
    folder.refuses(
        "a.yaml",
        format!("levels: {{{}}}", levels.join(", ")),
        "201 levels|limit of 200",
    );
    let vehicles = "<vehicle/>".repeat(1001);
    folder.refuses("a.xml", format!("<model>{vehicles}</model>"), "1001 vehicles|limit of 1000");
    let elements = "<a>".repeat(100_000) + &"</a>".repeat(100_000);
    folder.refuses("a.xml", format!("<model>{elements}</model>"), "");
    for key in ["levels", "features"] {
        folder.refuses("a.json", format!("{{\"{key}\": {}", "[".repeat(100_000)), "nested deeper");
    }
}

#[test]
fn deep_nesting_and_alias_bombs_are_refused() {
    let folder = Folder::new();
    let deep = "[".repeat(100_000);
    folder.refuses("a.yaml", format!("{ROS}more: {deep}"), "nested deeper");
    folder.refuses("a.json", format!("{{\"layouts\": {deep}"), "nested deeper");
    let elements = "<a>".repeat(100_000) + &"</a>".repeat(100_000);
    folder.refuses("a.xml", format!("<multiagentproblem>{elements}</multiagentproblem>"), "");
    folder.refuses("a.xml", "<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>", "DTD");
    let level =
        |it: u32| format!("k{it}: &k{it} [{}]\n", vec![format!("*k{}", it - 1); 9].join(", "));
    let bomb: String = (1..12).map(level).collect();
    folder.refuses("a.yaml", format!("{ROS}k0: &k0 [1]\n{bomb}"), "aliases|limit");
}
