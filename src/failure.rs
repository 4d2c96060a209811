//! How a command fails, and the exit status that goes with it.

use std::{fmt::Display, io::Write, path::Path, process::ExitCode};

#[derive(Debug)]
pub enum Failure {
    /// The answer is no: contact, an unfinished task, an invalid site.
    No(String),
    /// Bad input or usage.
    Input(String),
}

impl Failure {
    pub const NO: u8 = 1;
    pub const INPUT: u8 = 2;

    pub fn no(cause: impl Display) -> Self {
        Self::No(cause.to_string())
    }

    pub fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    /// For `map_err`: something is wrong with this file or folder.
    pub fn at<Cause: Display>(path: &Path) -> impl Fn(Cause) -> Self {
        move |cause| Self::Input(format!("{}: {cause}", path.display()))
    }

    pub fn report(&self) -> ExitCode {
        let (message, status) = match self {
            Self::No(message) => (message, Self::NO),
            Self::Input(message) => (message, Self::INPUT),
        };
        writeln!(std::io::stderr(), "error: {message}").ok();
        ExitCode::from(status)
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        use tonic::Code::{FailedPrecondition, ResourceExhausted};
        match status.code() {
            FailedPrecondition | ResourceExhausted => Self::no(status.message()),
            _ => Self::input(status.message()),
        }
    }
}

impl From<baton_bench::Error> for Failure {
    fn from(error: baton_bench::Error) -> Self {
        match error {
            baton_bench::Error::Input(cause) => Self::Input(cause),
            baton_bench::Error::Call(status) => status.into(),
            other => Self::no(other),
        }
    }
}
