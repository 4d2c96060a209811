//! Actions, loads, capabilities, due times and events.

use baton_agent::{
    ledger::Entry,
    simulation::{self, Command},
};
use baton_model::Point;
use baton_proto::api::{ActionStatus, Resolution};

use super::*;

fn resolve(case: &mut Case, task: &str, resolution: Resolution) -> Result<(), String> {
    case.0.command(&Command::Resolve { task: task.parse().unwrap(), run: 0, resolution })
}

fn is_running(case: &mut Case, robot: &str) -> bool {
    let action = case.0.world().state(&id(robot)).unwrap().action;
    action.is_some_and(|it| it.status == baton_model::ActionStatus::Running)
}

#[test]
fn a_delivery_tells_each_step_with_its_metadata() {
    let (mut case, mut task) = (Case::on(&hall()), delivery("t", "any"));
    task["metadata"] = json!({"order": 17});
    case.send(task);
    case.until(|it| !it.robot("a").loads.is_empty());
    let load = case.task("t").unwrap().loads.remove(0);
    assert_eq!((load.origin.as_str(), load.parameters.as_str()), ("rack", r#"{"pallet":"t"}"#));
    case.until_ended("t");
    let stop = [Kind::SetOut, Kind::Arrived, Kind::ActionStarted, Kind::ActionDone, Kind::StopDone];
    assert_eq!(
        case.kinds("t"),
        [&[Kind::Accepted, Kind::Assigned][..], &stop, &stop, &[Kind::Done]].concat()
    );
    let events = case.events("t");
    assert!(
        events.iter().map(|it| it.number).eq(1..=13)
            && events.is_sorted_by(|a, b| a.time <= b.time)
    );
    assert!(events.iter().all(|it| it.metadata == r#"{"order":17}"#) && events[12].robot == "a");
    assert_eq!(
        (events[10].endpoint.as_str(), events[10].action.as_ref().unwrap().name.as_str()),
        ("dock", "drop")
    );
    assert!(case.0.events(14).unwrap_err().contains("another fleet"));
    assert_eq!((case.robot("a").loads.len(), case.finish().actions_done), (0, 2));
}

#[test]
fn an_action_runs_once_however_often_the_agents_restart() {
    let mut case = Case::on(&hall());
    case.send(delivery("t", "a"));
    case.until(|it| it.kinds("t").contains(&Kind::ActionStarted));
    for _ in 0..8 {
        case.0.restart_agents();
        case.0.run_for(0.7);
    }
    assert_eq!(case.until_ended("t").kind(), Kind::Done);
    assert_eq!(case.finish().actions_done, 2);
}

#[test]
fn an_outcome_that_the_driver_cannot_tell_is_asked_about_whatever_the_policy() {
    for (forgets, cause) in [(false, "restarted"), (true, "lost its memory")] {
        let (mut case, mut task) = (Case::on(&hall()), delivery("t", "a"));
        case.0.leave_actions_to_caller();
        task["stops"][0]["actions"] = json!([{"name": "pick", "on_failure": "retry"}]);
        case.send(task);
        case.until(|it| is_running(it, "a"));
        case.0.world().interrupt_actions(&id("a"), forgets).unwrap();
        case.until_state("t", TaskState::Unresolved);
        case.0.run_for(20.0);
        let asked = case.task("t").unwrap();
        assert!(
            asked.reason.contains(cause) && asked.action.unwrap().status() == ActionStatus::Unknown
        );
        assert!(!is_running(&mut case, "a"));
        let took_effect = case.0.world().has_taken_effect(&"t".parse().unwrap(), 1, 1);
        resolve(&mut case, "t", if took_effect { Resolution::Done } else { Resolution::Retry })
            .unwrap();
        case.until(|it| it.robot("a").loads.len() == 1);
        assert_eq!(case.finish().actions_done, 2);
    }
}

#[test]
fn a_failure_is_retried_skipped_or_aborted_by_its_policy_or_by_an_operator() {
    let mut case = Case::on(&hall());
    case.0.leave_actions_to_caller();
    let mut tries = |name: &str, policy: &str, retries: u32, resolutions: &[Resolution]| {
        let action = json!({"name": "jam", "on_failure": policy, "retries": retries});
        case.send(json!({"id": name, "robot": "a", "endpoint": "rack", "actions": [action]}));
        assert!(resolve(&mut case, name, Resolution::Skip).unwrap_err().contains("no such action"));
        for &resolution in resolutions {
            case.until_state(name, TaskState::Unresolved);
            resolve(&mut case, name, resolution).unwrap();
        }
        let end = case.until_ended(name);
        (
            case.kinds(name).iter().filter(|it| **it == Kind::ActionStarted).count(),
            end.kind(),
            end.detail,
        )
    };
    let failed = "jam failed at rack: a simulated failure".to_owned();
    assert_eq!(tries("1", "skip", 1, &[]), (2, Kind::Done, String::new()));
    assert_eq!(tries("2", "abort", 0, &[]), (1, Kind::Failed, failed.clone()));
    assert_eq!(tries("3", "retry", 0, &[Resolution::Skip]), (4, Kind::Done, String::new()));
    assert_eq!(
        tries("4", "ask", 0, &[Resolution::Retry, Resolution::Abort]),
        (2, Kind::Failed, failed)
    );
}

#[test]
fn a_cancel_waits_for_a_running_action_and_a_full_robot_gets_no_other_pickup() {
    let mut case = Case::on(&hall());
    case.send(delivery("t", "a"));
    case.until(|it| is_running(it, "a"));
    assert!(
        case.0.append(Entry::Abort("t".parse().unwrap())) && case.task("t").unwrap().cancelling
    );
    let end = case.until_ended("t");
    assert_eq!((end.kind(), end.detail.as_str()), (Kind::Cancelled, "its load is on a"));
    case.send(delivery("any", "any"));
    case.send(delivery("own", "a"));
    assert_ne!(case.until_ended("any").robot, "a");
    assert!(case.until_state("own", TaskState::Waiting).reason.contains("a has no room"));
    case.0.command(&Command::Unload { robot: id("a"), loads: Vec::new() }).unwrap();
    assert_eq!(case.finish().tasks_done, 2);
}

#[test]
fn an_empty_robot_does_not_wait_to_be_unloaded() {
    let mut case = Case::on(&hall());
    // A redirect at the first stop leaves a task like this, which the `Fleet` service would refuse as a new one.
    let stops =
        ["rack", "shelf"].map(|endpoint| json!({"endpoint": endpoint, "actions": ["pick"]}));
    case.send(json!({"id": "t", "robot": "a", "stops": stops}));
    case.until(|it| it.task("t").unwrap().reason.contains("a has no room"));
    assert_eq!(case.robot("a").loads.len(), 1);
    case.0.command(&Command::Unload { robot: id("a"), loads: Vec::new() }).unwrap();
    assert_eq!(case.finish().tasks_done, 1);
}

#[test]
fn loads_are_taken_back_to_where_they_came_from() {
    let mut case = Case::on(&hall());
    let stop = |endpoint, actions: &[&str]| json!({"endpoint": endpoint, "actions": actions});
    let stops = [
        stop("rack", &["pick(n=1)"]),
        stop("shelf", &["pick(n=2)"]),
        stop("dock", &["drop", "drop"]),
    ];
    case.send(json!({"id": "t", "stops": stops}));
    case.until(|it| it.robot("b").loads.len() == 2);
    case.0.run_for(3.0);
    let take_back = Entry::TakeBack("t".parse().unwrap());
    assert!(case.0.append(take_back.clone()) && !case.0.append(take_back));
    let end = case.until_ended("t");
    assert_eq!((end.kind(), end.detail.as_str()), (Kind::Cancelled, ""));
    let done = case.events("t").into_iter().filter(|it| it.kind() == Kind::ActionDone).skip(2);
    let drops =
        Vec::from_iter(done.map(|it| format!("{} {}", it.endpoint, it.action.unwrap().parameters)));
    assert_eq!(drops, [r#"shelf {"n":2}"#, r#"rack {"n":1}"#]);
    assert_eq!((case.robot("b").loads.len(), case.finish().tasks_cancelled), (0, 1));
}

#[test]
fn a_robot_that_is_moved_off_its_stop_drives_back_for_its_next_action() {
    let mut case = Case::on(&hall());
    case.send(json!({"id": "t", "robot": "a", "endpoint": "rack", "actions": ["scan", "pick"]}));
    case.until(|it| is_running(it, "a"));
    case.0.world().push(&id("a"), Point::new(6.0, 3.0)).unwrap();
    case.until(|it| it.kinds("t").iter().filter(|it| **it == Kind::ActionStarted).count() == 2);
    assert_eq!(case.0.world().state(&id("a")).unwrap().position, Point::new(6.0, 1.0));
    assert_eq!(case.finish().actions_done, 2);
}

#[test]
fn a_task_goes_only_to_a_robot_that_is_equipped_for_it() {
    let mut case = Case::on(&hall());
    let (fleet, site) = (simulation::founded(case.0.site()), case.0.site().clone());
    let refusal = |task| fleet.check(&site, &case.order(&task)).unwrap_err().message().to_owned();
    let weld = refusal(json!({"id": "x", "endpoint": "rack", "requires": ["lift", "weld"]}));
    assert!(weld.starts_with("no robot could ever do it"), "{weld}");
    let lift = refusal(json!({"id": "x", "robot": "a", "endpoint": "rack", "requires": "lift"}));
    assert_eq!(lift, "a could never do it: it lacks the capability lift");
    let three = refusal(
        json!({"id": "x", "robot": "b", "endpoint": "rack", "actions": ["pick", "pick", "pick"]}),
    );
    assert!(three.ends_with("a capacity of 2, and the task needs 3"), "{three}");
    case.send(json!({"id": "t", "endpoint": "rack", "requires": "lift"}));
    assert_eq!(case.until_ended("t").robot, "b");
}

#[test]
fn a_task_that_is_running_out_of_time_goes_before_nearer_ones() {
    let mut file = hall();
    file["robots"].as_array_mut().unwrap().truncate(1);
    let mut case = Case::on(&file);
    case.send(json!({"id": "first", "robot": "a", "endpoint": "p1", "dwell": 3}));
    case.send(json!({"id": "near", "endpoint": "rack", "due": 900}));
    case.send(json!({"id": "far", "endpoint": "gate", "due": 45}));
    case.send(json!({"id": "hopeless", "robot": "a", "endpoint": "dock", "dwell": 30, "due": 8, "at": 100}));
    let shown = ["near", "hopeless"].map(|name| case.task(name).unwrap());
    assert_eq!(shown.map(|it| (it.at_risk, it.late)), [(false, false), (true, false)]);
    assert!(case.until_ended("far").time < 45.0 && case.task("near").is_some());
    assert!(case.task("hopeless").unwrap().late && case.0.status().tasks_late == 1);
}
