//! Runs a swarm in real time, behind the `LegDriver` and `Radio` services.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex, PoisonError},
};

use baton_model::RobotId;
use baton_proto::{
    name,
    net::Caller,
    v1::{
        self,
        leg_driver_server::{LegDriver, LegDriverServer},
        radio_server::{Radio, RadioServer},
        world_server::{World, WorldServer},
    },
};
use tokio::{net::TcpListener, sync::Notify, time};
use tonic::{Request, Response, Status, service::Routes};

use super::{FLUSH_INTERVAL, ServeConfig, keep_pace, live::stopped, meters};
use crate::{Summary, Swarm, WorldError};

struct Live {
    /// Empty once the world has stopped.
    swarm: Option<Swarm>,
    /// The robots whose agents must call before the clock starts.
    awaited: BTreeSet<RobotId>,
}

#[derive(Clone)]
struct Shared {
    live: Arc<Mutex<Live>>,
    start: Arc<Notify>,
}

impl Shared {
    fn lock(&self) -> std::sync::MutexGuard<'_, Live> {
        self.live.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with<T>(&self, action: impl FnOnce(&mut Swarm) -> T) -> Result<T, Status> {
        self.lock().swarm.as_mut().map(action).ok_or_else(stopped)
    }

    /// The robot that a request is about, if the caller is its agent and the clock runs.
    fn admit<T>(&self, request: &Request<T>, robot: &str) -> Result<RobotId, Status> {
        let robot = name("robot", robot)?;
        Caller::of(request).is_agent(&robot)?;
        let awaited = &mut self.lock().awaited;
        awaited.remove(&robot);
        if !awaited.is_empty() {
            return Err(Status::unavailable("the world waits for the other agents"));
        }
        self.start.notify_one();
        Ok(robot)
    }
}

fn routes(shared: &Shared) -> Routes {
    Routes::new(LegDriverServer::new(shared.clone()))
        .add_service(RadioServer::new(shared.clone()))
        .add_service(WorldServer::new(shared.clone()))
}

impl Swarm {
    /// Serves `LegDriver` and `Radio` until `shutdown`, then finishes the recording. The clock
    /// starts at the first call, or with `wait_for_start` when every robot's agent has called.
    pub async fn serve(
        self,
        config: ServeConfig,
        listener: TcpListener,
        shutdown: impl Future<Output = ()>,
    ) -> Result<Summary, WorldError> {
        WorldError::check_setting("speed", config.speed)?;
        let period = self.period() / config.speed;
        let awaited = self.robots().filter(|_| config.wait_for_start).cloned().collect();
        let live = Arc::new(Mutex::new(Live { swarm: Some(self), awaited }));
        let shared = Shared { live, start: Arc::default() };
        let measured = shared.clone();
        meters::gather(&config.metrics, move || measured.with(|swarm| swarm.summary()).ok());
        let step = |swarm: &mut Swarm, is_late| {
            swarm.count_late_step(is_late);
            swarm.step().iter().for_each(|contact| tracing::error!("contact: {contact}"));
        };
        let clock = async {
            shared.start.notified().await;
            keep_pace(period, |is_late| shared.with(|swarm| step(swarm, is_late)).is_ok()).await;
        };
        let flushing = async {
            while shared.with(Swarm::flush).is_ok() {
                time::sleep(FLUSH_INTERVAL).await;
            }
        };
        let work = async {
            tokio::select! { () = shutdown => {} () = clock => {} () = flushing => {} }
        };
        let served = config.transport.serve(listener, routes(&shared), work).await;
        let swarm = shared.lock().swarm.take();
        let summary =
            swarm.ok_or_else(|| WorldError::Server("the world was lost".into()))?.finish();
        served.map_err(|error| WorldError::Server(error.to_string())).and(summary)
    }
}

#[tonic::async_trait]
impl LegDriver for Shared {
    async fn drive_legs(
        &self,
        request: Request<v1::LegCommand>,
    ) -> Result<Response<v1::LegState>, Status> {
        let robot = self.admit(&request, &request.get_ref().robot)?;
        let command = request.into_inner().try_into()?;
        Ok(Response::new(self.with(|swarm| swarm.command(&robot, command))??.into()))
    }
}

#[tonic::async_trait]
impl Radio for Shared {
    async fn scan(
        &self,
        request: Request<v1::ScanRequest>,
    ) -> Result<Response<v1::ScanResponse>, Status> {
        let robot = self.admit(&request, &request.get_ref().robot)?;
        let (sightings, range) = self.with(|swarm| (swarm.scan(&robot), swarm.range()))?;
        let distances = sightings?.into_iter().map(|it| (it.robot.to_string(), it.distance));
        Ok(Response::new(v1::ScanResponse { distances: distances.collect(), range }))
    }
}

#[tonic::async_trait]
impl World for Shared {
    async fn get_summary(
        &self,
        _: Request<v1::GetWorldSummaryRequest>,
    ) -> Result<Response<v1::WorldSummary>, Status> {
        Ok(Response::new(self.with(|swarm| swarm.summary())?.into()))
    }
}
