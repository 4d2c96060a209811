//! Whether each level has room for the robots that come by lift.

use super::{
    fleet::{Crowd, Fleet},
    matching::{Occupancy, Shortage, shortages},
    workable::trouble,
};
use crate::infrastructure::{
    cabins::Shaft,
    trouble::{MOST_EXPLAINED, Trouble},
};

/// The levels on which a robot that arrives could not rest.
pub(super) fn no_spare_place(fleet: &Fleet, places: &Crowd) -> Vec<Trouble> {
    by_level(fleet, places, Occupancy::OneVisitor, |level, _| {
        format!(
            "level {level} has no resting place to spare for a robot that comes by lift; add a parking endpoint there"
        )
    })
}

/// The levels that cannot take all robots at once, and the cabins that no robot can use.
pub(super) fn remarks(fleet: &Fleet, places: &Crowd) -> Vec<Trouble> {
    let mut remarks = by_level(fleet, places, Occupancy::Everyone, |level, missing| {
        format!(
            "level {level} has too few resting places for all robots that can get there, so some \
             may wait on another level; add {missing} there to avoid that"
        )
    });
    let floor = &fleet.site.floor;
    let is_unused = |shaft: &&Shaft| fleet.standing_at(shaft.stop).is_none();
    remarks.extend(floor.shafts.iter().filter(is_unused).take(MOST_EXPLAINED).map(|shaft| {
        let message = format!(
            "no robot can use {}; it needs a radius that a robot fits in, and a straight way from \
             its centre to a floor that robots get to",
            floor.names[shaft.stop]
        );
        trouble(fleet, message, &[], shaft.centre)
    }));
    remarks
}

/// One trouble for each level that is short of places, worded from its name and how many it lacks.
fn by_level(
    fleet: &Fleet,
    places: &Crowd,
    occupancy: Occupancy,
    message: impl Fn(&str, usize) -> String,
) -> Vec<Trouble> {
    if !fleet.has_visitors() {
        return Vec::new();
    }
    let shortages = shortages(fleet, places, occupancy);
    let cabin_of = |shortage: &Shortage| {
        let territories = || shortage.territories.iter().map(|&it| &fleet.territories[it]);
        fleet.site.floor.shafts.iter().find(|shaft| territories().any(|it| it.contains(shaft.stop)))
    };
    let mut short =
        Vec::from_iter(shortages.iter().filter_map(|it| Some((cabin_of(it)?, it.missing))));
    short.sort_by_key(|&(shaft, missing)| (shaft.level, usize::MAX - missing));
    short.dedup_by_key(|(shaft, _)| shaft.level);
    let troubles = short.into_iter().map(|(shaft, missing)| {
        trouble(fleet, message(&fleet.site.levels()[shaft.level].name, missing), &[], shaft.centre)
    });
    troubles.collect()
}
