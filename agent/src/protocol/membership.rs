//! Founding the fleet, taking charge of the robot, and knowing when that has ended.

use baton_model::Incarnation;

use super::{
    config::Config,
    context::Context,
    effects::{Halt, Output},
};
use crate::ledger::{Charter, Entry, Member, Refusal};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) enum Membership {
    #[default]
    Starting,
    Started(Incarnation),
    Halted,
}

impl Membership {
    pub fn incarnation(self) -> Option<Incarnation> {
        if let Self::Started(incarnation) = self { Some(incarnation) } else { None }
    }

    pub fn has_halted(self) -> bool {
        self == Self::Halted
    }

    /// Returns this agent's incarnation while it is in charge.
    ///
    /// Its own start is in its copy of the ledger by then, and so is every plan that an earlier
    /// incarnation gave way to.
    pub fn advance(&mut self, context: &mut Context) -> Option<Incarnation> {
        if context.replica.has_heard()
            && context.replica.fault().is_none()
            && let Err(halt) = self.check(context)
        {
            *self = Self::Halted;
            context.effects.emit(Output::Halt(halt));
        }
        self.incarnation()
    }

    fn check(&mut self, context: &mut Context) -> Result<(), Halt> {
        let (config, state) = (&context.config, context.replica.state());
        let charter = Charter::new(config.site.digest());
        let Some(fleet) = state.charter else {
            context.propose(Entry::founding(&config.site, charter));
            return Ok(());
        };
        // An agent works at the fleet's level, if it can read that.
        let charter = Charter { level: charter.level.min(fleet.level), ..charter };
        // A site that has changed is the ledger's, whatever this agent was started with.
        let charter = if state.sites.current.is_some() {
            Charter { site: fleet.site, ..charter }
        } else {
            charter
        };
        fleet.admit(charter).map_err(Halt::Refused)?;
        let member = context.replica.member();
        let member = member.ok_or_else(|| Halt::NotAMember(config.id.clone()))?;
        if *self == Self::Starting {
            check_body(config, member).map_err(Halt::Refused)?;
        }
        if member.nonce == config.nonce && *member.address == config.address {
            *self = Self::Started(member.incarnation);
        } else if *self == Self::Starting {
            context.propose(Entry::Start {
                robot: config.id.clone(),
                succeeds: member.incarnation,
                nonce: config.nonce,
                address: config.address.clone(),
                charter,
            });
        } else {
            return Err(Halt::Superseded(config.id.clone()));
        }
        Ok(())
    }
}

/// The site's digest leaves the robots out, so that they can come and go. Others keep clear of the
/// body that the ledger has, and this agent keeps clear of walls by its own scenario's.
fn check_body(config: &Config, member: &Member) -> Result<(), Refusal> {
    let listed = config.site.robots().iter().find(|robot| robot.id == config.id);
    let own = listed.filter(|_| member.is_founding()).map(|robot| robot.body.reach());
    let (reach, most) = (member.body.reach(), config.site.reach_for(&config.id));
    let here = match own {
        _ if reach > most => format!("this agent's roadmap is made for at most {most} m"),
        Some(own) if own > reach => format!("this agent's scenario says {own} m"),
        _ => return Ok(()),
    };
    Err(Refusal::invalid(format!(
        "the fleet has {} with a radius and tracking error of {reach} m in all, but {here}",
        config.id
    )))
}
