//! Checked conversions between `world.proto` and this crate's types.

use baton_model::TaskId;
use baton_proto::{
    Malformed,
    api::{self, note_task_request::News},
    message, name, required, transcode, v1,
};
use tonic::{Code, Status};

use crate::{Contact, Rejected, Summary, TaskNote};

impl From<Rejected> for Status {
    fn from(rejected: Rejected) -> Self {
        let code = match rejected {
            Rejected::UnknownRobot(_) | Rejected::UnknownDevice(_) => Code::NotFound,
            Rejected::OldIncarnation { .. }
            | Rejected::NoBattery(_)
            | Rejected::Monitored(_)
            | Rejected::Simulated(_) => Code::FailedPrecondition,
            Rejected::AlreadyPlaced(_) => Code::AlreadyExists,
            Rejected::Unsaved => Code::Unavailable,
            Rejected::PathElsewhere { .. }
            | Rejected::MidPath(_)
            | Rejected::UnknownPlan(_)
            | Rejected::RouteChanged(_)
            | Rejected::ImpossibleCharge
            | Rejected::UnknownLevel(_)
            | Rejected::OutOfRange => Code::InvalidArgument,
        };
        Self::new(code, rejected.to_string())
    }
}

impl From<TaskNote> for api::NoteTaskRequest {
    fn from(note: TaskNote) -> Self {
        let (id, robot, news) = match note {
            TaskNote::Issued { id, robot, goal } => (id, robot, News::Issued(goal.into())),
            TaskNote::Redirected { id, robot, goal } => (id, robot, News::Redirected(goal.into())),
            TaskNote::Done { id, robot } => (id, robot, News::Done(api::TaskDoneNote::default())),
            TaskNote::Failed { id, robot } => {
                (id, robot, News::Failed(api::TaskFailedNote::default()))
            }
            TaskNote::Cancelled { id, robot } => {
                (id, robot, News::Cancelled(api::TaskCancelledNote::default()))
            }
        };
        message!(Self { task: id.to_string(), robot: robot.to_string(), news: Some(news) })
    }
}

impl TryFrom<api::NoteTaskRequest> for TaskNote {
    type Error = Malformed;

    fn try_from(wire: api::NoteTaskRequest) -> Result<Self, Malformed> {
        let (id, robot) = (name("task", &wire.task)?, name("robot", &wire.robot)?);
        match wire.news {
            Some(News::Issued(goal)) => Ok(Self::Issued { id, robot, goal: goal.try_into()? }),
            Some(News::Redirected(goal)) => {
                Ok(Self::Redirected { id, robot, goal: goal.try_into()? })
            }
            Some(News::Done(_)) => Ok(Self::Done { id, robot }),
            Some(News::Failed(_)) => Ok(Self::Failed { id, robot }),
            Some(News::Cancelled(_)) => Ok(Self::Cancelled { id, robot }),
            _ => Err(Malformed::new("news", "is missing")),
        }
    }
}

impl From<Contact> for api::Contact {
    fn from(Contact { robot, other, depth, place, time }: Contact) -> Self {
        let other = other.map(|other| other.to_string()).unwrap_or_default();
        message!(Self { robot: robot.to_string(), other, depth, place: Some(place.into()), time })
    }
}

impl TryFrom<api::Contact> for Contact {
    type Error = Malformed;

    fn try_from(wire: api::Contact) -> Result<Self, Malformed> {
        Ok(Self {
            robot: name("robot", &wire.robot)?,
            other: (!wire.other.is_empty()).then(|| name("other", &wire.other)).transpose()?,
            depth: wire.depth,
            place: required("place", wire.place)?,
            time: wire.time,
        })
    }
}

impl From<Summary> for api::WorldSummary {
    fn from(summary: Summary) -> Self {
        let texts = |ids: Vec<TaskId>| ids.iter().map(TaskId::to_string).collect();
        message!(Self {
            time: summary.time,
            robots: summary.robots as u64,
            tasks_issued: summary.tasks_issued,
            tasks_done: summary.tasks_done,
            tasks_failed: summary.tasks_failed,
            tasks_cancelled: summary.tasks_cancelled,
            unfinished: texts(summary.unfinished),
            doubled: texts(summary.doubled),
            astray: texts(summary.astray),
            repeated_actions: texts(summary.repeated_actions),
            actions_done: summary.actions_done,
            actions_failed: summary.actions_failed,
            flat_batteries: summary.flat_batteries,
            least_charge: summary.least_charge,
            mean_task_time: summary.mean_task_time,
            mean_delay: summary.mean_delay,
            least_gap: summary.least_gap,
            least_wall_gap: summary.least_wall_gap,
            contacts: summary.contacts,
            first_contacts: summary.first_contacts.into_iter().map(Into::into).collect(),
            stalls: summary.stalls,
            slow_spells: summary.slow_spells,
            steps: summary.steps,
            late_steps: summary.late_steps,
        })
    }
}

impl TryFrom<api::WorldSummary> for Summary {
    type Error = Malformed;

    fn try_from(wire: api::WorldSummary) -> Result<Self, Malformed> {
        let ids = |field, texts: Vec<String>| -> Result<Vec<TaskId>, Malformed> {
            texts.iter().map(|text| name(field, text)).collect()
        };
        let first_contacts = wire.first_contacts.into_iter().map(Contact::try_from);
        Ok(Self {
            sum_squared_length: None,
            time: wire.time,
            robots: wire.robots.try_into().map_err(|error| Malformed::new("robots", error))?,
            tasks_issued: wire.tasks_issued,
            tasks_done: wire.tasks_done,
            tasks_failed: wire.tasks_failed,
            tasks_cancelled: wire.tasks_cancelled,
            unfinished: ids("unfinished", wire.unfinished)?,
            doubled: ids("doubled", wire.doubled)?,
            astray: ids("astray", wire.astray)?,
            repeated_actions: ids("repeated_actions", wire.repeated_actions)?,
            actions_done: wire.actions_done,
            actions_failed: wire.actions_failed,
            flat_batteries: wire.flat_batteries,
            least_charge: wire.least_charge,
            mean_task_time: wire.mean_task_time,
            mean_delay: wire.mean_delay,
            least_gap: wire.least_gap,
            least_wall_gap: wire.least_wall_gap,
            contacts: wire.contacts,
            first_contacts: first_contacts.collect::<Result<_, _>>()?,
            stalls: wire.stalls,
            slow_spells: wire.slow_spells,
            steps: wire.steps,
            late_steps: wire.late_steps,
        })
    }
}

/// The same conversions for the frozen types. A note that they cannot hold loses its `news`.
macro_rules! by_way_of_api {
    ($($own:ident: $message:ident),*) => {$(
        impl From<$own> for v1::$message {
            fn from(value: $own) -> Self {
                transcode(&api::$message::from(value))
            }
        }

        impl TryFrom<v1::$message> for $own {
            type Error = Malformed;

            fn try_from(message: v1::$message) -> Result<Self, Malformed> {
                transcode::<api::$message>(&message).try_into()
            }
        }
    )*};
}

by_way_of_api!(TaskNote: NoteTaskRequest, Contact: Contact, Summary: WorldSummary);
