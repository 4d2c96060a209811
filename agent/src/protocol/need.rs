//! Why a robot that is under way looks for another plan.

use baton_model::{Blockage, RobotId};

use super::{context::Context, obstruction::Obstructions, permits::OVERRUN};
use crate::ledger::{Plan, Progress};

/// Seconds for which a robot must have been held up before it gives up its route for another's sake.
const MAKES_WAY_AFTER: f64 = 1.5;

/// The point up to which a plan is fixed, which is its permit, and how the robot is getting there.
#[derive(Debug, Clone, Copy)]
pub(super) struct Cut {
    pub progress: Progress,
    /// Whether the driver can take a revision without stopping.
    pub continues: bool,
    pub blockage: Option<Blockage>,
    /// For how many seconds a gate or an obstruction has kept the permit short, if one does.
    pub held_for: Option<f64>,
}

impl Cut {
    /// The driver has no path beyond the stop, so no permit can reach onto the tail.
    pub fn at_stop(plan: &Plan) -> Self {
        let (distance, permit) = (plan.stop(), plan.stop());
        let progress = Progress { plan: plan.id, distance, permit, ..Progress::default() };
        Self { progress, continues: true, blockage: None, held_for: None }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Need {
    /// Its trip is no longer wanted, for this reason.
    Dropped(String),
    Evacuation,
    /// Its plan does not fit the site any more.
    SiteChange,
    /// The area of this name was closed on its route.
    Closed(String),
    /// It stands in front of the blockage of this name, which it found itself.
    Blocked(String),
    /// That robot has no way on until this one gives up its route.
    MakeWay(RobotId),
    /// Its plan will do, but there may be a better one.
    Review,
}

impl Need {
    pub fn of(cut: Cut, context: &Context) -> Option<Self> {
        let (id, state, me) = (context.id(), context.replica.state(), context.member()?);
        let plan = me.plan.as_ref()?;
        if me.evacuation.is_some() && plan.task.is_some() {
            return Some(Self::Evacuation);
        }
        if let Some(reason) = &plan.dropped {
            return Some(Self::Dropped(reason.to_string()));
        }
        if let Some(ride) = me.ride.as_ref().filter(|ride| ride.from == plan.goal()) {
            let is_wanted = context.dispatch().goal_elsewhere(id).is_some()
                && state.outage(&ride.lift).is_none()
                && context.dispatch().bars_ride(id, ride).is_none();
            if !is_wanted {
                return Some(Self::Dropped(format!("it does without the lift {}", ride.lift)));
            }
        }
        if plan.outdated.is_some() {
            return Some(Self::SiteChange);
        }
        if let Some(seen) = cut.blockage {
            // A plan that was made from here, in the knowledge of it, would only be made again.
            let is_short = plan.revised.as_ref().is_some_and(|it| cut.progress.distance < it.cut);
            let mut new = state.closed.iter().filter(|it| is_short || it.1.came_after(plan.id));
            let found = new.find(|it| it.1.area.distance(seen.position) == 0.0);
            return found.map(|it| Self::Blocked(it.0.clone()));
        }
        let ahead = Obstructions::ahead(cut.progress, context);
        if let Some((_, area)) = ahead.closure {
            return Some(Self::Closed(area.to_owned()));
        }
        // No revision gets it off a stray that lies within its permit.
        let can_help = cut.held_for.is_some_and(|seconds| seconds > MAKES_WAY_AFTER)
            && ahead.clear_of_strays_to() + OVERRUN >= cut.progress.permit;
        let shut_in = can_help.then(|| context.observations.shut_in_by(id, state)).flatten();
        Some(shut_in.cloned().map_or(Self::Review, Self::MakeWay))
    }

    /// Why the plan is revised, in words. A review has none until it has found something.
    pub fn reason(&self) -> Option<String> {
        Some(match self {
            Self::Dropped(reason) => reason.clone(),
            Self::Evacuation => "the robot is being evacuated".to_owned(),
            Self::SiteChange => "the site has changed".to_owned(),
            Self::Closed(area) => format!("the area {area} is closed"),
            Self::Blocked(name) => format!("its way is blocked by {name}"),
            Self::MakeWay(robot) => format!("{robot} needs the room"),
            Self::Review => return None,
        })
    }
}
