//! Task events by cursor, a page at a time.

use std::time::Duration;

use axum::{
    extract::State,
    http::{StatusCode, Uri},
};
use baton_proto::{api, message};
use serde_json::{Value, json};
use tokio::time::timeout;
use tokio_stream::StreamExt;
use tonic::{Code, Status};

use super::{
    super::api::{Answer, Refusal},
    Fleet,
};
use crate::{Client, json::ToJson};

const LONGEST_PAGE: u64 = 1000;
/// In seconds. Proxies cut off a request that takes much longer.
const LONGEST_WAIT: u64 = 30;

struct Query {
    after: Option<u64>,
    limit: u64,
    wait: u64,
}

impl Query {
    fn parse(text: &str) -> Result<Self, Refusal> {
        let mut query = Self { after: None, limit: LONGEST_PAGE, wait: 0 };
        for pair in text.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            let number =
                || value.parse::<u64>().map_err(|_| Refusal::at(key)("give a whole number"));
            match key {
                "after" => query.after = Some(number()?),
                "limit" => query.limit = number()?.clamp(1, LONGEST_PAGE),
                "wait" => query.wait = number()?.min(LONGEST_WAIT),
                _ => return Err(Refusal::at(key)("the parameters are after, limit and wait")),
            }
        }
        Ok(query)
    }
}

pub(super) async fn page(State(fleet): Fleet, uri: Uri) -> Answer {
    let query = Query::parse(uri.query().unwrap_or_default())?;
    let events = fetch(&fleet, &query).await.map_err(|status| match status.code() {
        Code::OutOfRange => Refusal::new(StatusCode::GONE, status.message()),
        _ => status.into(),
    })?;
    let cursor = events.last().map(|event| event.number).or(query.after).unwrap_or(0);
    let events: Value = events.iter().map(ToJson::to_json).collect();
    Ok(json!({"events": events, "cursor": cursor}).into())
}

async fn fetch(fleet: &Client, query: &Query) -> Result<Vec<api::TaskEvent>, Status> {
    let request = |until_now| message!(api::FollowEventsRequest { after: query.after, until_now });
    if query.wait > 0 {
        let mut events = fleet.follow_events(request(false)).await?;
        timeout(Duration::from_secs(query.wait), events.message()).await.unwrap_or(Ok(None))?;
    }
    fleet.follow_events(request(true)).await?.take(query.limit as usize).collect().await
}
