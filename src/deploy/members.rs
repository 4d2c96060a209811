//! Asking a fleet's members about themselves, one by one.

use std::time::Duration;

use baton_proto::{
    net::{self, LARGEST_STATE, Transport},
    v1::{self, introduction_client::IntroductionClient},
};
use tokio::time::timeout;
use tonic::{Code, Response, Status, transport::Channel};

pub async fn profile(transport: &Transport, address: &str) -> Result<v1::Profile, String> {
    let mut member = client(transport.channel(address))?;
    answer(3, member.get_profile(v1::GetProfileRequest {})).await
}

/// Under TLS, only the holder of a robot's certificate is believed.
pub async fn scenario(transport: &Transport, address: &str) -> Result<String, String> {
    let mut member = client(transport.agent_channel(address))?;
    Ok(answer(30, member.get_scenario(v1::GetScenarioRequest {})).await?.json)
}

fn client(channel: Result<Channel, net::NetError>) -> Result<IntroductionClient<Channel>, String> {
    let channel = channel.map_err(|error| error.to_string())?;
    Ok(IntroductionClient::new(channel).max_decoding_message_size(LARGEST_STATE))
}

pub const NOT_AN_AGENT: &str = "it is no agent or keeper";

async fn answer<T>(
    seconds: u64,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, String> {
    match timeout(Duration::from_secs(seconds), call).await {
        Ok(Ok(response)) => Ok(response.into_inner()),
        Ok(Err(status)) if status.code() == Code::Unimplemented => Err(NOT_AN_AGENT.to_owned()),
        Ok(Err(status)) => {
            Err(net::Failure::of(&status).map_or(status.message().to_owned(), |it| it.to_string()))
        }
        Err(_) => Err(format!("no answer in {seconds} s")),
    }
}

/// The ids and addresses in a status, the keepers first. A robot may come twice.
pub fn listed(status: &v1::FleetStatus) -> impl Iterator<Item = (&String, &String)> {
    let keepers = status.keepers.iter().map(|keeper| (&keeper.id, &keeper.address));
    let robots = status.robots.iter().map(|robot| (&robot.id, &robot.address));
    keepers.chain(robots).filter(|(_, address)| !address.is_empty())
}
