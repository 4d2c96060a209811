//! What an agent works out for itself: its address, its state folder, and the fleet's site.

use std::{
    env, fs,
    net::{SocketAddr, UdpSocket},
    path::{Path, PathBuf},
    time::Duration,
};

use baton_coordinator::FleetClient;
use baton_model::{RobotId, Scenario};
use baton_proto::net::Transport;

use super::members;
use crate::{
    args::{AUTO, MemberArgs},
    failure::Failure,
    files,
    site::Site,
};

const PORT: u16 = 7451;
/// With these two, an agent starts again while the member that it joined through is away.
const SITE: &str = "site.json";
const MEMBERS: &str = "members";
/// How many members are asked for the site, and remembered.
const MOST_ASKED: usize = 8;
const PAUSE: Duration = Duration::from_secs(1);

/// The folder that was given, or else systemd's, or else one among the user's own.
pub fn state_dir(given: Option<&Path>, id: &RobotId) -> Result<PathBuf, Failure> {
    let variable = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    let users = variable("XDG_STATE_HOME").or_else(|| Some(variable("HOME")?.join(".local/state")));
    let own = users.map(|folder| folder.join("baton").join(files::file_name(id.as_str())));
    let folder = given.map(Path::to_path_buf).or_else(|| variable("STATE_DIRECTORY")).or(own);
    folder.ok_or_else(|| Failure::input("there is no home folder; add --state-dir DIR"))
}

/// Fills in `--listen auto`: the agent's own entry among the peers, or else the address from which
/// this machine reaches another member.
pub fn choose_address(args: &mut MemberArgs) -> Result<(), Failure> {
    if args.process.listen != AUTO {
        return Ok(());
    }
    if let Some((_, own)) = args.peers.iter().find(|(id, _)| *id == args.id) {
        args.process.listen.clone_from(own);
        return Ok(());
    }
    // Connecting a datagram socket only looks up the route. Nothing is sent.
    let facing = |member: &String| {
        let from =
            |any| UdpSocket::bind(any).and_then(|it| it.connect(member).and(it.local_addr()));
        from("0.0.0.0:0").or_else(|_| from("[::]:0")).ok()
    };
    let local = others(args).iter().find_map(facing).ok_or_else(|| {
        let others = others(args).join(", ");
        Failure::input(format!("this machine has no route to {others}; is that HOST:PORT?"))
    })?;
    args.process.listen = SocketAddr::new(local.ip(), PORT).to_string();
    Ok(())
}

fn others(args: &MemberArgs) -> Vec<String> {
    let peers = args.peers.iter().filter(|(id, _)| *id != args.id).map(|(_, address)| address);
    args.join.iter().chain(peers).cloned().collect()
}

/// The site, and addresses at which to look for the ledger. It waits for a member to answer, unless
/// it has a site of its `own` or from an earlier start.
pub async fn find_fleet(
    args: &MemberArgs,
    own: Option<Site>,
    state_dir: &Path,
    transport: &Transport,
) -> Result<(Site, Vec<String>), Failure> {
    let mut known = others(args);
    let remembered = fs::read_to_string(state_dir.join(MEMBERS)).unwrap_or_default();
    known.extend(remembered.lines().map(str::to_owned));
    match own {
        Some(own) if args.join.is_empty() => return Ok((own, Vec::new())),
        Some(own) => return Ok((own, members_at(&known, args, transport).await)),
        None => fs::create_dir_all(state_dir).map_err(Failure::at(state_dir))?,
    }
    let mut last_told = String::new();
    loop {
        let members = members_at(&known, args, transport).await;
        let cause = match fetch(&members, transport).await {
            Ok(scenario) => {
                files::store(&state_dir.join(SITE), &scenario.to_json())?;
                files::store(&state_dir.join(MEMBERS), &members.join("\n"))?;
                return Ok((Site::of(scenario)?, members));
            }
            Err(cause) => cause,
        };
        if let Ok(earlier) = Site::load(Some(&state_dir.join(SITE)), None) {
            tracing::warn!("starting with the site from last time: {cause}");
            return Ok((earlier, members));
        }
        if cause != last_told {
            tracing::warn!("waiting for a member to hand on the site: {cause}");
            last_told = cause;
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// The members that a status names, then the known addresses. One may be a coordinator's.
async fn members_at(known: &[String], args: &MemberArgs, transport: &Transport) -> Vec<String> {
    let status = FleetClient::new(transport.clone(), known.to_vec()).get_status().await;
    let status = status.unwrap_or_default();
    let listed = members::listed(&status).filter(|(id, _)| *id != args.id.as_str());
    let mut members = Vec::new();
    for address in listed.map(|(_, address)| address).take(MOST_ASKED).chain(known) {
        // This agent's own port is open but not served yet, so a call to it would hang.
        let is_own = *address == args.process.listen || Some(address) == args.advertise.as_ref();
        if !is_own && !members.contains(address) && members.len() < 2 * MOST_ASKED {
            members.push(address.clone());
        }
    }
    members
}

/// Asks a few at once, so that one which is away costs no time.
async fn fetch(members: &[String], transport: &Transport) -> Result<Scenario, String> {
    let mut causes = Vec::new();
    for some in members.chunks(3) {
        let mut asking = tokio::task::JoinSet::new();
        for (address, transport) in some.iter().map(|it| (it.clone(), transport.clone())) {
            asking.spawn(async move {
                let json = members::scenario(&transport, &address).await;
                let json = json.map_err(|cause| format!("{address}: {cause}"))?;
                Scenario::parse(&json, &format!("the site of {address}"))
                    .map_err(|it| it.to_string())
            });
        }
        while let Some(Ok(answer)) = asking.join_next().await {
            match answer {
                Ok(scenario) => return Ok(scenario),
                Err(cause) => causes.push(cause),
            }
        }
    }
    causes.sort();
    Err(if causes.is_empty() { "none is named; add --scenario".into() } else { causes.join("; ") })
}
