//! Holding doors and lifts open. Each is a gate that something other than a robot opens.
//!
//! A permit reaches into a passage only while the device has granted this agent's hold, and the hold is
//! released only once the robot has reported that it is through. The device keeps holds across every
//! failure, so nothing here rests on a message arriving.

use std::collections::BTreeMap;

use baton_model::{DeviceAnswer, DeviceHold, DeviceRequest, Incarnation, PlanId};

use super::{
    context::Context,
    driving::Driving,
    effects::{Output, Timer},
    passages::{self, Crossing},
};
use crate::ledger::{Holding, Member, Progress, Ride, RideStage};

/// Wall-clock seconds after which a request is sent again.
const REPEAT_AFTER: f64 = 0.2;
/// A door is asked so many seconds sooner than it needs to open before the permit gets there.
const EARLY: f64 = 1.5;
/// Wall-clock seconds without an answer after which a device counts as failed.
const SILENT_AFTER: f64 = 6.0;
/// A release that gets no answer is repeated only every so many times.
const RARELY: u32 = 10;
const LONGEST_FAULT: usize = 200;

#[derive(Debug, Clone, Default)]
pub(super) struct Devices {
    /// Where the robot's plan crosses passages.
    crossings: (PlanId, Vec<Crossing>),
    asked: BTreeMap<String, Asked>,
    sequence: u64,
}

/// This agent's newest request of one device.
#[derive(Debug, Clone, Default)]
struct Asked {
    sequence: u64,
    /// The level that it holds the device for, which is empty for a door. Without one it releases it.
    hold: Option<String>,
    /// Whether a hold is granted, or a release was heard.
    is_settled: bool,
    /// How often it was due to be sent since the last answer.
    unanswered: u32,
    /// What the device last said is wrong, unless it has not been heard since that was last looked at.
    fault: Option<String>,
    evict: Vec<DeviceHold>,
}

impl Devices {
    /// Takes up the robot's plan, if that is new.
    pub fn follow(&mut self, context: &Context) {
        let (site, plan) = (&context.config.site, context.replica.own_plan());
        let id = plan.map(|plan| plan.id).unwrap_or_default();
        if id == self.crossings.0 {
            return;
        }
        let (mut crossings, mut passages) = (Vec::new(), passages::all(site).peekable());
        if let Some((plan, me)) = plan.zip(context.member()).filter(|_| passages.peek().is_some()) {
            let way = plan.way();
            crossings.extend(
                passages.flat_map(|it| it.crossings(&way, me.body.reach(), site.clearance())),
            );
        }
        self.crossings = (id, crossings);
    }

    /// The first passage beyond the robot that is not held open for it.
    pub fn first_shut(&self, progress: Progress) -> Option<&Crossing> {
        let ahead = self.crossings.1.iter().filter(|it| it.leaves > progress.distance);
        ahead
            .filter(|it| !self.is_granted(&it.device, &it.level))
            .min_by(|a, b| a.enters.total_cmp(&b.enters))
    }

    pub fn is_granted(&self, device: &str, level: &str) -> bool {
        self.asked.get(device).is_some_and(|it| it.is_settled && it.hold.as_deref() == Some(level))
    }

    /// Whether the robot is in a device's passage, or its plan has yet to take it there.
    pub fn is_needed(&self, device: &str, progress: Progress, context: &Context) -> bool {
        self.crossings.1.iter().any(|it| it.device == device && it.leaves > progress.distance)
            || touched(context).any(|it| it.0 == device)
    }

    pub fn holds(&self) -> Vec<Holding> {
        let held = self
            .asked
            .iter()
            .filter_map(|(device, it)| Some((device, it.hold.clone()?, it.is_settled)));
        held.map(|(device, level, is_granted)| Holding {
            device: device.clone(),
            level,
            is_granted,
        })
        .collect()
    }

    pub fn take_answer(&mut self, answer: DeviceAnswer, own: Incarnation, context: &Context) {
        let state = context.replica.state();
        if answer.request.robot == *context.id()
            && answer.request.incarnation > state.guard()
            && let Some(asked) = self.asked.get_mut(&answer.device)
        {
            let fault = "it remembers this robot from another fleet, so clear its memory";
            return (asked.unanswered, asked.fault) = (0, Some(fault.to_owned()));
        }
        let is_own = |it: &&mut Asked| {
            answer.request == DeviceHold::new(context.id().clone(), own.0, it.sequence)
        };
        let Some(asked) = self.asked.get_mut(&answer.device).filter(is_own) else { return };
        asked.is_settled |= answer.granted || asked.hold.is_none();
        let fault = &answer.fault[..answer.fault.floor_char_boundary(LONGEST_FAULT)];
        (asked.unanswered, asked.fault) = (0, Some(fault.to_owned()));
        // A robot that this copy of the ledger has yet to hear of has a later incarnation.
        let has_left = |it: &DeviceHold| {
            it.incarnation <= state.guard()
                && state
                    .members()
                    .get(&it.robot)
                    .is_none_or(|member| member.joined > it.incarnation)
        };
        asked.evict = answer.holds.into_iter().filter(has_left).collect();
    }

