//! The mean delay of tasks, which takes a search of the roadmap for each.

use std::{
    sync::{Arc, Mutex, OnceLock, PoisonError, mpsc},
    thread::{self, JoinHandle},
};

use baton_model::{Infrastructure, Point, Scenario};

use crate::summary::Mean;

/// A task that is done.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trip {
    pub from: Point,
    pub to: Point,
    pub max_speed: f64,
    pub duration: f64,
}

struct Yardstick {
    scenario: Scenario,
    /// Built for the first trip, as many runs have none.
    infrastructure: OnceLock<Option<Arc<Infrastructure>>>,
    mean: Mutex<Mean>,
}

impl Yardstick {
    fn measure(&self, trip: Trip) {
        let build = || Infrastructure::new(&self.scenario).ok().map(Arc::new);
        if let Some(site) = self.infrastructure.get_or_init(build) {
            let delay = trip.duration - site.trip(trip.from, trip.to) / trip.max_speed;
            self.mean.lock().unwrap_or_else(PoisonError::into_inner).add(delay);
        }
    }
}

pub(super) struct Delays {
    yardstick: Arc<Yardstick>,
    worker: Option<(mpsc::Sender<Trip>, JoinHandle<()>)>,
}

impl Delays {
    pub fn new(scenario: &Scenario, infrastructure: Option<Arc<Infrastructure>>) -> Self {
        let infrastructure = infrastructure.map_or_else(OnceLock::new, |it| Some(it).into());
        let yardstick =
            Yardstick { scenario: scenario.clone(), infrastructure, mean: Mutex::default() };
        Self { yardstick: Arc::new(yardstick), worker: None }
    }

    /// From now on the searches run on a thread of their own, if one can be had.
    pub fn move_to_background(&mut self) {
        let (sender, trips) = mpsc::channel();
        let yardstick = self.yardstick.clone();
        let work = move || trips.into_iter().for_each(|trip| yardstick.measure(trip));
        let thread = thread::Builder::new().name("delays".into()).spawn(work);
        self.worker = thread.ok().map(|thread| (sender, thread));
    }

    pub fn add(&self, trip: Trip) {
        if self.worker.as_ref().is_none_or(|(sender, _)| sender.send(trip).is_err()) {
            self.yardstick.measure(trip);
        }
    }

    /// Waits until every trip is measured.
    pub fn complete(&mut self) {
        if let Some((sender, thread)) = self.worker.take() {
            drop(sender);
            if thread.join().is_err() {
                tracing::error!("the mean delay leaves out some tasks");
            }
        }
    }

    pub fn mean(&self) -> Option<f64> {
        self.yardstick.mean.lock().unwrap_or_else(PoisonError::into_inner).value()
    }
}
