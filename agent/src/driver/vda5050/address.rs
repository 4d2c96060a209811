//! A vehicle's address: `mqtts://USER@BROKER:PORT/uagv/v2/MAKER/SERIAL?ca=FILE`.

use std::{fs, net::IpAddr, time::Duration};

use percent_encoding::percent_decode_str;
use rumqttc::{MqttOptions, TlsConfiguration, Transport};

use super::settings::Settings;

const FORM: &str = "give mqtt://[USER@]HOST[:PORT]/INTERFACE/v2/MANUFACTURER/SERIAL";
const BROKER_KEYS: [&str; 5] = ["ca", "cert", "key", "password-file", "insecure"];
const LARGEST_PACKET: usize = 4 << 20;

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
        let (scheme, rest) = text.split_once("://").ok_or(FORM)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, topic) = rest.split_once('/').ok_or(FORM)?;
        let (topic, options) = (decode(topic), options(query)?);
        let levels: Vec<&str> = topic.split('/').collect();
        let [_, .., manufacturer, serial] = levels[..] else { return Err(FORM.into()) };
        if levels.iter().any(|level| level.is_empty() || level.contains(['+', '#', '\0'])) {
            return Err(format!("the topic {topic:?} has an empty level or a wildcard"));
        }
        let option = |key: &str| options.iter().find(|it| it.0 == key).map(|it| it.1.clone());
        // One id for each vehicle, so that the broker drops an agent when its successor connects.
        let client = format!("baton-{manufacturer}-{serial}");
        let broker = broker(client, scheme == "mqtts", authority, option)?;
        let (manufacturer, serial) = (manufacturer.to_owned(), serial.to_owned());
        Ok(Self { broker, topic, manufacturer, serial, settings: Settings::parse(option)? })
    }

    /// The version to speak until the vehicle has named its own.
    pub fn likely_version(&self) -> &'static str {
        if self.topic.rsplit('/').nth(2) == Some("v3") { "3.0.0" } else { "2.0.0" }
    }
}

fn broker(
    client: String,
    is_secure: bool,
    authority: &str,
    option: impl Fn(&str) -> Option<String>,
) -> Result<MqttOptions, String> {
    let (user, place) = authority.rsplit_once('@').unwrap_or(("", authority));
    if user.contains(':') {
        return Err("anyone on this machine can read an address; use ?password-file=FILE".into());
    }
    let read = |key| {
        option(key).map(|file| fs::read(&file).map_err(|it| format!("{file}: {it}"))).transpose()
    };
    let (host, port) = host_and_port(place, if is_secure { 8883 } else { 1883 })?;
    let is_local = host == "localhost" || host.parse().is_ok_and(|it: IpAddr| it.is_loopback());
    let mut broker = MqttOptions::new(client, host, port);
    broker
        .set_keep_alive(Duration::from_secs(5))
        .set_max_packet_size(LARGEST_PACKET, LARGEST_PACKET);
    match (is_secure, read("ca")?, read("cert")?, read("key")?) {
        (true, None, ..) => return Err("mqtts needs ?ca=FILE, the broker's authority".into()),
        (true, Some(ca), cert, key) if cert.is_some() == key.is_some() => {
            let tls = TlsConfiguration::Simple { ca, alpn: None, client_auth: cert.zip(key) };
            broker.set_transport(Transport::Tls(tls));
        }
        (true, ..) => return Err("give both cert and key, or neither".into()),
        (false, None, None, None) if is_local || option("insecure").as_deref() == Some("yes") => {}
        (false, None, None, None) => {
            return Err(format!("{host} is not loopback; use mqtts, or add ?insecure=yes"));
        }
        (false, ..) => return Err("ca, cert and key need mqtts".into()),
    }
    match (user, read("password-file")?) {
        ("", None) => {}
        ("", Some(_)) => return Err("a password needs a user, as in mqtts://USER@HOST".into()),
        (user, password) => {
            let password = String::from_utf8_lossy(&password.unwrap_or_default()).into_owned();
            broker.set_credentials(decode(user), password.trim_end_matches(['\r', '\n']));
        }
    }
    Ok(broker)
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn options(query: &str) -> Result<Vec<(&str, String)>, String> {
    let keys = [&BROKER_KEYS[..], &Settings::KEYS].concat();
    let options =
        query.split('&').filter(|part| !part.is_empty()).map(|part| match part.split_once('=') {
            Some((key, value)) if keys.contains(&key) => Ok((key, decode(value))),
            _ => {
                let key = part.split('=').next().unwrap_or(part);
                Err(format!("{key:?} is not KEY=VALUE with one of {}", keys.join(", ")))
            }
        });
    options.collect()
}

fn host_and_port(place: &str, usual: u16) -> Result<(&str, u16), String> {
    let (host, port) = match place.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')) {
        Some((host, port)) => (host, port.parse().map_err(|_| format!("{port:?} is not a port"))?),
        None => (place, usual),
    };
    Some((host.trim_matches(['[', ']']), port)).filter(|it| !it.0.is_empty()).ok_or(FORM.into())
}
