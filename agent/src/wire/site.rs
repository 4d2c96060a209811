//! Changes of the site.

use baton_model::{Incarnation, PlanId, Scenario};
use baton_proto::{Malformed, members, name};

use super::{counter, each, text};
use crate::ledger::{Layout, Outdated, SiteAnswer, SiteChange};

impl From<&SiteChange> for members::SiteChange {
    fn from(SiteChange { version, after, layout, robots, plans }: &SiteChange) -> Self {
        let plan = |it: &Outdated| members::OutdatedPlan {
            robot: it.robot.to_string(),
            plan: it.plan.0,
            limit: it.limit,
            is_awaited: it.is_awaited,
        };
        Self {
            version: *version,
            after: *after,
            scenario: layout.scenario.to_json(),
            digest: layout.digest,
            robots: robots.iter().map(Into::into).collect(),
            plans: plans.iter().map(plan).collect(),
        }
    }
}

impl TryFrom<members::SiteChange> for SiteChange {
    type Error = Malformed;

    fn try_from(wire: members::SiteChange) -> Result<Self, Malformed> {
        let scenario =
            Scenario::recorded(&wire.scenario).map_err(|it| Malformed::new("scenario", it))?;
        let plan = |it: members::OutdatedPlan| {
            let (robot, plan) = (name("robot", &it.robot)?, PlanId(it.plan));
            Ok(Outdated { robot, plan, limit: read_limit(it.limit)?, is_awaited: it.is_awaited })
        };
        Ok(Self {
            version: wire.version,
            after: counter("after", wire.after)?,
            layout: Layout::new(scenario, wire.digest, None).into(),
            robots: each(wire.robots)?,
            plans: wire.plans.into_iter().map(plan).collect::<Result<_, Malformed>>()?,
        })
    }
}

pub(super) fn read_limit(limit: f64) -> Result<f64, Malformed> {
    Some(limit).filter(|&it| it >= 0.0).ok_or_else(|| Malformed::new("limit", "is not from 0 up"))
}

impl From<&SiteAnswer> for members::SiteAnswer {
    fn from(SiteAnswer { change, robot, incarnation, objection }: &SiteAnswer) -> Self {
        let (robot, objection) = (robot.to_string(), objection.clone().unwrap_or_default());
        Self { change: *change, robot, incarnation: incarnation.0, objection }
    }
}

impl TryFrom<members::SiteAnswer> for SiteAnswer {
    type Error = Malformed;

    fn try_from(wire: members::SiteAnswer) -> Result<Self, Malformed> {
        Ok(Self {
            change: wire.change,
            robot: name("robot", &wire.robot)?,
            incarnation: Incarnation(wire.incarnation),
            objection: Some(text("objection", wire.objection)?).filter(|it| !it.is_empty()),
        })
    }
}
