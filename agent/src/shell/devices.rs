//! The links to doors and lifts.

use baton_model::{DeviceRequest, Infrastructure};
use baton_proto::net::Transport;
use tokio::sync::mpsc;

use crate::protocol::Input;

pub(super) struct Devices;

impl Devices {
    pub fn start(
        _: &Infrastructure,
        _: &Transport,
        _: &str,
        _: mpsc::Sender<Input>,
    ) -> Result<Self, String> {
        Ok(Self)
    }

    pub fn ask(&self, _: DeviceRequest) {}
}
