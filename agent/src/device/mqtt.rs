//! Asking a device over MQTT: requests go to `TOPIC/request`, and answers come on `TOPIC/answer/ROBOT`.

use baton_model::{DeviceAnswer, DeviceRequest, RobotId};
use rumqttc::{AsyncClient, MqttOptions, Packet, QoS};
use tokio::{sync::mpsc, task::JoinSet};

use super::{QUEUE, Trouble};
use crate::broker::{Location, poll};

const FORM: &str = "give mqtt://[USER@]HOST[:PORT]/TOPIC";

pub(super) struct Mqtt {
    broker: MqttOptions,
    requests: String,
    answers: String,
}

impl Mqtt {
    pub fn new(address: &str, robot: &RobotId) -> Result<Self, String> {
        let location = Location::parse(address, &[], FORM)?;
        // A robot may have several links to one broker, which drops a client whose id is taken.
        let broker = location.broker(format!("baton-{:016x}", rand::random::<u64>()))?;
        let topic = location.topic;
        Ok(Self {
            broker,
            requests: format!("{topic}/request"),
            answers: format!("{topic}/answer/{robot}"),
        })
    }

    pub async fn run(
        self,
        mut requests: mpsc::Receiver<DeviceRequest>,
        hear: impl Fn(DeviceAnswer),
    ) {
        let Some(first) = requests.recv().await else { return };
        let (host, port) = self.broker.broker_address();
        let (client, events) = AsyncClient::new(self.broker, QUEUE);
        let (post, mut news) = mpsc::channel(QUEUE);
        let _polling = JoinSet::from_iter([poll(events, post)]);
        let (mut unsent, mut is_connected, mut trouble) = (Some(first), false, Trouble::default());
        loop {
            tokio::select! {
                request = requests.recv() => {
                    let Some(request) = request else { return };
                    unsent = Some(request);
                }
                Some(news) = news.recv() => match news {
                    Ok(Packet::ConnAck(_)) => {
                        is_connected = client.try_subscribe(&self.answers, QoS::AtMostOnce).is_ok();
                    }
                    // An answer that the broker has kept may be of any age.
                    Ok(Packet::Publish(message)) if !message.retain => {
                        match serde_json::from_slice(&message.payload) {
                            Ok(answer) => hear(answer),
                            Err(cause) => trouble.tell(format!("{}: {cause}", self.answers)),
                        }
                    }
                    Ok(_) => {}
                    Err(cause) => {
                        is_connected = false;
                        trouble.tell(format!("the broker at {host}:{port}: {cause}"));
                    }
                },
            }
            if let Some(Ok(json)) =
                unsent.take_if(|_| is_connected).as_ref().map(serde_json::to_vec)
            {
                client.try_publish(&self.requests, QoS::AtMostOnce, false, json).ok();
            }
        }
    }
}
