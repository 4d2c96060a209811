//! What is worked out from a state once, and asked of it many times.

use std::{fmt, sync::OnceLock};

use super::interests::Interests;

/// It is no part of a state's value, and a copy begins without it.
#[derive(Default)]
pub(crate) struct Cache {
    pub(super) interests: OnceLock<Interests>,
    pub(super) has_urgent_tasks: OnceLock<bool>,
}

impl Clone for Cache {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Cache {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Cache {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}
