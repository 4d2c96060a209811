//! The routes and frames for a fleet of interchangeable robots.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use baton_capt::Dealer;
use baton_model::{Position, Scenario};
use baton_proto::v1;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::{
    alert::Alert,
    api::{self, Answer, Body},
    feed::Feed,
    frame::{World, rounded},
    site,
};

pub(super) fn routes(dealer: Dealer, scenario: &Scenario, world: World) -> Router {
    let mut site = site::describe("capt", scenario);
    // An unlimited range becomes null.
    site["range"] = dealer.range().into();
    Router::new()
        .route("/api/site", get(api::fixed(&site)))
        .route("/api/formation", post(send))
        .with_state(dealer.clone())
        .merge(Feed::routes(move |feed| publish(dealer.clone(), world.clone(), feed)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Formation {
    goals: Vec<Position>,
}

async fn send(State(dealer): State<Dealer>, Body(formation): Body<Formation>) -> Answer {
    let wire = |at: &Position| v1::Vector { x: at.floor().x, y: at.floor().y, z: at.height() };
    let id = dealer.send(formation.goals.iter().map(wire).collect()).await?;
    Ok(json!({"formation": id.number}).into())
}

/// Frames keep coming while a frozen agent holds up a round of reports.
async fn publish(dealer: Dealer, world: World, feed: Feed) {
    let heard = watch::Sender::new((dealer.status().await, Instant::now()));
    let pause = Feed::pause(heard.borrow().0.agents.len());
    let polling = async {
        loop {
            sleep(pause).await;
            heard.send_replace((dealer.status().await, Instant::now()));
        }
    };
    let framing = async {
        let mut news = heard.subscribe();
        loop {
            let (status, at) = news.borrow_and_update().clone();
            let silent = |id: &String| {
                let text = format!("{id} is silent: its agent does not answer.");
                Alert::new(
                    "silent",
                    text,
                    "Check the robot's power and network, and start its agent.",
                )
                .of_robot(id, None)
            };
            let mut alerts = status.silent.iter().map(silent).collect();
            let world = world.figures(&mut alerts).await;
            feed.send(&json!({
                "robots": robots(&status),
                "formation": {
                    "number": status.formation.unwrap_or_default().number,
                    "complete": status.is_complete,
                    "swaps": status.agents.iter().map(|it| it.swaps as f64).sum::<f64>(),
                    "messages": status.agents.iter().map(|it| it.messages as f64).sum::<f64>(),
                },
                "world": world,
                "alerts": alerts,
                "age": rounded(at.elapsed().as_secs_f64()),
            }));
            tokio::time::timeout(4 * pause, news.changed()).await.ok();
        }
    };
    tokio::select! { _ = polling => {} _ = framing => {} }
}

fn robots(status: &v1::FormationStatus) -> Value {
    let place = |at: v1::Vector| {
        let height = at.z.filter(|_| !status.is_flat);
        [at.x, at.y].into_iter().chain(height).map(rounded).collect::<Value>()
    };
    let heard = status.agents.iter().map(|agent| {
        let activity = match agent {
            v1::AgentReport { position: None, .. } => "starting",
            v1::AgentReport { is_settled: true, .. } => "idle",
            _ if !agent.partner.is_empty() => "swapping",
            _ if !agent.waits_for.is_empty() => "waiting",
            _ => "driving",
        };
        json!({
            "id": agent.robot,
            "activity": activity,
            "position": agent.position.map(place),
            "goal": agent.goal.map(place),
            "partner": agent.partner,
            "waiting_for": agent.waits_for,
        })
    });
    let silent = |id| json!({"id": id, "activity": "silent", "position": null, "waiting_for": []});
    heard.chain(status.silent.iter().map(silent)).collect()
}
