//! What an integrator says of a vehicle, in the options of its address.

/// A way in which a vehicle departs from the standard.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quirk {
    /// It reads its instant actions from the key `instantActions`, as version 1.1 did.
    InstantActionsKey,
    /// It reads `allowedDeviationXy`, as the schema of 2.0 misspells it.
    LowercaseXy,
    /// It refuses the key `actionName`, which the schema of 2.0 requires.
    NoActionName,
    /// It takes no update of an order.
    NoOrderUpdates,
    /// It cannot pause, so it is held by cancelling its order.
    NoPause,
    /// It must not be sent `stateRequest`.
    NoStateRequest,
    /// It must not be asked for its factsheet, or that is wrong.
    NoFactsheet,
}

const QUIRKS: [(&str, Quirk); 7] = [
    ("instant-actions-key", Quirk::InstantActionsKey),
    ("lowercase-xy", Quirk::LowercaseXy),
    ("no-action-name", Quirk::NoActionName),
    ("no-order-updates", Quirk::NoOrderUpdates),
    ("no-pause", Quirk::NoPause),
    ("no-state-request", Quirk::NoStateRequest),
    ("no-factsheet", Quirk::NoFactsheet),
];

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Settings {
    /// The map that it must be on. Without one, whichever it reports is taken for the site's.
    pub map: Option<String>,
    /// Without one, the vehicle's own is used.
    pub version: Option<String>,
    /// The nodes' allowed deviation, if that is not the robot's tracking error.
    pub deviation: Option<f64>,
    /// Whether orders carry the rest of the path as their horizon.
    pub horizon: bool,
    /// Whether it follows trajectories. If that is not said, its factsheet decides.
    pub trajectories: Option<bool>,
    /// Without a list, those of [`super::dialect::Dialect::learn`] are recognised.
    pub quirks: Option<Vec<Quirk>>,
}

impl Settings {
    pub const KEYS: [&str; 6] =
        ["map", "version", "deviation", "horizon", "trajectories", "quirks"];

    pub fn parse(option: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let switch = |key| match option(key).as_deref() {
            None => Ok(None),
            Some("yes") => Ok(Some(true)),
            Some("no") => Ok(Some(false)),
            Some(other) => Err(format!("{key}: give yes or no, not {other:?}")),
        };
        let metres = |text: String| text.parse().ok().filter(|it| (0.0..=1000.0).contains(it));
        let deviation = option("deviation").map(|it| metres(it).ok_or("deviation: give metres"));
        Ok(Self {
            map: option("map"),
            version: option("version"),
            deviation: deviation.transpose()?,
            horizon: switch("horizon")?.unwrap_or(false),
            trajectories: switch("trajectories")?,
            quirks: option("quirks").map(|list| quirks(&list)).transpose()?,
        })
    }
}

fn quirks(list: &str) -> Result<Vec<Quirk>, String> {
    let quirk = |name| {
        let known = QUIRKS.iter().find(|quirk| quirk.0 == name).map(|quirk| quirk.1);
        known.ok_or_else(|| {
            format!("quirks: {name:?} is not none, or one of {}", QUIRKS.map(|it| it.0).join(", "))
        })
    };
    list.split(',').filter(|&name| name != "none").map(quirk).collect()
}
