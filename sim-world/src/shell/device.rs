//! The `Device` service.

use baton_model::DeviceRequest;
use baton_proto::{api, net::Caller};
use tonic::{Request, Response, Status};

use super::live::Shared;

#[tonic::async_trait]
impl api::device_server::Device for Shared {
    async fn ask(
        &self,
        request: Request<api::DeviceRequest>,
    ) -> Result<Response<api::DeviceAnswer>, Status> {
        let caller = Caller::of(&request);
        let request = DeviceRequest::try_from(request.into_inner())?;
        caller.is_agent(&request.id.robot)?;
        Ok(Response::new(self.with(|live| live.world.ask(request))??.into()))
    }
}
