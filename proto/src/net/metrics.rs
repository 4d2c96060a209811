//! A process's metrics, for Prometheus.

use std::{
    convert::Infallible,
    fmt,
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicU64},
};

use axum::{Router, http::header, routing::get};
use prometheus_client::{
    encoding::text::{encode, encode_registry},
    metrics::{
        counter::{self, ConstCounter},
        family::Family,
        gauge::{ConstGauge, Gauge},
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};
use tokio::net::TcpListener;

use super::{HttpServer, NetError, Security, Transport, http::HttpTls};

const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Reader = Arc<dyn Fn() -> Pin<Box<dyn Future<Output = Readings> + Send>> + Send + Sync>;

/// What a process measures. Clones share it. Each name gets the prefix `baton_`.
#[derive(Clone, Default)]
pub struct Metrics(Arc<Mutex<(Registry, Vec<Reader>)>>);

/// A histogram of seconds, from 0.1 ms to 13 s.
#[derive(Debug, Clone)]
pub struct Timer(Histogram);

/// A count that only grows.
#[derive(Debug, Clone)]
pub struct Counter(counter::Counter);

/// Values that are read when they are asked for.
#[derive(Debug)]
pub struct Readings(Registry);

impl Metrics {
    /// Adds a histogram. Its name gets the suffix `_seconds`.
    pub fn timer(&self, name: &str, help: &str) -> Timer {
        let histogram = Histogram::new(exponential_buckets(0.0001, 2.0, 18));
        self.lock().0.register(format!("baton_{name}_seconds"), help, histogram.clone());
        Timer(histogram)
    }

    /// Adds a counter. Its name gets the suffix `_total`.
    pub fn counter(&self, name: &str, help: &str) -> Counter {
        let counter = counter::Counter::default();
        self.lock().0.register(format!("baton_{name}"), help, counter.clone());
        Counter(counter)
    }

    /// Has `read` called for each scrape.
    pub fn gather<Read>(&self, read: impl Fn(Readings) -> Read + Send + Sync + 'static)
    where
        Read: Future<Output = Readings> + Send + 'static,
    {
        let reader = move || Box::pin(read(Readings(Registry::with_prefix("baton")))) as _;
        self.lock().1.push(Arc::new(reader));
    }

    /// Everything, in the OpenMetrics text format.
    pub async fn text(&self) -> String {
        let (readers, mut text) = (self.lock().1.clone(), String::new());
        // Writing to a string cannot fail.
        for read in readers {
            let readings = read().await;
            encode_registry(&mut text, &readings.0).ok();
        }
        encode(&mut text, &self.lock().0).ok();
        text
    }

    /// The route `/metrics`.
    pub fn routes(&self) -> Router {
        let metrics = self.clone();
        let scrape =
            || async move { ([(header::CONTENT_TYPE, CONTENT_TYPE)], metrics.text().await) };
        Router::new().route("/metrics", get(scrape))
    }

    fn lock(&self) -> MutexGuard<'_, (Registry, Vec<Reader>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Metrics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Metrics").finish_non_exhaustive()
    }
}

impl Timer {
    /// Counts one span of time.
    pub fn observe(&self, seconds: f64) {
        self.0.observe(seconds);
    }
}

impl Counter {
    /// Counts one more.
    pub fn increment(&self) {
        self.0.inc();
    }
}

impl Readings {
    /// A value that goes up and down, if it is known.
    pub fn gauge(&mut self, name: &str, help: &str, value: impl Into<Option<f64>>) {
        if let Some(value) = value.into() {
            self.0.register(name, help, ConstGauge::new(value));
        }
    }

    /// A value that only grows. Its name gets the suffix `_total`.
    pub fn counter(&mut self, name: &str, help: &str, value: f64) {
        self.0.register(name, help, ConstCounter::new(value));
    }

    /// A gauge for each value of a label, which may be any text.
    pub fn gauges(
        &mut self,
        (name, label): (&str, &'static str),
        help: &str,
        values: impl IntoIterator<Item = (String, f64)>,
    ) {
        let family = Family::<Vec<(&str, String)>, Gauge<f64, AtomicU64>>::default();
        for (text, value) in values {
            family.get_or_create(&vec![(label, text)]).set(value);
        }
        self.0.register(name, help, family);
    }
}

impl Transport {
    /// Serves `/metrics` until the future is dropped. Under mutual TLS it takes any certificate of
    /// the fleet.
    pub fn serve_metrics(
        &self,
        listener: TcpListener,
        metrics: &Metrics,
    ) -> Result<impl Future<Output = Infallible> + use<>, NetError> {
        let mut server = HttpServer::default();
        server.takes_any_host = !matches!(self.0, Security::Loopback);
        server.tls = self.tls().cloned().map(HttpTls::Mutual);
        Ok(server.serve(listener, metrics.routes()))
    }
}
