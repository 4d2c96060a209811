//! Asking a device over gRPC.

use std::time::Duration;

use baton_model::{DeviceAnswer, DeviceRequest};
use baton_proto::{
    api::{self, device_client::DeviceClient},
    net::Transport,
};
use tokio::{sync::mpsc, task::JoinSet, time::timeout};
use tonic::{Code, Status, transport::Channel};

use super::{QUEUE, Trouble};

const ANSWER_WITHIN: Duration = Duration::from_secs(2);

pub(super) struct Grpc {
    transport: Transport,
    address: String,
    channel: Channel,
    /// Counts the channels, so that calls which time out together replace theirs once.
    generation: u64,
    trouble: Trouble,
}

impl Grpc {
    pub fn new(transport: &Transport, address: &str) -> Result<Self, String> {
        let channel = transport.unpinged_channel(address).map_err(|it| it.to_string())?;
        let (transport, address) = (transport.clone(), address.to_owned());
        Ok(Self { transport, address, channel, generation: 0, trouble: Trouble::default() })
    }

    pub async fn run(
        mut self,
        mut requests: mpsc::Receiver<DeviceRequest>,
        hear: impl Fn(DeviceAnswer),
    ) {
        let mut calls = JoinSet::new();
        loop {
            tokio::select! {
                request = requests.recv(), if calls.len() < QUEUE => {
                    let Some(request) = request else { return };
                    let (channel, generation) = (self.channel.clone(), self.generation);
                    calls.spawn(async move { (call(channel, &request).await, request, generation) });
                }
                Some(ended) = calls.join_next() => match ended {
                    Ok((Ok(answer), ..)) => hear(answer),
                    Ok((Err(status), request, generation)) => {
                        self.take_failure(&status, request, generation).into_iter().for_each(&hear);
                    }
                    Err(_) => {}
                },
            }
        }
    }

    /// A refusal of a hold is a fault, so that the tasks which wait for the device show its cause.
    fn take_failure(
        &mut self,
        status: &Status,
        request: DeviceRequest,
        generation: u64,
    ) -> Option<DeviceAnswer> {
        let (address, code) = (&self.address, status.code());
        let cause = match code {
            Code::Unimplemented => format!("{address} serves no doors or lifts"),
            _ => format!("{address}: {}", status.message()),
        };
        self.trouble.tell(format!("a door or a lift cannot be asked: {cause}"));
        if code == Code::DeadlineExceeded
            && generation == self.generation
            && let Ok(channel) = self.transport.unpinged_channel(address)
        {
            (self.channel, self.generation) = (channel, generation + 1);
        }
        let is_refusal = matches!(
            code,
            Code::NotFound | Code::InvalidArgument | Code::PermissionDenied | Code::Unimplemented
        );
        (is_refusal && request.hold).then(|| {
            let mut answer = DeviceAnswer::new(request.device, request.id);
            answer.fault = cause;
            answer
        })
    }
}

async fn call(channel: Channel, request: &DeviceRequest) -> Result<DeviceAnswer, Status> {
    let mut client = DeviceClient::new(channel);
    let answer = timeout(ANSWER_WITHIN, client.ask(api::DeviceRequest::from(request.clone())));
    let answer = answer.await.map_err(|_| Status::deadline_exceeded("it does not answer"))??;
    Ok(answer.into_inner().try_into()?)
}
