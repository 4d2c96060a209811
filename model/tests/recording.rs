//! Writing and reading recordings.

use baton_model::{
    Body, Point, Scenario,
    recording::{Lift, Line, Place, Pose, ReadError, Reader, Task, TaskState, Writer},
};

const HEADER: &str = r#"{"type":"run","version":1,"scenario":{"version":1,"endpoints":{"b":[0.0,0.0],"a":[2.0,0.0]},"robots":[{"id":"r1","radius":0.5,"max_speed":1.0,"start":"b"}]}}"#;
const POSE: &str = r#"{"type":"pose","t":0.1,"robot":"r1","position":[1.0,2.0]}"#;

fn read(text: &str) -> Result<(Scenario, Vec<Line>, bool), ReadError> {
    let mut reader = Reader::new(text.as_bytes())?;
    let lines = reader.by_ref().collect::<Result<_, _>>()?;
    Ok((reader.scenario().clone(), lines, reader.is_cut_short()))
}

#[test]
fn what_is_written_is_read_back() {
    let (scenario, ..) = read(HEADER).unwrap();
    let (robot, task, at) =
        (|| "r1".parse().unwrap(), || "t1".parse().unwrap(), Point::new(1.0, 2.0));
    let lines = vec![
        Line::Pose(Pose::new(0.1, robot(), at.into())),
        Line::Task(Task::issued(0.1 + 0.2, task(), robot(), at.into())),
        Line::Task(Task::ended(1.0, task(), robot(), TaskState::Done)),
        Line::Lift(Lift::new(2.0, robot())),
        Line::Place(Place::new(3.0, robot(), Body::new(0.2, 1.0, 0.0).unwrap(), at)),
    ];
    let mut bytes = Vec::new();
    let mut writer = Writer::new(&mut bytes, &scenario).unwrap();
    lines.iter().for_each(|line| writer.write(line).unwrap());
    let text = String::from_utf8(bytes).unwrap();
    assert!(text.starts_with(&format!("{HEADER}\n{POSE}\n")), "{text}");
    assert_eq!(read(&text).unwrap(), (scenario, lines, false));
}

#[test]
fn unknown_types_and_keys_are_skipped() {
    let header = HEADER.replace("\"version\"", "\"new\":[1],\"version\"");
    let header = header.replace("\"id\"", "\"colour\":\"red\",\"id\"");
    let pose = POSE.replace("\"t\"", "\"yaw\":0,\"t\"");
    let later = format!("\u{feff}{header}\r\n{{\"type\":\"door\",\"t\":\"x\"}}\n\n{pose}");
    assert_eq!(read(&later).unwrap(), read(&format!("{HEADER}\n{POSE}\n")).unwrap());
}

#[test]
fn a_last_line_cut_anywhere_is_reported_and_not_an_error() {
    for length in 1..POSE.len() {
        let (_, lines, is_cut_short) =
            read(&format!("{HEADER}\n{POSE}\n{}", &POSE[..length])).unwrap();
        assert_eq!((lines.len(), is_cut_short), (1, true), "{length}");
    }
}

#[test]
fn damage_is_an_error_with_its_line() {
    let second = |line: &str| format!("{HEADER}\n{line}\n{POSE}\n");
    let cases = [
        (String::new(), "line 1: the file is empty"),
        (POSE.to_owned(), "line 1: a recording begins with"),
        (HEADER.replacen(":1,", ":2,", 1), "line 1: the version is 2"),
        (HEADER.replace("0.5", "-1"), "line 1: scenario: robots[0]"),
        (format!("{HEADER}\r{POSE}\r"), "line 1: its lines end in a carriage return"),
        (second(&POSE.replace("pose", "Pose ")), "line 2: the type \"Pose \" should be `pose`"),
        (second(&POSE.replace("pose", "ｐose.")), "line 2: the type \"ｐose.\" should be `pose`"),
        (second(HEADER), "line 2: a second header"),
        (second(&POSE[..20]), "line 2: "),
        (second(&POSE.replace("1.0", "null")), "line 2: invalid type"),
        (second(&POSE.replace("1.0", "1e300")), "line 2: the position is out of range"),
        (second(r#"{"type":"task","t":0,"id":"t","state":"issued"}"#), "line 2: an issued task"),
    ];
    for (text, expected) in cases {
        let message = read(&text).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}
