//! What one process of a fleet hands to the others, so that they need not work it out again.
//!
//! The cache is a row of sections, each sealed with all that it was made from. A section whose
//! seal does not fit is damaged or foreign, and is passed over.

use std::hash::Hasher;

use fnv::FnvHasher;

use super::{Robot, floor::Floor, places::Endpoint};
use crate::Roadmap;

/// A fingerprint of all that a section is made from.
#[derive(Debug, Clone, Copy)]
pub(super) struct Source(u64);

impl Source {
    /// That of the largest robot's roadmap.
    pub fn of_roadmap(digest: u64, floor: &Floor, given: Option<&Roadmap>) -> Self {
        let mut bytes = Vec::from(env!("CARGO_PKG_VERSION"));
        given.iter().for_each(|given| given.pack(&mut bytes));
        let words = floor.stops.iter().flat_map(|stop| stop.bits()).chain([floor.reach.to_bits()]);
        bytes.extend(words.flat_map(u64::to_le_bytes));
        Self(digest).with(&bytes)
    }

    /// That of what also depends on each robot, and on what is parking.
    pub fn with_fleet(self, robots: &[Robot], endpoints: &[Endpoint]) -> Self {
        let mut bytes = Vec::from_iter(endpoints.iter().map(|it| u8::from(it.parking)));
        for Robot { id, body, start, .. } in robots {
            let words = [id.as_str().len() as u64, body.reach().to_bits()];
            bytes.extend(words.into_iter().chain(start.bits()).flat_map(u64::to_le_bytes));
            bytes.extend(id.as_str().bytes());
        }
        self.with(&bytes)
    }

    /// That of the roadmap of a smaller size.
    pub fn with_size(self, size: usize) -> Self {
        self.with(&(size as u64).to_le_bytes())
    }

    /// Every agent reads megabytes through this as it starts, so it takes eight bytes at a time.
    fn with(self, bytes: &[u8]) -> Self {
        let (words, rest) = bytes.as_chunks();
        let mix = |sum: u64, word: &[u8; 8]| {
            (sum ^ u64::from_le_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
        };
        let mut hasher = FnvHasher::with_key(words.iter().fold(self.0, mix));
        hasher.write(rest);
        Self(hasher.finish())
    }

    /// Adds a section: its source, its seal and its length, then its content.
    pub fn write(self, content: &[u8], cache: &mut Vec<u8>) {
        let words = [self.0, self.with(content).0, content.len() as u64];
        cache.extend(words.into_iter().flat_map(u64::to_le_bytes));
        cache.extend(content);
    }

    /// The content of the section that was made from this source.
    pub fn read(self, mut cache: &[u8]) -> Option<&[u8]> {
        loop {
            let mut word = || {
                let (word, rest) = cache.split_first_chunk()?;
                cache = rest;
                Some(u64::from_le_bytes(*word))
            };
            let (source, seal, length) = (word()?, word()?, word()?);
            let (content, rest) = cache.split_at_checked(usize::try_from(length).ok()?)?;
            if source == self.0 {
                return (seal == self.with(content).0).then_some(content);
            }
            cache = rest;
        }
    }
}
