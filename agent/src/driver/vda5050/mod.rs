//! VDA 5050 over MQTT. The permit is the order's base, and the rest of the path its horizon.

mod address;
mod master;
mod messages;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use baton_model::DriveCommand;
use chrono::{SecondsFormat, Utc};
use rumqttc::{AsyncClient, Event, EventLoop, Packet, QoS};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, MissedTickBehavior, interval, sleep},
};

use self::{
    address::Address,
    master::{Master, Memory, Message},
};
use super::link::{Link, QUEUE, Target};
use crate::protocol::Input;

const TICK: Duration = Duration::from_millis(25);
const RECONNECT_AFTER: Duration = Duration::from_millis(500);
const FORMAT: u32 = 1;

/// The content of `vehicle.json`.
#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    memory: Memory,
}

pub(super) struct Mqtt {
    address: Address,
    master: Master,
    file: Option<PathBuf>,
    saved: Memory,
    /// The messages sent so far on each topic.
    headers: BTreeMap<&'static str, u32>,
}

impl Mqtt {
    pub fn new(target: Target<'_>) -> Result<Self, String> {
        let address = Address::parse(target.address)
            .map_err(|cause| format!("the address of {}'s vehicle: {cause}", target.robot))?;
        let file = target.state_dir.map(|folder| folder.join("vehicle.json"));
        let load =
            |file: &PathBuf| load(file).map_err(|cause| format!("{}: {cause}", file.display()));
        let saved = file.as_ref().map(load).transpose()?.unwrap_or_default();
        let master =
            Master::new(address.identity.clone(), target.tracking_error, saved, rand::random());
        Ok(Self { address, master, file, saved, headers: BTreeMap::new() })
    }

    fn hear(&mut self, news: Result<Packet, String>, client: &AsyncClient, now: f64) -> bool {
        match news {
            Ok(Packet::ConnAck(_)) => {
                for (topic, quality) in
                    [("connection", QoS::AtLeastOnce), ("state", QoS::AtMostOnce)]
                {
                    client.try_subscribe(format!("{}/{topic}", self.address.topic), quality).ok();
                }
                return false;
            }
            // A state that the broker has kept may be of any age.
            Ok(Packet::Publish(it)) if it.topic.ends_with("/state") && !it.retain => {
                self.master.take_state(&it.payload, now);
            }
            Ok(Packet::Publish(it)) if it.topic.ends_with("/connection") => {
                self.master.take_connection(&it.payload);
            }
            Ok(_) => return false,
            Err(cause) => {
                let (host, port) = self.address.broker.broker_address();
                self.master.lose(format!("the broker at {host}:{port}: {cause}"));
            }
        }
        true
    }

    fn publish(&mut self, (topic, mut message): Message, client: &AsyncClient) {
        let (identity, count) = (&self.address.identity, self.headers.entry(topic).or_default());
        message["headerId"] = std::mem::replace(count, count.wrapping_add(1)).into();
        message["timestamp"] = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true).into();
        message["version"] = self.master.version().into();
        message["manufacturer"] = identity.manufacturer.as_str().into();
        message["serialNumber"] = identity.serial.as_str().into();
        let topic = format!("{}/{topic}", self.address.topic);
        client.try_publish(topic, QoS::AtMostOnce, false, Value::to_string(&message)).ok();
    }

    fn save(&mut self) -> Result<(), String> {
        let memory = self.master.memory;
        if let Some(file) = self.file.as_ref().filter(|_| memory != self.saved) {
            store(file, memory).map_err(|cause| format!("{}: {cause}", file.display()))?;
        }
        self.saved = memory;
        Ok(())
    }
}

impl Link for Mqtt {
    async fn run(mut self, mut commands: mpsc::Receiver<DriveCommand>, inbox: mpsc::Sender<Input>) {
        let (client, events) = AsyncClient::new(self.address.broker.clone(), QUEUE);
        let (post, mut news) = mpsc::channel(QUEUE);
        let _polling = JoinSet::from_iter([poll(events, post)]);
        let (began, mut ticks) = (Instant::now(), interval(TICK));
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (mut is_connected, mut is_in_session) = (false, false);
        loop {
            let (mut is_asked, mut has_news, mut refusal) = (false, false, Ok(()));
            tokio::select! {
                command = commands.recv() => {
                    let Some(command) = command else { return };
                    (is_asked, refusal) = (true, self.master.obey(command));
                }
                Some(news) = news.recv() => {
                    is_connected = news.is_ok();
                    has_news = self.hear(news, &client, began.elapsed().as_secs_f64());
                }
                _ = ticks.tick() => {}
            }
            let now = began.elapsed().as_secs_f64();
            let messages = self.master.advance(now);
            // What the vehicle or the agent is told must still be true after a restart.
            let saved = self.save();
            if is_connected && saved.is_ok() {
                messages.into_iter().for_each(|message| self.publish(message, &client));
            }
            let input = match refusal.and(saved).and_then(|()| self.master.report(now)) {
                Ok(state) if is_asked || has_news && is_in_session => Input::Robot(state),
                Err(reason) if is_asked || is_in_session => Input::RobotLost(reason),
                _ => continue,
            };
            is_in_session = matches!(input, Input::Robot(_));
            inbox.send(input).await.ok();
        }
    }
}

/// Keeps the connection going. Polling must not be cancelled halfway, so it has a task of its own.
async fn poll(mut events: EventLoop, post: mpsc::Sender<Result<Packet, String>>) {
    let mut options = events.network_options();
    options.set_tcp_nodelay(true);
    events.set_network_options(options);
    loop {
        match events.poll().await {
            Ok(Event::Incoming(packet)) => drop(post.send(Ok(packet)).await),
            Ok(Event::Outgoing(_)) => {}
            Err(error) => {
                // Messages from before the break were worked out from a state that is now old.
                events.pending.clear();
                post.send(Err(error.to_string())).await.ok();
                sleep(RECONNECT_AFTER).await;
            }
        }
    }
}

fn load(file: &Path) -> Result<Memory, String> {
    let text = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Memory::default()),
        read => read.map_err(|error| error.to_string())?,
    };
    let Stored { format, memory } = serde_json::from_slice(&text).map_err(|it| it.to_string())?;
    (format == FORMAT).then_some(memory).ok_or(format!("its format {format} needs a newer baton"))
}

fn store(file: &Path, memory: Memory) -> io::Result<()> {
    let (draft, folder) = (file.with_added_extension("new"), file.parent());
    folder.map_or(Ok(()), fs::create_dir_all)?;
    let mut written = File::create(&draft)?;
    written.write_all(&serde_json::to_vec(&Stored { format: FORMAT, memory })?)?;
    written.sync_data()?;
    fs::rename(draft, file)?;
    // Or a loss of power could bring the older file back.
    folder.map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}
