//! What the members of one fleet must agree on.

use super::refusal::Refusal;

/// What the agents of one fleet must agree on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Charter {
    pub(crate) site: u64,
    /// The feature level. The ledger holds no entry that needs a higher one.
    pub(crate) level: u32,
}

impl Charter {
    /// The highest feature level that this build can read. `Entry::level` says what needs which.
    pub(crate) const LEVEL: u32 = 2;
    /// The level from which plans are revised.
    pub(crate) const REVISION: u32 = 2;

    /// The charter of a fleet that this build founds on the site with that digest.
    pub(crate) fn new(site: u64) -> Self {
        Self { site, level: Self::LEVEL }
    }

    /// Whether an agent that works by the charter `agent` may do so in a fleet with this one.
    pub(crate) fn admit(self, agent: Self) -> Result<(), Refusal> {
        self.admit_reader(agent.level)?;
        if agent.level != self.level {
            return Err(Refusal::invalid(format!("the fleet is at feature level {}", self.level)));
        }
        if agent.site != self.site {
            return Err(Refusal::invalid(format!(
                "this agent's site ({:016x}) differs from the fleet's ({:016x}) in its walls, \
                 endpoints, clearance, lanes or zones",
                agent.site, self.site
            )));
        }
        Ok(())
    }

    /// Whether a build that reads up to this level can follow the fleet's ledger.
    pub(crate) fn admit_reader(self, level: u32) -> Result<(), Refusal> {
        if level < self.level {
            return Err(Refusal::invalid(format!(
                "the fleet is at feature level {}, but this release of Baton reads only up to \
                 level {level}; upgrade it",
                self.level
            )));
        }
        Ok(())
    }

    /// Whether the ledger may hold an entry that needs this level.
    pub(crate) fn allow(self, level: u32) -> Result<(), Refusal> {
        if level > self.level {
            return Err(Refusal::invalid(format!(
                "that needs feature level {level}, but the fleet is at level {}",
                self.level
            )));
        }
        Ok(())
    }
}
