//! A vehicle's address: `mqtts://USER@BROKER:PORT/uagv/v2/MAKER/SERIAL?ca=FILE`.

use std::{fs, net::IpAddr, time::Duration};

use percent_encoding::percent_decode_str;
use rumqttc::{MqttOptions, TlsConfiguration, Transport};

const FORM: &str = "give mqtt://[USER@]HOST[:PORT]/INTERFACE/v2/MANUFACTURER/SERIAL";
const OPTIONS: [&str; 8] =
    ["ca", "cert", "key", "password-file", "map", "version", "deviation", "insecure"];
const LARGEST_PACKET: usize = 4 << 20;

/// Which vehicle it is.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Identity {
    pub manufacturer: String,
    pub serial: String,
    /// The map that it must be on. Without one, whichever it reports is taken for the site's.
    pub map: Option<String>,
    /// Without one, the vehicle's own is used.
    pub version: Option<String>,
    /// Without one, the tracking error that the scenario gives the robot is used.
    pub deviation: Option<f64>,
}

pub(super) struct Address {
    pub broker: MqttOptions,
    /// All topics of the vehicle begin with this.
    pub topic: String,
    pub identity: Identity,
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").ok_or(FORM)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, topic) = rest.split_once('/').ok_or(FORM)?;
        let (user, place) = authority.rsplit_once('@').unwrap_or(("", authority));
        if user.contains(':') {
            return Err(
                "anyone on this machine can read an address; use ?password-file=FILE".into()
            );
        }
        let (topic, options) = (decode(topic), options(query)?);
        let levels: Vec<&str> = topic.split('/').collect();
        let [_, .., manufacturer, serial] = levels[..] else { return Err(FORM.into()) };
        if levels.iter().any(|level| level.is_empty() || level.contains(['+', '#', '\0'])) {
            return Err(format!("the topic {topic:?} has an empty level or a wildcard"));
        }
        let option = |key| options.iter().find(|it| it.0 == key).map(|it| it.1.clone());
        let read = |key| {
            option(key)
                .map(|file| fs::read(&file).map_err(|it| format!("{file}: {it}")))
                .transpose()
        };

        let is_secure = scheme == "mqtts";
        let (host, port) = host_and_port(place, if is_secure { 8883 } else { 1883 })?;
        let is_local = host == "localhost" || host.parse().is_ok_and(|it: IpAddr| it.is_loopback());
        // One id for each vehicle, so that the broker drops an agent when its successor connects.
        let mut broker = MqttOptions::new(format!("baton-{manufacturer}-{serial}"), host, port);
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
            (false, None, None, None)
                if is_local || option("insecure").as_deref() == Some("yes") => {}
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
        let (manufacturer, serial) = (manufacturer.to_owned(), serial.to_owned());
        let metres = |text: String| text.parse().ok().filter(|it| (0.0..=1000.0).contains(it));
        let deviation = option("deviation").map(|it| metres(it).ok_or("deviation: give metres"));
        let (map, version, deviation) = (option("map"), option("version"), deviation.transpose()?);
        let identity = Identity { manufacturer, serial, map, version, deviation };
        Ok(Self { broker, topic, identity })
    }
}

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn options(query: &str) -> Result<Vec<(&str, String)>, String> {
    let options =
        query.split('&').filter(|part| !part.is_empty()).map(|part| match part.split_once('=') {
            Some((key, value)) if OPTIONS.contains(&key) => Ok((key, decode(value))),
            _ => {
                let key = part.split('=').next().unwrap_or(part);
                Err(format!("{key:?} is not KEY=VALUE with one of {}", OPTIONS.join(", ")))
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
