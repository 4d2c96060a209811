//! Revisions, and what a plan keeps of its last one.

use std::sync::Arc;

use baton_model::PlanId;
use baton_proto::{Malformed, distance, members, required};

use super::{optional, text};
use crate::ledger::{Revise, Revised};

impl From<&Revise> for members::Revise {
    fn from(revise: &Revise) -> Self {
        let Revise { cut, driven, continues, .. } = *revise;
        let (commit, reason) = (Some((&revise.commit).into()), revise.reason.clone());
        Self { commit, plan: revise.plan.0, cut, driven, continues, reason }
    }
}

impl TryFrom<members::Revise> for Revise {
    type Error = Malformed;

    fn try_from(revise: members::Revise) -> Result<Self, Malformed> {
        Ok(Self {
            commit: required("commit", revise.commit)?,
            plan: PlanId(revise.plan),
            cut: distance("cut", revise.cut)?,
            driven: distance("driven", revise.driven)?,
            continues: revise.continues,
            reason: text("reason", revise.reason)?,
        })
    }
}

impl From<&Revised> for members::Revised {
    fn from(revised: &Revised) -> Self {
        let Revised { plan, cut, old_offset, offset, count, .. } = *revised;
        let (reason, old_path) =
            (revised.reason.clone(), revised.old_path.as_deref().map(Into::into));
        Self { plan: plan.0, cut, old_offset, offset, reason, count, old_path }
    }
}

impl TryFrom<members::Revised> for Revised {
    type Error = Malformed;

    fn try_from(revised: members::Revised) -> Result<Self, Malformed> {
        Ok(Self {
            plan: PlanId(revised.plan),
            cut: distance("cut", revised.cut)?,
            old_offset: distance("old_offset", revised.old_offset)?,
            offset: distance("offset", revised.offset)?,
            old_path: optional(revised.old_path)?.map(Arc::new),
            reason: text("reason", revised.reason)?,
            count: revised.count,
        })
    }
}
