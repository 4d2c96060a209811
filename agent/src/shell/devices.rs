//! Sends each request to its door or lift.

use std::collections::BTreeMap;

use baton_model::{DeviceRequest, Infrastructure, RobotId};
use baton_proto::net::Transport;
use tokio::sync::mpsc;

use crate::{broker::is_mqtt, device::Link, protocol::Input};

/// The link to each device, by its name. Devices at one address share theirs.
pub(super) struct Devices(BTreeMap<String, Link>);

impl Devices {
    /// A device without an address of its own is asked at that of the `world`.
    pub fn start(
        (site, robot): (&Infrastructure, &RobotId),
        transport: &Transport,
        world: &str,
        inbox: &mpsc::Sender<Input>,
    ) -> Result<Self, String> {
        let doors = site.doors().iter().map(|it| (&it.name, it.address.as_deref()));
        let lifts = site.lifts().iter().map(|it| (&it.name, it.address.as_deref()));
        let (mut by_address, mut by_name) = (BTreeMap::<&str, Link>::new(), BTreeMap::new());
        for (name, address) in doors.chain(lifts) {
            let address = address.or((!is_mqtt(world)).then_some(world)).ok_or_else(|| {
                format!(
                    "{name} has no address in the scenario, and there is no --monitor to imitate it"
                )
            })?;
            if !by_address.contains_key(address) {
                let inbox = inbox.clone();
                let hear = move |answer| drop(inbox.try_send(Input::Device(answer)));
                let link = Link::start(transport, address, robot, hear);
                by_address
                    .insert(address, link.map_err(|it| format!("the address of {name}: {it}"))?);
            }
            by_name.insert(name.clone(), by_address[address].clone());
        }
        Ok(Self(by_name))
    }

    pub fn ask(&self, request: DeviceRequest) {
        if let Some(link) = self.0.get(&request.device) {
            link.ask(request);
        }
    }
}
