//! Frames for any number of viewers. Each is made once, and only while somebody looks.
//!
//! A viewer holds no queue, only the newest frame. So one that stalls misses frames, and holds up
//! neither the others nor the fleet.

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{
    Router,
    body::{Body, Bytes},
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use serde_json::Value;
use tokio::{
    sync::{Notify, watch},
    task::JoinSet,
};
use tokio_stream::{StreamExt, wrappers::WatchStream};

use super::api::{Answer, Json, Refusal};

const PREFIX: &str = "data: ";

/// The sending side.
#[derive(Clone)]
pub(super) struct Feed(watch::Sender<Bytes>);

struct Viewers {
    feed: Feed,
    arrived: Arc<Notify>,
    _source: JoinSet<()>,
}

impl Feed {
    /// The routes `/api/frame` and `/api/events`. A `source` runs while either is in use.
    pub fn routes<Run>(source: impl Fn(Self) -> Run + Send + 'static) -> Router
    where
        Run: Future<Output = ()> + Send,
    {
        let (feed, arrived) = (Self(watch::Sender::default()), Arc::new(Notify::new()));
        let (sender, wanted) = (feed.clone(), arrived.clone());
        let running = async move {
            loop {
                wanted.notified().await;
                tokio::select! { biased; () = sender.0.closed() => {} () = source(sender.clone()) => {} }
            }
        };
        let viewers = Viewers { feed, arrived, _source: JoinSet::from_iter([running]) };
        let routes = Router::new().route("/api/frame", get(frame));
        routes.route("/api/events", get(events)).with_state(Arc::new(viewers))
    }

    pub fn send(&self, frame: &Value) {
        self.0.send_replace(format!("{PREFIX}{frame}\n\n").into());
    }

    /// The time between frames, which grows with the fleet so that watching stays cheap.
    pub fn pause(robots: usize) -> Duration {
        Duration::from_millis(robots.clamp(100, 500) as u64)
    }
}

impl Viewers {
    fn join(&self) -> watch::Receiver<Bytes> {
        let frames = self.feed.0.subscribe();
        self.arrived.notify_one();
        frames
    }
}

async fn frame(State(viewers): State<Arc<Viewers>>) -> Answer {
    let mut frames = viewers.join();
    let stopping = |_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "the server is stopping");
    frames.changed().await.map_err(stopping)?;
    let event = frames.borrow().clone();
    Ok(Json(event.slice(PREFIX.len()..event.len() - 1)))
}

async fn events(State(viewers): State<Arc<Viewers>>) -> impl IntoResponse {
    let frames = WatchStream::from_changes(viewers.join()).map(Ok::<_, Infallible>);
    ([(header::CONTENT_TYPE, "text/event-stream")], Body::from_stream(frames))
}

#[cfg(test)]
mod tests {
    use baton_proto::net::{HttpServer, Transport};
    use tokio::{
        io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
        net::TcpStream,
    };

    use super::*;

    #[tokio::test]
    async fn a_viewer_that_stalls_holds_up_no_other_and_then_skips_ahead() {
        // Many times what the buffers of a socket hold.
        const FRAMES: u64 = 400;
        let listener = Transport::loopback().bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (lend, mut lent) = tokio::sync::mpsc::unbounded_channel();
        let routes = Feed::routes(move |feed| {
            lend.send(feed).unwrap();
            std::future::pending()
        });
        tokio::spawn(HttpServer::default().serve(listener, routes));
        let view = async || {
            let mut stream = TcpStream::connect(address).await.unwrap();
            stream.write_all(b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n").await.unwrap();
            let mut lines = BufReader::new(stream).lines();
            assert_eq!(lines.next_line().await.unwrap().unwrap(), "HTTP/1.1 200 OK");
            lines
        };
        let next = async |lines: &mut tokio::io::Lines<BufReader<TcpStream>>| loop {
            if let Some(frame) = lines.next_line().await.unwrap().unwrap().strip_prefix("data: [") {
                return frame.split(',').next().unwrap().parse::<u64>().unwrap();
            }
        };
        let (mut stalled, mut prompt) = (view().await, view().await);
        let (feed, filling) = (lent.recv().await.unwrap(), "x".repeat(200_000));
        for number in 1..=FRAMES {
            feed.send(&serde_json::json!([number, filling]));
            assert_eq!(next(&mut prompt).await, number);
        }
        let mut seen = 1;
        while next(&mut stalled).await < FRAMES {
            seen += 1;
        }
        assert!(seen < FRAMES / 2, "{seen} frames were kept for it");
    }
}
