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
    folder.write("map.pgm", "P5 4000000000 9000000000 255\n");
    folder.refuses("map.yaml", ROS, "4000000000 x 9000000000 pixels");
    let mut header = Vec::new();
    drop(png::Encoder::new(&mut header, 20_000, 20_000).write_header());
    folder.write("map.pgm", header);
    folder.refuses("map.yaml", ROS, "20000 x 20000 pixels");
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
