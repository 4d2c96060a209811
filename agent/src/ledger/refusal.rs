//! Why an entry is not appended.

/// Why the ledger's state did not admit an entry.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Refusal {
    pub(crate) kind: RefusalKind,
    pub(crate) reason: String,
}

/// The kinds of refusal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RefusalKind {
    Stale,
    Unknown,
    Exists,
    Full,
    Invalid,
}

impl Refusal {
    pub(crate) fn new(kind: RefusalKind, reason: impl Into<String>) -> Self {
        Self { kind, reason: reason.into() }
    }

    pub(crate) fn stale(reason: impl Into<String>) -> Self {
        Self::new(RefusalKind::Stale, reason)
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::new(RefusalKind::Invalid, reason)
    }
}
