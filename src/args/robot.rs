//! The options of `baton robot`.

use baton_model::{
    BatteryModel, Body, DriveLimits, DriverSettings, Equipment, Fields, InvalidBody, RobotId,
};
use baton_proto::{api, message};
use clap::{Args, Subcommand};
use serde_json::json;

use super::FleetArgs;
use crate::failure::Failure;

/// Some robots of a running fleet.
#[derive(Debug, Args)]
pub struct Selection {
    /// The robots' ids
    #[arg(value_name = "ROBOT", required_unless_present = "all")]
    pub robots: Vec<RobotId>,
    /// Every robot
    #[arg(long, conflicts_with = "robots")]
    pub all: bool,
    #[command(flatten)]
    pub fleet: FleetArgs,
}

impl From<&Selection> for api::RobotSelection {
    fn from(Selection { robots, all, .. }: &Selection) -> Self {
        message!(Self { robots: robots.iter().map(ToString::to_string).collect(), all: *all })
    }
}

#[derive(Debug, Subcommand)]
pub enum RobotCommand {
    /// Have robots stop on their paths. This is no emergency stop
    Pause(Selection),
    /// Have robots clear the aisles and park. They keep their tasks until they are resumed
    Evacuate {
        #[command(flatten)]
        selection: Selection,
        /// The endpoints to go to [default: each robot that is under way takes the nearest free one]
        #[arg(long, value_name = "ENDPOINT", num_args = 1..)]
        to: Vec<String>,
    },
    /// Let paused and evacuated robots carry on
    Resume(Selection),
    /// Reserve an endpoint for a new robot. Put it there and start its agent afterwards
    Add {
        /// The new robot's id
        robot: RobotId,
        /// The endpoint where it will stand
        endpoint: String,
        /// The radius of a disc that covers it
        #[arg(long)]
        radius: f64,
        /// Its top speed
        #[arg(long)]
        max_speed: f64,
        /// How far it may stray from its path
        #[arg(long, default_value_t = 0.0)]
        tracking_error: f64,
        #[command(flatten)]
        limits: LimitArgs,
        #[command(flatten)]
        equipment: EquipmentArgs,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Give your word that a robot's loads were taken off by hand
    Unload {
        /// The robot's id
        robot: RobotId,
        /// Only the load with this number, as `baton status` shows it; repeat it for more
        #[arg(long = "load", value_name = "N")]
        loads: Vec<u64>,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Bring a robot that has left its path back into service, from where it stands
    Recover {
        /// The robot's id
        robot: RobotId,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Give your word that a robot's body is off the floor. Others will drive where it was
    Remove {
        /// The robot's id
        robot: RobotId,
        /// Remove it even if it reports that it is driving
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
}

/// The limits of a robot's drive, and the settings of its controller.
#[derive(Debug, Args)]
pub struct LimitArgs {
    /// Makes it a differential robot, which turns on the spot at this many radians a second
    #[arg(long)]
    max_turn_rate: Option<f64>,
    /// How fast it gains speed [default: at once]
    #[arg(long)]
    max_acceleration: Option<f64>,
    /// How fast it loses speed [default: --max-acceleration]
    #[arg(long)]
    max_braking: Option<f64>,
    /// Its acceleration across the path in a curve [default: the lesser of the other two]
    #[arg(long)]
    max_lateral_acceleration: Option<f64>,
    /// Seconds from a command until the robot acts on it
    #[arg(long, default_value_t = 0.0)]
    latency: f64,
    /// The least that a permit reaches beyond the robot, where nothing is in the way
    #[arg(long, default_value_t = 0.0)]
    permit_length: f64,
    /// It may back out of dead ends
    #[arg(long)]
    can_reverse: bool,
    /// Its paths have no curves, so it stops at each corner
    #[arg(long)]
    no_curves: bool,
}

impl LimitArgs {
    /// The body with these limits and settings.
    pub fn apply_to(&self, body: Body) -> Result<Body, InvalidBody> {
        let (mut limits, mut settings) = (DriveLimits::default(), DriverSettings::default());
        (limits.max_turn_rate, limits.max_acceleration) =
            (self.max_turn_rate, self.max_acceleration);
        limits.max_braking = self.max_braking;
        limits.max_lateral_acceleration = self.max_lateral_acceleration;
        (settings.latency, settings.permit_length) = (self.latency, self.permit_length);
        (settings.can_reverse, settings.can_curve) = (self.can_reverse, !self.no_curves);
        body.with_limits(limits)?.with_settings(settings)
    }
}

/// What a new robot has besides its body. Without any of it, it has what the scenario gives its id.
#[derive(Debug, Args)]
pub struct EquipmentArgs {
    /// What tasks may require of it, with commas between them
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    capabilities: Vec<String>,
    /// How many loads it carries at once [default: 1]
    #[arg(long, value_name = "N")]
    capacity: Option<u32>,
    /// Its battery, with the keys of a scenario: capacity=100,driving=200,idle=20,charging=600
    #[arg(long, value_name = "PAIRS", value_parser = battery)]
    battery: Option<BatteryModel>,
}

fn battery(text: &str) -> Result<BatteryModel, String> {
    let fields = text.parse::<Fields>().map_err(|cause| cause.to_string())?;
    serde_json::from_value(json!(fields)).map_err(|cause| cause.to_string())
}

impl EquipmentArgs {
    /// The equipment, if any of it is given.
    pub fn message(self) -> Result<Option<api::Equipment>, Failure> {
        let Self { capabilities, capacity, battery } = self;
        let is_given = !capabilities.is_empty() || capacity.is_some() || battery.is_some();
        let names = capabilities.iter().map(|name| name.trim().to_owned()).collect();
        let equipment = Equipment::new(names, capacity.unwrap_or(1), battery);
        Ok(is_given.then_some((&equipment.map_err(Failure::input)?).into()))
    }
}
