//! Names that a scenario accepts, from those that a foreign file has.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use crate::scenario::import::Notes;

/// This leaves room for a number within the 128 bytes of a name.
const LONGEST: usize = 120;

#[derive(Default)]
pub(super) struct Names {
    taken: BTreeSet<String>,
    /// The last number that each name was given.
    numbers: BTreeMap<String, usize>,
}

impl Names {
    /// The name as it is, unless it is taken or not allowed. What has no name is a numbered `kind`.
    pub fn add(&mut self, wanted: &str, kind: &str, notes: &mut Notes) -> String {
        let mut stem = wanted.trim().replace(char::is_control, " ");
        stem.truncate(stem.floor_char_boundary(LONGEST));
        let mut name = stem.clone();
        let stem = if stem.is_empty() { kind.to_owned() } else { stem };
        while name.is_empty() || !self.taken.insert(name.nfc().collect()) {
            let first = usize::from(!name.is_empty());
            let number = self.numbers.entry(stem.clone()).or_insert(first);
            *number += 1;
            name = format!("{stem}-{number}");
        }
        if !wanted.trim().is_empty() && name != wanted.trim() {
            notes.skip("names that were taken or not allowed, and are now", &name);
        }
        name
    }
}
