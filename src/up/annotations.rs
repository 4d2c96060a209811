//! Passes on to the recording why robots wait, and how tasks get on.

use std::time::{SystemTime, UNIX_EPOCH};

use baton_coordinator::Annotator;
use baton_model::recording::Annotation;
use baton_proto::api;
use baton_sim_world::WorldHandle;

use super::task_notes::world_failed;
use crate::failure::Failure;

pub struct Annotations {
    world: WorldHandle,
    /// Absent if the run is not recorded.
    annotator: Option<Annotator>,
    speed: f64,
    /// Lines that go with the next call, so that a task costs no call of its own.
    unsent: Vec<Annotation>,
}

impl Annotations {
    pub fn new(world: WorldHandle, is_recorded: bool, speed: f64) -> Self {
        Self { world, annotator: is_recorded.then(Annotator::default), speed, unsent: Vec::new() }
    }

    /// `now` is the world's time.
    pub fn take_task(&mut self, now: f64, task: &api::Task) {
        // The keepers run on this machine, so the ledger's times are on this clock.
        let wall = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        let clock = |time| now + (time - wall) * self.speed;
        self.unsent.extend(self.annotator.as_mut().and_then(|it| it.task(now, task, clock)));
    }

    pub async fn take_status(
        &mut self,
        now: f64,
        status: &api::FleetStatus,
    ) -> Result<(), Failure> {
        self.unsent.extend(self.annotator.iter_mut().flat_map(|it| it.robots(now, &status.robots)));
        self.send().await
    }

    pub async fn finish(&mut self) -> Result<(), Failure> {
        self.unsent.extend(self.annotator.iter_mut().flat_map(Annotator::finish));
        self.send().await
    }

    async fn send(&mut self) -> Result<(), Failure> {
        // Ctrl-C may cut this short. A line that is then written twice does no harm.
        self.world.annotate(&self.unsent).await.map_err(world_failed)?;
        self.unsent.clear();
        Ok(())
    }
}
