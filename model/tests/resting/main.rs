//! Resting places, workable sites, and the ways of each size of robot.

mod keys;
mod layouts;
mod random;
mod sizes;
mod slow;

use baton_model::{Infrastructure, Point, RobotId, Scenario};

fn site(text: &str) -> Infrastructure {
    Infrastructure::new(&Scenario::parse(&format!("version: 1\n{text}"), "site").unwrap()).unwrap()
}

fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

fn at(site: &Infrastructure, endpoint: &str) -> Point {
    site.endpoint(endpoint).unwrap().position
}

/// Each trouble must have all the words, parted by `|`, that are expected of it.
#[track_caller]
fn assert_troubles(troubles: &[baton_model::Trouble], expected: &[&str]) {
    let messages: Vec<String> = troubles.iter().map(ToString::to_string).collect();
    assert_eq!(messages.len(), expected.len(), "{messages:#?}");
    for (message, words) in messages.iter().zip(expected) {
        assert!(words.split('|').all(|words| message.contains(words)), "{message}");
    }
    assert!(troubles.iter().all(|trouble| trouble.place().is_some()));
}
