//! Files of tasks, as people save them.

use baton_model::{Infrastructure, Scenario, TaskFile};

const CLEAN: &str = "id,robot,endpoint,dwell,confirm,priority
a,r1,Büro 1,2.5,,3
a,,drop,,yes,
,any,dock,,,-1
";

fn read(bytes: impl AsRef<[u8]>) -> Result<String, String> {
    let file = TaskFile::parse(bytes.as_ref(), "day").map_err(|error| error.to_string())?;
    Ok(format!("{:?}", file.tasks()))
}

#[test]
fn rows_with_one_id_are_the_stops_of_one_task() {
    let file = TaskFile::parse(CLEAN.as_bytes(), "day").unwrap();
    let [first, second] = file.tasks() else { panic!("{file:?}") };
    let stops = first.stops().iter().map(|it| (it.endpoint.as_str(), it.dwell, it.confirm));
    assert!(stops.eq([("Büro 1", 2.5, false), ("drop", 0.0, true)]));
    assert_eq!((first.robot.as_ref().unwrap().as_str(), first.priority), ("r1", 3));
    assert_eq!((&second.id, &second.robot, second.priority), (&None, &None, -1));
    assert_eq!(file.place(1).unwrap(), "day: line 4");
}

#[test]
fn every_way_of_saving_gives_the_same_tasks() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let utf16 = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let json = r#"{"id": "a", "robot": "r1", "priority": 3, "stops": [{"endpoint": "Büro 1", "dwell": 2.5}, {"endpoint": "drop", "confirm": true}]}

        {"stops": ["dock"], "priority": -1}"#;
    let texts = [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.replace("endpoint", "\" EndPoint\"").replace("yes", "TRUE").replace("any", "Any"),
        format!("[Monday's] \"tasks;;\n\n{}", european.replace('\n', "\n;;;;;\n\n")),
        european,
        json.to_owned(),
    ];
    for variant in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        assert_eq!(read(&variant), read(CLEAN), "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn each_mistake_is_named_with_its_line() {
    let table = "Title\nid;endpoint;dwell;confirm\n\na;dock;1,500;\nb;dock;soon;\nc;;;\n\n\nd;dock;;maybe\n\
                 e;dock;;\nf;dock;-1;\ne;dock;;\ng;dock;;;extra";
    let lines = "{\"endpoint\": \"a\", \"dwel\": 1}\n{\"endpoint\"\n{\"id\": 1, \"id\": 2}\n{}";
    let expected = [
        (table, 4, "two ways"),
        (table, 5, "not a number"),
        (table, 6, "endpoint: a name cannot be empty"),
        (table, 9, "yes or no"),
        (table, 11, "dwell at dock is -1"),
        (table, 12, "used on line 10"),
        (table, 13, "under no column"),
        (lines, 1, "did you mean `dwell`"),
        (lines, 2, "column 11"),
        (lines, 3, "repeated"),
        (lines, 4, "`endpoint` is missing"),
        ("endpoint,prioritty\na,1", 1, "did you mean `priority`"),
        ("id,robot,endpoint\na,r1,x\na,r2,y", 3, "another robot"),
        ("endpoint,note\na,\"open\nb,fine\n", 2, "close its quote"),
        ("endpoint,note\na,\"open\nb\nc", 2, "close its quote"),
        ("endpoint,note\na,\"open\nb,3\" pipe\n", 2, "close its quote"),
        ("endpoint,\"note\na\nb", 1, "close its quote"),
        ("{\"stops\": [{\"endpoint\": \"a\", \"endpoint\": \"b\"}]}", 1, "repeated"),
    ];
    for (text, line, words) in expected {
        let (error, place) = (read(text).unwrap_err(), format!("day: line {line}: "));
        assert!(error.lines().any(|it| it.starts_with(&place) && it.contains(words)), "{error}");
    }
}

#[test]
fn tasks_above_the_header_are_named_and_titles_are_not() {
    let refused = |text: &str| -> Vec<usize> {
        let file = TaskFile::parse(text.as_bytes(), "day");
        let checked = file.and_then(|file| file.check_title(|it| ["a", "Büro 1"].contains(&it)));
        let error = checked.err().map(|error| error.to_string()).unwrap_or_default();
        let lines = error.lines().filter(|line| line.contains("above the header"));
        lines.map(|it| it.split([' ', ':']).find_map(|it| it.parse().ok()).unwrap()).collect()
    };
    assert_eq!(refused("Monday\nt1,r1,x\n\n,,y,5\nid,robot,endpoint,dwell\nz,r1,c"), [2, 4]);
    assert_eq!(refused("t1;r1;x\nid;robot;endpoint"), [1]);
    assert_eq!(refused("Tasks\na\nBüro 1\nendpoint\nz"), [2, 3]);
    assert_eq!(refused("big cart,z,soon\nrobot,endpoint,dwell\nr1,z"), [1]);
    assert_eq!(refused(&format!("{}robot,endpoint\nr1,z", "r1,x\n".repeat(60))).len(), 20);
    for title in ["Tasks", "Tasks for Monday, 3 March", "Exported,2026-03-03,09:00", "sep=,"] {
        let text = format!("{title}\nrobot,endpoint\nr1,a");
        assert!(refused(&text).is_empty() && read(&text).is_ok(), "{title}");
    }
}

