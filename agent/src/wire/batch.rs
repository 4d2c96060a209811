//! Batches, and the offers that they are made of.

use baton_proto::{Malformed, distance, members, required};
use prost::Message;
use ring::digest::{SHA256, digest};

use super::{each, entry::read_gates};
use crate::{
    ledger::{Batch, Crossing, Digest, Entry},
    protocol::Offer,
};

impl Entry {
    pub(crate) fn digest(&self) -> Digest {
        let sum = digest(&SHA256, &members::Entry::from(self).encode_to_vec());
        sum.as_ref().try_into().unwrap_or_default()
    }
}

impl From<&Batch> for members::Batch {
    fn from(Batch { parts, crossings }: &Batch) -> Self {
        let write = |it: &Crossing| members::Crossing {
            waiter: it.waiter as u32,
            leader: it.leader as u32,
            stop: it.gates.iter().map(|gate| gate.stop).collect(),
            until: it.gates.iter().map(|gate| gate.until).collect(),
        };
        Self {
            parts: parts.iter().map(Into::into).collect(),
            crossings: crossings.iter().map(write).collect(),
        }
    }
}

impl TryFrom<members::Batch> for Batch {
    type Error = Malformed;

    fn try_from(batch: members::Batch) -> Result<Self, Malformed> {
        let read = |it: &members::Crossing| {
            let gates = read_gates(&it.stop, &it.until)?;
            Ok(Crossing { waiter: it.waiter as usize, leader: it.leader as usize, gates })
        };
        let crossings = batch.crossings.iter().map(read).collect::<Result<_, Malformed>>()?;
        Ok(Self { parts: each(batch.parts)?, crossings })
    }
}

impl From<&Offer> for members::Offer {
    fn from(Offer { entry, waits }: &Offer) -> Self {
        let (wait_at, wait_until) = waits.iter().flatten().copied().unzip();
        Self { entry: Some(entry.into()), wait_at, wait_until }
    }
}

impl TryFrom<members::Offer> for Offer {
    type Error = Malformed;

    fn try_from(
        members::Offer { entry, wait_at, wait_until }: members::Offer,
    ) -> Result<Self, Malformed> {
        if wait_at.len() != wait_until.len() {
            return Err(Malformed::new("wait_until", "needs one time for each distance"));
        }
        let read = |(at, until)| Ok((distance("wait_at", at)?, distance("wait_until", until)?));
        let waits =
            wait_at.into_iter().zip(wait_until).map(read).collect::<Result<_, Malformed>>()?;
        Ok(Self { entry: required("entry", entry)?, waits: Some(waits) })
    }
}