    /// What devices have said of their faults since the last call. The text is empty if one works.
    pub fn take_faults(&mut self) -> Vec<(String, String)> {
        self.asked
            .iter_mut()
            .filter_map(|(device, it)| Some((device.clone(), it.fault.take()?)))
            .collect()
    }

    /// Holds what the robot needs, and releases the rest. Until it has heard from the robot, the agent does
    /// not know what an earlier incarnation has permitted, and leaves that one's holds as they are.
    pub fn advance(&mut self, incarnation: Incarnation, driving: &Driving, context: &mut Context) {
        let (site, has_heard) = (context.config.site.clone(), driving.has_heard());

        let devices =
            site.doors().iter().map(|it| &it.name).chain(site.lifts().iter().map(|it| &it.name));
        let Some(me) = context.member().filter(|_| has_heard && devices.clone().next().is_some())
        else {
            return;
        };
        let mut wishes = self.wishes(me, driving, context);
        let is_due = !context.effects.is_armed(Timer::Device);
        let silent_after = (SILENT_AFTER / REPEAT_AFTER) as u32;
        for device in devices {
            let hold = wishes.remove(device);
            let is_new = self.asked.get(device).is_none_or(|asked| asked.hold != hold);
            if is_new {
                self.sequence += 1;
                self.asked.insert(
                    device.clone(),
                    Asked { sequence: self.sequence, hold, ..Asked::default() },
                );
            }
            let Some(asked) =
                self.asked.get_mut(device).filter(|it| !it.is_settled || !it.evict.is_empty())
            else {
                continue;
            };
            if is_new || is_due {
                asked.unanswered += 1;
                if asked.hold.is_some() && asked.unanswered.is_multiple_of(silent_after) {
                    asked.fault = Some("it does not answer".to_owned());
                }
                if asked.hold.is_some()
                    || asked.unanswered <= 3
                    || asked.unanswered.is_multiple_of(RARELY)
                {
                    self.send(device, incarnation, context);
                }
                context.effects.start(Timer::Device, REPEAT_AFTER);
            }
        }
    }

    /// Sends the newest request again. It changes nothing, and tells whether the device works.
    pub fn send(&mut self, device: &str, incarnation: Incarnation, context: &mut Context) {
        let Some(asked) = self.asked.get_mut(device) else { return };
        let id = DeviceHold::new(context.id().clone(), incarnation.0, asked.sequence);
        let mut request = DeviceRequest::new(device.to_owned(), id, asked.hold.is_some());
        (request.level, request.evict) =
            (asked.hold.clone().unwrap_or_default(), std::mem::take(&mut asked.evict));
        context.effects.emit(Output::Device(request));
    }

    /// The devices to hold, each with its level. What the body or its permit reaches into comes last, and so
    /// counts most.
    fn wishes(
        &self,
        me: &Member,
        driving: &Driving,
        context: &Context,
    ) -> BTreeMap<String, String> {
        let (site, progress) = (&context.config.site, driving.progress());
        let level =
            |cabin| site.level_at(cabin).map_or(String::new(), |it| site.levels()[it].name.clone());
        // The cabin leaves only once the robot is known to be in place, and turns back only for a stray.
        let has_left = |ride: &Ride| {
            self.asked.get(&ride.lift).is_some_and(|it| it.hold == Some(level(ride.to)))
                && context.replica.state().schedule.stray(context.id()).is_none()
        };
        let is_riding =
            |ride: &&Ride| me.is_riding() && (has_left(ride) || driving.is_fit(context));
        if let Some(ride) = me.ride.as_ref().filter(is_riding) {
            return [(ride.lift.clone(), level(ride.to))].into();
        }
        let called = me.ride.iter().filter(|ride| ride.stage == RideStage::Claimed);
        let mut wishes =
            BTreeMap::from_iter(called.map(|ride| (ride.lift.clone(), level(ride.from))));
        // An earlier incarnation's permit may still be on its way to a robot that has been paused since.
        let stays = me.paused && driving.sure_progress(context).is_some();
        let is_coming_up = |it: &&Crossing| {
            let seconds = it.opens_in + EARLY + context.config.margins().look_ahead;
            let ahead = me
                .trip()
                .filter(|_| !stays)
                .map_or(0.0, |plan| me.body.horizon(&plan.path, progress.distance, seconds));
            it.leaves >= progress.distance && it.enters <= ahead.max(progress.permit)
        };
        wishes.extend(
            self.crossings
                .1
                .iter()
                .filter(is_coming_up)
                .map(|it| (it.device.clone(), it.level.clone())),
        );
        wishes
            .extend(touched(context).map(|(device, level)| (device.to_owned(), level.to_owned())));
        wishes
    }
}

/// The passages that the robot reaches into where it rests, or is astray.
fn touched(context: &Context) -> impl Iterator<Item = (&str, &str)> {
    let (me, stray) = (context.member(), context.replica.state().schedule.stray(context.id()));
    let rest = me.filter(|me| me.trip().is_none()).map(|me| (me.position, me.body.reach()));
    let astray = me.zip(stray).map(|(me, it)| (it.position, me.body.reach() + it.margin));
    rest.into_iter().chain(astray).flat_map(|(place, reach)| {
        let touched =
            passages::all(&context.config.site).filter(move |it| it.is_touched_at(place, reach));
        touched.map(|it| (it.device, it.level))
    })
}
