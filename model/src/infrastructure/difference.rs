//! How one site differs from another, in words.

use std::collections::BTreeSet;

use super::Infrastructure;
use crate::Point;

impl Infrastructure {
    /// How this site differs from the one `before`, a line for each difference. The robots are left out.
    ///
    /// ```
    /// use baton_model::{Infrastructure, Scenario};
    ///
    /// let site = |dock: &str| {
    ///     let robots = "[{id: r1, radius: 0.3, max_speed: 1, start: [0, 0]}]";
    ///     let text = format!("{{version: 1, endpoints: {{dock: {dock}}}, robots: {robots}}}");
    ///     Infrastructure::new(&Scenario::parse(&text, "example")?)
    /// };
    /// assert_eq!(
    ///     site("[5, 2]")?.differences(&site("[5, 0]")?),
    ///     ["the endpoint dock moves from (5.00, 0.00) to (5.00, 2.00)"]
    /// );
    /// # Ok::<(), baton_model::ScenarioError>(())
    /// ```
    pub fn differences(&self, before: &Self) -> Vec<String> {
        let mut lines = self.endpoint_differences(before);
        lines.extend(listed([&before.obstacles, &self.obstacles], |it| {
            format!("the wall at {}", centre(it))
        }));
        lines.extend(listed([&before.lanes, &self.lanes], |lane| match &lane.name {
            Some(name) => format!("the lane {name}"),
            None => {
                let ends = [lane.points[0], lane.points[lane.points.len() - 1]];
                format!("the lane from {} to {}", ends[0], ends[1])
            }
        }));
        lines.extend(listed([&before.zones, &self.zones], |zone| match &zone.name {
            Some(name) => format!("the zone {name}"),
            None => format!("the zone at {}", centre(&zone.polygon)),
        }));
        let chargers =
            [before, self].map(|site| Vec::from_iter(site.chargers().map(|it| &it.name)));
        lines.extend(listed([&chargers[0], &chargers[1]], |name| format!("the charger at {name}")));
        lines.extend(listed([before.doors(), self.doors()], |it| format!("the door {}", it.name)));
        let levels = [before, self].map(|site| {
            Vec::from_iter(site.levels().iter().map(|it| (&it.name, it.elevation, it.offset)))
        });
        lines.extend(listed([&levels[0], &levels[1]], |it| format!("the level {}", it.0)));
        lines.extend(listed([before.lifts(), self.lifts()], |it| format!("the lift {}", it.name)));
        let settings = [
            ("the boundary", self.boundary != before.boundary),
            ("the clearance", self.clearance != before.clearance),
            ("the roadmap", self.given != before.given),
            ("`corner_cutting`", self.corner_cutting != before.corner_cutting),
            ("`auto_recover`", self.auto_recover != before.auto_recover),
            ("`park_after_work`", self.parks_after_work != before.parks_after_work),
            ("`charging`", self.thresholds != before.thresholds),
            ("`actions`", self.actions != before.actions),
            ("a group or a queue", self.queues != before.queues),
        ];
        lines.extend(settings.iter().filter(|it| it.1).map(|it| format!("{} changes", it.0)));
        lines
    }

    fn endpoint_differences(&self, before: &Self) -> Vec<String> {
        let names = BTreeSet::from_iter(self.by_name.keys().chain(before.by_name.keys()));
        let is_charger = |site: &Self, name: &str| site.chargers().any(|it| it.name == name);
        let difference = |name: &String| {
            let what = match (before.endpoint(name), self.endpoint(name)) {
                (None, Some(new)) => format!("is new, at {}", new.position),
                (Some(_), None) => "is removed".to_owned(),
                (Some(old), Some(new)) if old.position != new.position => {
                    format!("moves from {} to {}", old.position, new.position)
                }
                (Some(old), Some(new)) if old.heading != new.heading => {
                    "gets another heading".to_owned()
                }
                _ if is_charger(self, name) != is_charger(before, name) => return None,
                (Some(old), Some(new)) if old.parking != new.parking => {
                    format!("is {} for parking", if new.parking { "now" } else { "no longer" })
                }
                _ => return None,
            };
            Some(format!("the endpoint {name} {what}"))
        };
        names.into_iter().filter_map(difference).collect()
    }
}

/// What only one of two lists has. Two items that are called the same are one that changes.
fn listed<T: PartialEq>([old, new]: [&[T]; 2], name: impl Fn(&T) -> String) -> Vec<String> {
    let only = |own: &[T], other: &[T]| {
        BTreeSet::from_iter(own.iter().filter(|it| !other.contains(it)).map(&name))
    };
    let (removed, added) = (only(old, new), only(new, old));
    let line = |name: &String| match (removed.contains(name), added.contains(name)) {
        (true, true) => format!("{name} changes"),
        (true, false) => format!("{name} is removed"),
        _ => format!("{name} is new"),
    };
    removed.union(&added).map(line).collect()
}

fn centre(corners: &[Point]) -> Point {
    corners.iter().fold(Point::default(), |sum, &it| sum + it) * (1.0 / corners.len() as f64)
}
