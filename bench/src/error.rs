//! Why a benchmark gives no figures.

use std::{fmt::Display, path::Path};

/// Why a benchmark gives no figures.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or a file is wrong.
    #[error("{0}")]
    Input(String),
    /// A run failed, or broke an invariant.
    #[error("{0}")]
    Run(String),
    /// A call to a fleet failed.
    #[error("{}", .0.message())]
    Call(#[from] tonic::Status),
}

impl Error {
    pub(crate) fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }

    pub(crate) fn run(cause: impl Display) -> Self {
        Self::Run(cause.to_string())
    }

    /// For `map_err`: something is wrong with this file or folder.
    pub(crate) fn at<Cause: Display>(path: &Path) -> impl Fn(Cause) -> Self {
        move |cause| Self::Input(format!("{}: {cause}", path.display()))
    }
}
