//! Reaching an MQTT broker, by an address such as `mqtts://USER@BROKER:PORT/TOPIC?ca=FILE`.

use std::{fs, net::IpAddr, time::Duration};

use percent_encoding::percent_decode_str;
use rumqttc::{Event, EventLoop, MqttOptions, Packet, TlsConfiguration, Transport};
use tokio::{sync::mpsc, time::sleep};

const BROKER_KEYS: [&str; 5] = ["ca", "cert", "key", "password-file", "insecure"];
const LARGEST_PACKET: usize = 4 << 20;
const RECONNECT_AFTER: Duration = Duration::from_millis(500);

pub(crate) fn is_mqtt(address: &str) -> bool {
    address.starts_with("mqtt://") || address.starts_with("mqtts://")
}

/// The parts of an address.
pub(crate) struct Location<'a> {
    is_secure: bool,
    authority: &'a str,
    pub topic: String,
    options: Vec<(&'a str, String)>,
}

impl<'a> Location<'a> {
    /// `own_keys` are the options besides the broker's, and `form` is the error for a text of another form.
    pub fn parse(text: &'a str, own_keys: &[&str], form: &str) -> Result<Self, String> {
        let (scheme, rest) = text.split_once("://").ok_or(form)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, topic) = rest.split_once('/').filter(|it| !it.0.is_empty()).ok_or(form)?;
        let (topic, options) = (decode(topic), options(query, own_keys)?);
        if topic.split('/').any(|level| level.is_empty() || level.contains(['+', '#', '\0'])) {
            return Err(format!("the topic {topic:?} has an empty level or a wildcard"));
        }
        Ok(Self { is_secure: scheme == "mqtts", authority, topic, options })
    }

    pub fn option(&self, key: &str) -> Option<String> {
        self.options.iter().find(|it| it.0 == key).map(|it| it.1.clone())
    }

    pub fn broker(&self, client: String) -> Result<MqttOptions, String> {
        let (is_secure, authority, option) =
            (self.is_secure, self.authority, |key| self.option(key));
        let (user, place) = authority.rsplit_once('@').unwrap_or(("", authority));
        if user.contains(':') {
            return Err(
                "anyone on this machine can read an address; use ?password-file=FILE".into()
            );
        }
        let read = |key| {
            option(key)
                .map(|file| fs::read(&file).map_err(|it| format!("{file}: {it}")))
                .transpose()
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
        Ok(broker)
    }
}

/// Keeps the connection going. Polling must not be cancelled halfway, so it has a task of its own.
pub(crate) async fn poll(mut events: EventLoop, post: mpsc::Sender<Result<Packet, String>>) {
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

fn decode(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

fn options<'a>(query: &'a str, own_keys: &[&str]) -> Result<Vec<(&'a str, String)>, String> {
    let keys = [&BROKER_KEYS[..], own_keys].concat();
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
    Some((host.trim_matches(['[', ']']), port))
        .filter(|it| !it.0.is_empty())
        .ok_or("it names no host".into())
}
