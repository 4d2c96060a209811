//! `baton certs`.

use baton_model::Scenario;
use baton_proto::net::certs::{Role, create_authority, issue};

use crate::{args::CertsArgs, failure::Failure, files::file_name, say};

pub fn run(args: &CertsArgs) -> Result<(), Failure> {
    let scenario =
        args.scenario.as_deref().map(Scenario::load).transpose().map_err(Failure::input)?;
    let listed = scenario.iter().flat_map(Scenario::robots).map(|robot| &robot.id);
    let robots = listed.chain(&args.robots).map(|id| (Role::Robot, id));
    let operators = args.operators.iter().map(|name| (Role::Operator, name));

    let authority = args.folder.join("authority");
    if !authority.exists() {
        create_authority(&authority).map_err(Failure::input)?;
        say!("made {}; keep it off the robots", authority.display());
    }
    for (role, name) in robots.chain(operators) {
        let folder = args.folder.join(format!("{role}s")).join(file_name(name.as_str()));
        if folder.exists() {
            say!("kept {}", folder.display());
        } else {
            issue(&authority, role, name.as_str(), &folder).map_err(Failure::input)?;
            say!("made {}", folder.display());
        }
    }
    Ok(())
}
