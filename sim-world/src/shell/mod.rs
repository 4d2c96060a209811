//! Runs a world in real time, behind gRPC.

mod client;
mod control;
mod device;
mod driver;
mod live;
mod meters;
mod sessions;
mod swarm;
mod wire;

use std::time::Duration;

use baton_proto::{
    api::{
        device_server::DeviceServer, robot_driver_server::RobotDriverServer,
        world_server::WorldServer,
    },
    net::{LARGEST_MESSAGE, Metrics, Transport},
};
use tokio::{
    net::TcpListener,
    sync::oneshot,
    time::{self, Instant},
};
use tonic::service::Routes;

use self::live::Shared;
use crate::{Summary, World, WorldError};
pub use client::WorldHandle;

const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
/// Timers are no finer than this, so a step that is less overdue is never late.
const TIMER_SLACK: Duration = Duration::from_millis(5);

/// How a world is served.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServeConfig {
    /// World time runs this many times as fast as real time; 1 by default.
    pub speed: f64,
    /// Who may connect; by default, anyone on this machine.
    pub transport: Transport,
    /// Whether the clock stands at 0 until [`WorldHandle::start`] is called, as it does by default.
    pub wait_for_start: bool,
    /// Where the world puts its metrics.
    pub metrics: Metrics,
}

impl Default for ServeConfig {
    fn default() -> Self {
        let (transport, metrics) = (Transport::loopback(), Metrics::default());
        Self { speed: 1.0, transport, wait_for_start: true, metrics }
    }
}

/// Serves `RobotDriver`, `Device` and `World` until `shutdown`, then finishes the recording.
pub async fn serve(
    mut world: World,
    config: ServeConfig,
    listener: TcpListener,
    shutdown: impl Future<Output = ()>,
) -> Result<Summary, WorldError> {
    WorldError::check_setting("speed", config.speed)?;
    let period = world.prepare_for_real_time() / config.speed;
    let shared = Shared::new(world, &config.metrics);
    let measured = shared.clone();
    meters::gather(&config.metrics, move || measured.with(|live| live.world.summary()).ok());
    if !config.wait_for_start {
        shared.start.notify_one();
    }
    let (stop_server, server_stops) = oneshot::channel::<()>();
    let mut server =
        std::pin::pin!(config.transport.serve(listener, routes(&shared), server_stops));
    let server_failure = tokio::select! {
        () = shutdown => None,
        () = keep_time(&shared, period) => None,
        () = keep_flushing(&shared) => None,
        ended = &mut server => Some(ended.err().map_or("it stopped".into(), |it| it.to_string())),
    };
    let world = shared.close();
    let finished = tokio::task::spawn_blocking(move || world.map(World::finish)).await;
    if let Some(cause) = server_failure {
        return Err(WorldError::Server(cause));
    }
    drop(stop_server);
    server.await.map_err(|error| WorldError::Server(error.to_string()))?;
    finished.ok().flatten().unwrap_or_else(|| Err(WorldError::Server("the world was lost".into())))
}

fn routes(shared: &Shared) -> Routes {
    Routes::new(RobotDriverServer::new(shared.clone()).max_decoding_message_size(LARGEST_MESSAGE))
        .add_service(DeviceServer::new(shared.clone()))
        .add_service(WorldServer::new(shared.clone()).max_decoding_message_size(LARGEST_MESSAGE))
}

/// Returns when the state file fails.
async fn keep_time(shared: &Shared, period: f64) {
    shared.start.notified().await;
    let step = |is_late| shared.with(|live| live.step(is_late)).is_ok_and(|saved| saved.is_ok());
    keep_pace(period, step).await;
}

/// Takes each step when its time is over, and catches up after a hold-up without skipping any.
/// `take_step` is told whether it is late, and says whether to go on.
async fn keep_pace(period: f64, take_step: impl Fn(bool) -> bool) {
    let (begin, slack) = (Instant::now(), Duration::from_secs_f64(period).max(TIMER_SLACK));
    for step in 1_u64.. {
        let due = begin + Duration::from_secs_f64(step as f64 * period);
        if Instant::now() < due {
            time::sleep_until(due).await;
        } else {
            tokio::task::yield_now().await;
        }
        if !take_step(due.elapsed() > slack) {
            return;
        }
    }
}

async fn keep_flushing(shared: &Shared) {
    while shared.with(|live| live.world.flush()).is_ok() {
        time::sleep(FLUSH_INTERVAL).await;
    }
}
