//! A vehicle's address: `mqtts://USER@BROKER:PORT/uagv/v2/MAKER/SERIAL?ca=FILE`.

use rumqttc::MqttOptions;

use super::settings::Settings;
use crate::broker::Location;

const FORM: &str = "give mqtt://[USER@]HOST[:PORT]/INTERFACE/v2/MANUFACTURER/SERIAL";

pub(super) struct Address {
    pub broker: MqttOptions,
    /// All topics of the vehicle begin with this.
    pub topic: String,
    pub manufacturer: String,
    pub serial: String,
    pub settings: Settings,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, String> {
        let location = Location::parse(text, &Settings::KEYS, FORM)?;
        let levels: Vec<&str> = location.topic.split('/').collect();
        let [_, .., manufacturer, serial] = levels[..] else { return Err(FORM.into()) };
        // One id for each vehicle, so that the broker drops an agent when its successor connects.
        let broker = location.broker(format!("baton-{manufacturer}-{serial}"))?;
        let (manufacturer, serial) = (manufacturer.to_owned(), serial.to_owned());
        let settings = Settings::parse(|key: &str| location.option(key))?;
        Ok(Self { broker, topic: location.topic, manufacturer, serial, settings })
    }

    /// The version to speak until the vehicle has named its own.
    pub fn likely_version(&self) -> &'static str {
        if self.topic.rsplit('/').nth(2) == Some("v3") { "3.0.0" } else { "2.0.0" }
    }
}