#[test]
fn a_file_that_is_no_list_of_tasks_is_refused_whole() {
    assert!(read("").unwrap_err().contains("no tasks"));
    assert!(read("r1,dock").unwrap_err().contains("no header"));
    assert!(read(b"endpoint\nB\xfcro").unwrap_err().contains("line 2"));
    assert!(read(format!("endpoint\n{}", "a\n".repeat(10_001))).unwrap_err().contains("10000"));
    assert!(read(vec![b' '; (16 << 20) + 1]).unwrap_err().contains("16 MiB"));
}

#[test]
fn an_accent_names_the_same_endpoint_however_it_is_encoded() {
    let text = "{version: 1, endpoints: {Büro: [0, 0]}, robots: [{id: r, radius: 1, max_speed: 1, start: Büro}]}";
    let site = Infrastructure::new(&Scenario::parse(text, "site").unwrap()).unwrap();
    assert_eq!(site.endpoint("Bu\u{308}ro").unwrap().name, "Büro");
    assert_eq!(site.endpoint("Buro"), None);
}

#[test]
fn a_release_is_seconds_or_a_time_with_its_zone() {
    let json = r#"{"endpoint": "a", "at": 2.5, "park": true}
        {"endpoint": "b", "at": "2027-03-01T05:00:00Z"}
        {"endpoint": "c", "at": null}"#;
    let table = "endpoint;at;park\na;2,5;yes\nb;2027-03-01 06:00:00+01:00;\nc;;";
    assert_eq!(read(table), read(json));
    let file = TaskFile::parse(table.as_bytes(), "day").unwrap();
    let releases = file.tasks().iter().map(|task| task.at.map(|at| at.to_string()));
    assert!(releases.eq([Some("2.5".into()), Some("2027-03-01T05:00:00Z".into()), None]));
    for bad in
        ["-1", "nan", "1e99", "06:00", "2027-03-01T06:00:00", "1,500", "0000-01-01T00:00:00+01:00"]
    {
        let error = read(format!("endpoint;at\na;{bad}")).unwrap_err();
        assert!(error.contains("line 2: at: "), "{error}");
    }
    let error = read("id,endpoint,at\nt,a,\nt,b,5").unwrap_err();
    assert!(error.contains("line 3: at: give it with the task's first stop"), "{error}");
}

const WORK: &str = "id,endpoint,actions,retries,on_failure,requires,due,metadata
a,rack,scan pick(pallet=007; side=left),2,skip,lift scanner,90,order=17
a,dock,drop(pallet=007),,,,,
";

#[test]
fn a_table_and_json_give_the_same_actions_and_values() {
    let file = TaskFile::parse(WORK.as_bytes(), "day").unwrap();
    let task = &file.tasks()[0];
    let [scan, pick] = &task.stops()[0].actions[..] else { panic!("{task:?}") };
    assert_eq!((scan.name.as_str(), scan.tries(), pick.tries()), ("scan", 3, 3));
    // A number with leading zeros is a label, and keeps them.
    assert_eq!(pick.parameters.as_json(), r#"{"pallet":"007","side":"left"}"#);
    assert_eq!(task.metadata.as_json(), r#"{"order":17}"#);
    assert_eq!(task.requires(), ["lift", "scanner"]);

    let policy = serde_json::json!({"retries": 2, "on_failure": "skip"});
    let (mut scan, mut pick) = (policy.clone(), policy);
    (scan["name"], pick["name"]) = ("scan".into(), "pick".into());
    pick["parameters"] = serde_json::json!({"side": "left", "pallet": "007"});
    let json = serde_json::json!({
        "id": "a", "requires": ["scanner", "lift"], "due": 90, "metadata": {"order": 17},
        "stops": [
            {"endpoint": "rack", "actions": [scan, pick]},
            {"endpoint": "dock", "actions": ["drop(pallet=007)"]},
        ],
    });
    assert_eq!(read(json.to_string()), read(WORK));
}

#[test]
fn a_mistake_in_the_work_is_named_with_its_line() {
    for (right, wrong, cause) in [
        ("side=left)", "side=left", "lacks its pair"),
        ("side=left", "pallet=8", "given twice"),
        ("skip", "ignore", "give ask, retry, skip or abort"),
        (",2,", ",21,", "give 0 to 20"),
        ("order=17", "17", "is not a pair"),
    ] {
        let error = read(WORK.replace(right, wrong)).unwrap_err();
        assert!(error.contains("line 2") && error.contains(cause), "{error}");
    }
}
