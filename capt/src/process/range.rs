//! Who is in range.

use baton_model::{RobotId, swarm::Sighting};
use baton_proto::{
    distance, name,
    v1::{self, radio_client::RadioClient},
};
use tonic::{Status, transport::Channel};

use crate::agent::Config;

/// The one source of neighbours. The guard's argument rests on its contract.
#[tonic::async_trait]
pub(super) trait RangeSource: Send + Sync {
    /// For each other robot, alive or not, there is a moment during the call at which it is out of
    /// range, or else it is listed with a distance that is not more than the true one then.
    async fn scan(&self) -> Result<Vec<Sighting>, Status>;
}

/// A radio that measures, such as the world's model of one.
pub(super) struct Radio {
    robot: RobotId,
    range: f64,
    client: RadioClient<Channel>,
}

impl Radio {
    pub fn new(config: &Config, channel: Channel) -> Self {
        let (robot, range) = (config.id.clone(), config.rules.range);
        Self { robot, range, client: RadioClient::new(channel) }
    }
}

#[tonic::async_trait]
impl RangeSource for Radio {
    async fn scan(&self) -> Result<Vec<Sighting>, Status> {
        let request = v1::ScanRequest { robot: self.robot.to_string() };
        let scan = self.client.clone().scan(request).await?.into_inner();
        if scan.range.is_nan() || scan.range < self.range {
            let cause = format!("the radio carries {} m, not {} m", scan.range, self.range);
            return Err(Status::failed_precondition(cause));
        }
        let mut sightings = Vec::new();
        for (robot, metres) in scan.distances {
            sightings.push(Sighting::new(name("robot", &robot)?, distance("distance", metres)?));
        }
        sightings.retain(|it| it.distance <= self.range && it.robot != self.robot);
        Ok(sightings)
    }
}
