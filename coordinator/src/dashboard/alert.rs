//! What needs an operator, where it is, and what to do about it.

use serde::Serialize;

#[derive(Default, Serialize)]
pub(super) struct Alert {
    pub kind: &'static str,
    pub text: String,
    pub advice: &'static str,
    /// With the kind, it tells the alert from others for as long as that lasts.
    pub subject: String,
    pub robot: Option<String>,
    pub task: Option<String>,
    pub position: Option<[f64; 2]>,
}

impl Alert {
    pub fn new(kind: &'static str, text: impl Into<String>, advice: &'static str) -> Self {
        Self { kind, text: text.into(), advice, ..Self::default() }
    }

    pub fn about(self, subject: &str, position: Option<[f64; 2]>) -> Self {
        Self { subject: subject.to_owned(), position, ..self }
    }

    pub fn of_robot(self, robot: &str, position: Option<[f64; 2]>) -> Self {
        Self { robot: Some(robot.to_owned()), ..self.about(robot, position) }
    }
}
