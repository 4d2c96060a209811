//! VDA 5050 over MQTT. The permit is the order's base.
//!
//! This file holds the connection. [`master`] decides what is sent, without I/O.

mod actions;
mod address;
mod charging;
mod contact;
mod dialect;
mod factsheet;
mod ids;
mod layout;
mod level;
mod master;
mod memory;
mod order;
mod release;
mod settings;
mod status;
mod stopping;
#[cfg(test)]
mod tests;
mod trip;

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use baton_model::DriveCommand;
use chrono::{SecondsFormat, Utc};
use rumqttc::{AsyncClient, Packet, Publish, QoS};
use serde_json::{Value, json};
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, MissedTickBehavior, interval},
};

use self::{
    address::Address,
    dialect::Dialect,
    master::{Master, Message},
    memory::Memory,
};
use super::link::{Link, QUEUE, Target};
use crate::{broker::poll, protocol::Input};

const TICK: Duration = Duration::from_millis(25);
const TOPICS: [(&str, QoS); 4] = [
    ("connection", QoS::AtLeastOnce),
    ("factsheet", QoS::AtMostOnce),
    ("state", QoS::AtMostOnce),
    ("visualization", QoS::AtMostOnce),
];

/// A vehicle's address with `horizon=yes`, unless it has that already.
pub(super) fn with_horizon(address: &str) -> Option<String> {
    let (place, query) = address.split_once('?').unwrap_or((address, ""));
    // Of two options with one key, the first counts.
    (!Address::parse(address).ok()?.settings.horizon)
        .then(|| format!("{place}?horizon=yes&{query}"))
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
        let load = |file: &PathBuf| {
            Memory::load(file).map_err(|cause| format!("{}: {cause}", file.display()))
        };
        let saved = file.as_ref().map(load).transpose()?.unwrap_or_default();
        let dialect = Dialect::new(address.settings.clone(), address.likely_version());
        let mut memory = saved.clone();
        if memory.action_memory == 0 {
            memory.action_memory = rand::random_range(1..=u64::MAX);
        }
        let master = Master::new(dialect, target.tracking_error, memory, rand::random());
        let mut link = Self { address, master, file, saved, headers: BTreeMap::new() };
        link.master.header_length = link.with_header(json!({}), u32::MAX).len();
        Ok(link)
    }

    /// Returns whether the news may change what the agent is told.
    fn hear(&mut self, news: Result<Packet, String>, client: &AsyncClient, now: f64) -> bool {
        match news {
            Ok(Packet::ConnAck(_)) => {
                for (topic, quality) in TOPICS {
                    client.try_subscribe(format!("{}/{topic}", self.address.topic), quality).ok();
                }
                self.master.connect(now);
                false
            }
            Ok(Packet::Publish(message)) => self.take(&message, now),
            Ok(_) => false,
            Err(cause) => {
                let (host, port) = self.address.broker.broker_address();
                self.master.lose(format!("the broker at {host}:{port}: {cause}"));
                true
            }
        }
    }

    fn take(&mut self, Publish { topic, payload, retain, .. }: &Publish, now: f64) -> bool {
        match topic.rsplit('/').next() {
            Some("connection") => self.master.take_connection(payload, now),
            Some("factsheet") => self.master.take_factsheet(payload),
            // A position that the broker has kept may be of any age.
            Some("state") if !retain => self.master.take_state(payload, now),
            Some("visualization") if !retain => return self.master.take_visualization(payload),
            _ => return false,
        }
        true
    }

    fn with_header(&self, mut message: Value, count: u32) -> String {
        message["headerId"] = count.into();
        message["timestamp"] = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true).into();
        message["version"] = self.master.dialect.header_version().into();
        message["manufacturer"] = self.address.manufacturer.as_str().into();
        message["serialNumber"] = self.address.serial.as_str().into();
        message.to_string()
    }

    fn publish(&mut self, (topic, message): Message, client: &AsyncClient) {
        let count = self.headers.entry(topic).or_default();
        let count = std::mem::replace(count, count.wrapping_add(1));
        let topic = format!("{}/{topic}", self.address.topic);
        client.try_publish(topic, QoS::AtMostOnce, false, self.with_header(message, count)).ok();
    }

    fn save(&mut self) -> Result<(), String> {
        let memory = &self.master.memory;
        if let Some(file) = self.file.as_ref().filter(|_| *memory != self.saved) {
            memory.store(file).map_err(|cause| format!("{}: {cause}", file.display()))?;
            self.saved = memory.clone();
        }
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
