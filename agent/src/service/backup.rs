//! The `Backups` service.

use baton_proto::{members, net::Caller};
use tonic::{Request, Response, Status};

use super::fleet_service::FleetService;

#[tonic::async_trait]
impl members::backups_server::Backups for FleetService {
    async fn take_backup(
        &self,
        request: Request<members::TakeBackupRequest>,
    ) -> Result<Response<members::Backup>, Status> {
        Caller::of(&request).is_operator()?;
        let scenario = self.0.scenario.clone();
        let scenario =
            scenario.ok_or_else(|| Status::unavailable("this member has no scenario"))?;
        self.0.replica.refresh().await?;
        let (fleet, time) = (self.0.replica.ledger.fleet(), crate::calendar());
        let state = self.0.replica.known().copy.state.clone();
        // A large ledger takes a while to write out, and the protocol shares this thread.
        let backup = tokio::task::spawn_blocking(move || {
            let (scenario, state) = (scenario.to_json(), Some(state.as_ref().into()));
            members::Backup { fleet, time, scenario, state }
        });
        backup.await.map(Response::new).map_err(|error| Status::internal(error.to_string()))
    }
}
