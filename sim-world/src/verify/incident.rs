//! A fault, with the time and place at which to look for it.

use baton_model::{Point, RobotId};
use serde::{Deserialize, Serialize};

use crate::Contact;

/// One fault of a run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incident {
    /// What went wrong, in words.
    pub text: String,
    /// When. For something that was left undone, it is the end of the run.
    pub time: f64,
    /// Where, if the fault has a place.
    pub position: Option<Point>,
    /// The robots that had a part in it.
    pub robots: Vec<RobotId>,
}

impl Incident {
    pub(super) fn new(time: f64, text: String) -> Self {
        Self { text, time, position: None, robots: Vec::new() }
    }

    pub(super) fn of(robot: &RobotId, time: f64, position: Point, text: String) -> Self {
        Self { text, time, position: Some(position), robots: vec![robot.clone()] }
    }

    pub(super) fn of_contact(contact: &Contact) -> Self {
        let mut incident =
            Self::of(&contact.robot, contact.time, contact.place, contact.to_string());
        incident.robots.extend(contact.other.clone());
        incident
    }
}
