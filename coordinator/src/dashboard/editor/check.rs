//! Whether a fleet could work a draft of a site, and where the trouble is.

use baton_model::{Infrastructure, Point, RestKind, Scenario, Trouble};
use serde_json::{Value, json};

use super::{parse, without_source};

/// A draft with a mistake is usual while it is edited, so that is a finding and no refusal.
pub(super) fn findings(text: &str) -> Value {
    let scenario = match parse(text) {
        Ok(scenario) => scenario,
        Err(mistake) => return only("mistake", &mistake),
    };
    let site = match Infrastructure::new(&scenario) {
        Ok(site) => site,
        Err(error) => return only("unworkable", &without_source(error)),
    };
    let mut troubles = site.check_workable();
    // A fleet also takes a valid infrastructure that is not workable.
    let is_valid = !troubles.is_empty() && scenario.levels().is_empty() && site.check().is_empty();
    let mut notes = [site.remarks(), site.workable_remarks()].concat();
    if is_valid {
        notes.append(&mut troubles);
    }
    let verdict = match (is_valid, troubles.is_empty()) {
        (true, _) => "valid",
        (false, true) => "workable",
        (false, false) => "unworkable",
    };
    let finding = |it: &Trouble| {
        let place = it.place().map(|place| on_level(&scenario, place));
        json!({"message": it.to_string(), "endpoints": it.endpoints(), "place": place})
    };
    let found = site.resting_places().iter().filter(|it| it.kind == RestKind::Found);
    json!({
        "verdict": verdict,
        "troubles": troubles.iter().map(finding).collect::<Value>(),
        "notes": notes.iter().map(finding).collect::<Value>(),
        "found_places": found.map(|it| on_level(&scenario, it.position)).collect::<Value>(),
    })
}

fn only(verdict: &str, message: &str) -> Value {
    let trouble = json!({"message": message, "endpoints": [], "place": null});
    json!({"verdict": verdict, "troubles": [trouble], "notes": [], "found_places": []})
}

/// The editor works in each level's own coordinates, as the file does.
fn on_level(scenario: &Scenario, place: Point) -> Value {
    let level = scenario.level_at(place).unwrap_or_default();
    let offset = scenario.levels().get(level).map(|it| it.offset).unwrap_or_default();
    json!({"level": level, "position": place - offset})
}
