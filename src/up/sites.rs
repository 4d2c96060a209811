//! The sites that a state folder's fleet has had since its founding. The ledger has the last word on
//! them: `up` may have been killed before it stored one.

use std::{fs, path::PathBuf};

use baton_model::Scenario;
use serde_json::{Value, json};

use super::folder::Folder;
use crate::{failure::Failure, files::store, site_relay::LedgerSite};

impl Folder {
    pub fn store_site(&self, site: &LedgerSite) -> Result<(), Failure> {
        fs::create_dir_all(self.sites()).map_err(Failure::at(&self.sites()))?;
        store(&self.site(site.version), &site.scenario.to_json())
    }

    pub fn site(&self, version: u64) -> PathBuf {
        if version == 0 { self.scenario() } else { self.sites().join(format!("{version}.json")) }
    }

    /// The changed sites, oldest first.
    fn stored_sites(&self) -> impl Iterator<Item = Value> {
        let files = fs::read_dir(self.sites()).into_iter().flatten().flatten();
        let version = |name: &str| name.strip_suffix(".json")?.parse::<u64>().ok();
        let mut versions = Vec::from_iter(files.filter_map(|it| version(it.file_name().to_str()?)));
        versions.sort_unstable();
        versions
            .into_iter()
            .filter_map(|it| serde_json::from_slice(&fs::read(self.site(it)).ok()?).ok())
    }

    /// Whether the fleet was ever changed to this site.
    pub fn has_had(&self, scenario: &Scenario) -> bool {
        let given = without_robots(as_value(scenario));
        self.stored_sites().any(|site| without_robots(site) == given)
    }

    /// Stores what the world is to start with: the changed site, and the robots of the founding. The
    /// world's own file has only the bodies that have come or gone since.
    pub fn prepare_world(&self, site: &LedgerSite) -> Result<(), Failure> {
        let founding = Scenario::load(&self.scenario()).map_err(Failure::input)?;
        let earlier = [as_value(&founding)].into_iter().chain(self.stored_sites());
        let described = Vec::from_iter(earlier.flat_map(|mut it| robots_of(&mut it)));
        let mut merged = as_value(&site.scenario);
        let mut robots = robots_of(&mut merged);
        // A robot that the site leaves out keeps the limits and the battery that it last had.
        for founder in founding.robots() {
            let is_it = |robot: &&Value| robot["id"] == founder.id.as_str();
            if !robots.iter().any(|robot| is_it(&robot))
                && let Some(mut robot) = described.iter().rfind(is_it).cloned()
            {
                robot["start"] = json!(founder.start);
                robots.push(robot);
            }
        }
        merged["robots"] = robots.into();
        let merged = Scenario::recorded(&merged.to_string()).map_err(Failure::no)?;
        let bodies = founding.robots().iter().filter_map(|founder| {
            let body = merged.robots().iter().find(|robot| robot.id == founder.id)?.body()?;
            Some((founder.id.clone(), body, founder.start.floor()))
        });
        store(&self.world_site(), &merged.with_bodies(bodies).map_err(Failure::no)?.to_json())
    }
}

/// Whether two scenarios have one site. Which robots are members is the ledger's to say.
pub fn is_same_site(one: &Scenario, other: &Scenario) -> bool {
    without_robots(as_value(one)) == without_robots(as_value(other))
}

fn as_value(scenario: &Scenario) -> Value {
    serde_json::from_str(&scenario.to_json()).unwrap_or_default()
}

fn robots_of(scenario: &mut Value) -> Vec<Value> {
    let robots = scenario.get_mut("robots").and_then(Value::as_array_mut);
    let robots = robots.map(std::mem::take).unwrap_or_default();
    robots.into_iter().filter(Value::is_object).collect()
}

fn without_robots(mut scenario: Value) -> Value {
    robots_of(&mut scenario);
    scenario
}
