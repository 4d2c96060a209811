//! What a fleet needs before its first process starts.

use baton_model::Scenario;

use super::{
    arguments,
    folder::Folder,
    port::{self, Port},
    processes::Processes,
};
use crate::{
    args::{DEFAULT_ADDRESS, UpArgs},
    failure::Failure,
    recording_file,
};

const USUAL_PAGE: &str = "127.0.0.1:7480";
const FREE_PORT: &str = "127.0.0.1:0";

/// Takes the public port, the state folder and the recording, so that a fault in any shows early.
pub async fn launch<'a>(
    args: &'a UpArgs,
    scenario: &Scenario,
    prepare: impl Fn(&Folder) -> Result<(), Failure>,
) -> Result<Processes<'a>, Failure> {
    let record = args.run.record.as_deref();
    args.run.rotation.check(record.is_some(), arguments::capt(args).is_some())?;
    port::allow_many_files();
    let public = Port::at(&args.security.transport()?, &args.listen).await?;
    // Fleets that run side by side differ in --listen, so only one of them tries the usual port.
    let usual = (args.listen == DEFAULT_ADDRESS).then_some(USUAL_PAGE);
    let page = match args.page.open(args.page.http.as_deref().or(usual).unwrap_or(FREE_PORT)).await
    {
        Err(_) if args.page.http.is_none() => args.page.open(FREE_PORT).await?,
        opened => opened?,
    };
    let (link, address) = (page.link.clone(), page.address);
    drop(page);
    let page = (link, Port::reserve(address)?);
    let folder = Folder::open(args.state_dir.as_deref(), scenario, args.keepers)?;
    let may_have_changed = arguments::capt(args).is_none() && folder.has_ledger();
    if folder.has_founding_scenario || may_have_changed && folder.has_had(scenario) {
        prepare(&folder)?;
        drop(recording_file::create_rotated(record, args.run.rotation, args.speed)?);
    } else if !may_have_changed || !args.drivers.is_empty() {
        // Only the ledger could tell, and real robots must not drive while it is asked.
        return Err(folder.refusal());
    }
    Processes::new(args, folder, public, page).await
}
