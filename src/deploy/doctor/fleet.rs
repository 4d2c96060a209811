//! The checks that call the fleet's members and the robot's driver.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use baton_coordinator::Client;
use baton_proto::{net::Transport, transcode, v1};
use tokio::{net::TcpStream, task::JoinSet, time::timeout};

use super::{DoctorArgs, Findings, Verdict};
use crate::{args::DEFAULT_ADDRESS, deploy::members};

/// Connecting takes about four round trips, and one between keepers must be well under 125 ms.
const SLOW_ANSWER: Duration = Duration::from_millis(400);

/// It only connects, since a session would take the robot from its agent.
pub(super) async fn driver(args: &DoctorArgs, transport: &Transport, findings: &mut Findings) {
    let Some(address) = &args.driver else { return };
    let is_local = address.parse().is_ok_and(|address: SocketAddr| address.ip().is_loopback());
    if let Some(error) = transport.channel(address).err().filter(|_| !is_local) {
        return findings.add("driver", Verdict::Failed, error);
    }
    match timeout(Duration::from_secs(3), TcpStream::connect(address)).await {
        Ok(Ok(_)) => findings.add("driver", Verdict::Ok, format!("{address} takes connections")),
        Ok(Err(error)) => findings.add("driver", Verdict::Failed, format!("{address}: {error}")),
        Err(_) => findings.add("driver", Verdict::Failed, format!("{address}: no answer in 3 s")),
    }
}

pub(super) async fn members(
    args: &DoctorArgs,
    transport: &Transport,
    site: Option<u64>,
    findings: &mut Findings,
) {
    // Each address, and who should be there.
    let unnamed = args.fleet.iter().chain(&args.join).chain(&args.agents);
    let mut expected: BTreeMap<String, Option<String>> =
        unnamed.map(|address| (address.clone(), None)).collect();
    expected.extend(args.peers.iter().map(|(id, at)| (at.clone(), Some(id.to_string()))));
    if expected.is_empty() {
        expected.insert(DEFAULT_ADDRESS.to_owned(), None);
    }
    let fleet = Client::new(transport.clone(), expected.keys().cloned().collect());
    let status = fleet.get_status().await;
    let changes = status.as_ref().map_or(0, |status| status.site_version);
    match status.map(|status| transcode::<v1::FleetStatus>(&status)) {
        Ok(status) => {
            for (id, address) in members::listed(&status) {
                expected.entry(address.clone()).or_default().get_or_insert_with(|| id.clone());
            }
            ledger(args, &status, findings);
        }
        Err(error) => findings.add("ledger", Verdict::Failed, error.message()),
    }
    let profiles = reach(expected, transport, findings).await;
    if !profiles.is_empty() {
        versions(&profiles, findings);
        sites(&profiles, site, changes, findings);
    }
}

fn ledger(args: &DoctorArgs, status: &v1::FleetStatus, findings: &mut Findings) {
    let keepers = status.keepers.iter().map(|it| &it.id[..]).collect::<Vec<_>>().join(", ");
    let (verdict, message) = match status.keepers.len() {
        _ if !status.has_quorum => (Verdict::Failed, "no majority of the keepers answers".into()),
        0..3 => (Verdict::Warning, format!("kept only by {keepers}, so none of them may fail")),
        _ => (Verdict::Ok, format!("kept by {keepers}, with a majority")),
    };
    findings.add("ledger", verdict, message);
    let is_listed = |id: &str| {
        status.robots.iter().any(|it| it.id == id) || status.keepers.iter().any(|it| it.id == id)
    };
    if let Some(id) = args.id.as_ref().filter(|id| status.has_quorum && !is_listed(id.as_str())) {
        let message = format!("{id} is not a member; `baton robot add` makes it one");
        findings.add("ledger", Verdict::Failed, message);
    }
}

