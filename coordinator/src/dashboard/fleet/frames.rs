//! The frames of a fleet with tasks: its status, with plans, and with the world's newer poses.

use std::{
    collections::{HashMap, VecDeque},
    time::Duration,
};

use baton_model::{Path, Point};
use baton_proto::{api, message, v1};
use serde_json::{Value, json};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::{
    super::{
        alert::Alert,
        feed::Feed,
        frame::{World, rounded},
    },
    alerts,
};
use crate::{Client, json::ToJson};

/// How many of the tasks that have ended a frame has.
const ENDED: usize = 20;
const RETRY: Duration = Duration::from_millis(500);

/// The last that the fleet said.
struct Heard {
    status: api::FleetStatus,
    at: Instant,
    /// Why it has said nothing since.
    trouble: Option<String>,
}

/// The three parts run on their own, so that frames keep coming while the fleet is slow to answer.
pub(super) async fn publish(fleet: Client, world: World, feed: Feed) {
    let (heard, ended) = (watch::Sender::new(None::<Heard>), watch::Sender::new(VecDeque::new()));
    let framing = async {
        heard.subscribe().wait_for(Option::is_some).await.ok();
        loop {
            let (states, mut alerts) = (world.states().await, Vec::new());
            let figures = world.figures(&mut alerts).await;
            let mut robots = 0;
            if let Some(heard) = &*heard.borrow() {
                let mut frame = compose(heard, &states, alerts);
                frame["ended"] = ended.borrow().iter().rev().map(ToJson::to_json).collect();
                frame["world"] = figures;
                feed.send(&frame);
                robots = heard.status.robots.len();
            }
            sleep(Feed::pause(robots)).await;
        }
    };
    tokio::select! {
        () = poll(&fleet, &heard) => {}
        () = follow_ended(&fleet, &ended) => {}
        _ = framing => {}
    }
}

async fn poll(fleet: &Client, heard: &watch::Sender<Option<Heard>>) {
    loop {
        let answer = fleet.get_status_with_plans().await;
        let robots = answer.as_ref().map_or(0, |status| status.robots.len());
        heard.send_modify(|heard| {
            let fresh = |status| Heard { status, at: Instant::now(), trouble: None };
            match answer {
                Ok(status) => *heard = Some(fresh(status)),
                Err(why) => {
                    let last = heard.get_or_insert_with(|| fresh(Default::default()));
                    last.trouble = Some(why.message().to_owned());
                }
            }
        });
        sleep(2 * Feed::pause(robots)).await;
    }
}

async fn follow_ended(fleet: &Client, ended: &watch::Sender<VecDeque<api::Task>>) {
    let follow = async || -> Result<(), tonic::Status> {
        let ended_after =
            Some(fleet.get_status().await?.tasks_ended().saturating_sub(ENDED as u64));
        let mut tasks = fleet.watch(message!(api::WatchTasksRequest { ended_after })).await?;
        ended.send_modify(VecDeque::clear);
        while let Some(task) = tasks.message().await? {
            ended.send_modify(|ended| {
                ended.extend(task.has_ended().then_some(task));
                ended.drain(..ended.len().saturating_sub(ENDED));
            });
        }
        Ok(())
    };
    loop {
        follow().await.ok();
        sleep(RETRY).await;
    }
}

fn compose(
    heard: &Heard,
    states: &HashMap<String, v1::RobotState>,
    mut alerts: Vec<Alert>,
) -> Value {
    let (status, mut frame) = (&heard.status, heard.status.to_json());
    alerts.extend(alerts::of_contact(status, heard.trouble.as_deref(), heard.at.elapsed()));
    alerts.extend(alerts::of_status(status));
    for (index, robot) in status.robots.iter().enumerate() {
        draw(robot, states.get(&robot.id), &mut frame["robots"][index]);
    }
    // The site has the endpoints.
    frame.as_object_mut().map(|frame| frame.remove("endpoints"));
    frame["age"] = rounded(heard.at.elapsed().as_secs_f64()).into();
    frame["alerts"] = json!(alerts);
    frame
}

/// Adds what the map needs of a robot. The world knows better than a report that is a second old.
fn draw(robot: &api::RobotStatus, state: Option<&v1::RobotState>, drawn: &mut Value) {
    let place = |at: Point| json!([rounded(at.x), rounded(at.y)]);
    drawn["radius"] = robot.body.map(|body| body.radius).into();
    let turns = robot.body.is_some_and(|body| body.max_turn_rate.is_some());
    drawn["heading"] = state.and_then(|it| it.heading).filter(|_| turns).map(rounded).into();
    if let Some(at) = state.and_then(|state| state.position) {
        drawn["position"] = place(Point::new(at.x, at.y));
    }
    (drawn["path"], drawn["permit"]) = (json!([]), json!(0));
    let Some(plan) = &robot.plan else { return };
    let Some(Ok(path)) = plan.path.clone().map(Path::try_from) else { return };
    let (progress, permit) = match state {
        Some(state) if state.plan > plan.number => return,
        Some(state) if state.plan == plan.number => {
            (state.progress + plan.driver_offset, state.permit + plan.driver_offset)
        }
        _ => (plan.progress, plan.permit),
    };
    let ends = path.pieces(progress, path.length()).map(|[_, (_, end)]| end);
    drawn["path"] = [path.position_at(progress)].into_iter().chain(ends).map(place).collect();
    drawn["permit"] = rounded((permit - progress).max(0.0)).into();
}