async fn reach(
    expected: BTreeMap<String, Option<String>>,
    transport: &Transport,
    findings: &mut Findings,
) -> Vec<v1::Profile> {
    let (mut expected, mut answers, mut asking) =
        (expected.into_iter(), Vec::new(), JoinSet::new());
    loop {
        // More at once would slow each other's handshakes.
        for (address, id) in expected.by_ref().take(16 - asking.len()) {
            let transport = transport.clone();
            asking.spawn(async move {
                let began = Instant::now();
                let profile = members::profile(&transport, &address).await;
                (id, address, profile, began.elapsed())
            });
        }
        let Some(answer) = asking.join_next().await else { break };
        answers.extend(answer);
    }
    answers.sort_by(|a, b| (&a.0, &a.1).cmp(&(&b.0, &b.1)));
    for (id, address, profile, time) in &answers {
        let (verdict, message) = match (profile, id) {
            (Ok(profile), Some(id)) if profile.id != *id => {
                (Verdict::Failed, format!("{address} should be {id}, but is {}", profile.id))
            }
            (Ok(profile), _) => (
                if *time > SLOW_ANSWER { Verdict::Warning } else { Verdict::Ok },
                format!("{} at {address} answers in {} ms", profile.id, time.as_millis()),
            ),
            (Err(cause), None) if cause == members::NOT_AN_AGENT => {
                (Verdict::Ok, format!("{address} answers, though not as an agent"))
            }
            (Err(cause), Some(id)) => (Verdict::Failed, format!("{id} at {address}: {cause}")),
            (Err(cause), None) => (Verdict::Failed, format!("{address}: {cause}")),
        };
        findings.add("member", verdict, message);
    }
    answers.into_iter().filter_map(|answer| answer.2.ok()).collect()
}

/// Each different value with those that have it, in words, and how many there are.
fn camps<'a>(values: impl Iterator<Item = (String, &'a str)>) -> (usize, String) {
    let mut camps = BTreeMap::<String, Vec<&str>>::new();
    values.for_each(|(value, holder)| camps.entry(value).or_default().push(holder));
    let words = camps.iter().map(|(value, holders)| match holders.len() {
        _ if camps.len() == 1 => format!("{value} everywhere"),
        0..=6 => format!("{value} on {}", holders.join(", ")),
        count => format!("{value} on {} and {} more", holders[..5].join(", "), count - 5),
    });
    (camps.len(), words.collect::<Vec<_>>().join("; "))
}

fn versions(profiles: &[v1::Profile], findings: &mut Findings) {
    let protocol = baton_agent::protocol_version();
    let own = (env!("CARGO_PKG_VERSION"), protocol, "this machine");
    let all = profiles.iter().map(|it| (&it.version[..], it.protocol, &it.id[..])).chain([own]);
    let (count, words) = camps(all.map(|it| (format!("{} (protocol {})", it.0, it.1), it.2)));
    let verdict = match count {
        _ if profiles.iter().any(|profile| profile.protocol != protocol) => Verdict::Failed,
        1 => Verdict::Ok,
        _ => Verdict::Warning,
    };
    findings.add("versions", verdict, words);
}

fn sites(profiles: &[v1::Profile], own: Option<u64>, changes: u64, findings: &mut Findings) {
    if changes > 0 {
        let words = format!("version {changes}, which agents take from the ledger");
        return findings.add("site", Verdict::Ok, words);
    }
    let all = profiles.iter().map(|profile| (profile.site_digest, &profile.id[..]));
    let all = all.chain(own.map(|digest| (digest, "this machine")));
    let (count, words) = camps(all.map(|(digest, holder)| (format!("{digest:016x}"), holder)));
    findings.add("site", if count == 1 { Verdict::Ok } else { Verdict::Failed }, words);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_release_is_a_warning_and_another_protocol_a_failure() {
        let (own, protocol) = (env!("CARGO_PKG_VERSION"), baton_agent::protocol_version());
        for (version, protocol, verdict) in [
            (own, protocol, Verdict::Ok),
            ("9.9.9", protocol, Verdict::Warning),
            (own, protocol + 1, Verdict::Failed),
        ] {
            let (id, version, mut findings) = ("r7".into(), version.into(), Findings::default());
            versions(&[v1::Profile { id, version, protocol, site_digest: 0 }], &mut findings);
            assert_eq!(findings.0[0].verdict, verdict);
            assert_eq!(findings.0[0].message.contains("on r7"), verdict != Verdict::Ok);
        }
    }
}
