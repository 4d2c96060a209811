//! The calls of the Fleet service.

use baton_proto::v1::{self, TaskState};
use tonic::{Code, Status};

use super::{act, commit, finish, newcomer, operator, order, removal, with_services};
use crate::keeper::testing::{Cluster, id};

#[track_caller]
fn check<T: std::fmt::Debug>(outcome: Result<T, Status>, code: Code, words: &str) {
    let status = outcome.unwrap_err();
    assert!(status.code() == code && status.message().contains(words), "{status}");
}

#[tokio::test]
async fn a_task_is_accepted_wakes_its_robot_and_is_watched_to_its_end() {
    let (cluster, woken) = with_services(Cluster::new(3, 3)).await;
    let task = operator(&cluster, 1).send_task(order("", "r0", "dock")).await.unwrap();
    assert_eq!(woken.try_recv(), Ok((id(0), cluster.address(0))));
    let fleet = operator(&cluster, 2);
    let request = v1::WatchTasksRequest { id: task.id.clone(), ..Default::default() };
    let mut watch = fleet.watch(request).await.unwrap();
    act(&cluster, 0, commit).await;
    while watch.message().await.unwrap().unwrap().state() != TaskState::Driving {}
    act(&cluster, 0, finish).await;
    assert_eq!(watch.message().await.unwrap().unwrap().state(), TaskState::Done);
    assert_eq!(watch.message().await.unwrap(), None);
    assert_eq!(fleet.get_task(&task.id).await.unwrap().state(), TaskState::Done);
    let status = fleet.get_status().await.unwrap();
    assert_eq!((status.tasks_done, status.keepers.len(), status.has_quorum), (1, 3, true));
}

#[tokio::test]
async fn an_id_names_one_task() {
    let (cluster, _) = with_services(Cluster::new(2, 1)).await;
    let first = operator(&cluster, 0).send_task(order("t", "any", "dock")).await.unwrap();
    let fleet = operator(&cluster, 1);
    for robot in ["any", &first.robot] {
        assert_eq!(fleet.send_task(order("t", robot, "dock")).await.unwrap().robot, first.robot);
    }
    check(fleet.send_task(order("t", "any", "press")).await, Code::AlreadyExists, "to dock");
    check(fleet.send_task(order("t", "r7", "dock")).await, Code::AlreadyExists, "to dock");
    assert_eq!(fleet.list_tasks(v1::ListTasksRequest::default()).await.unwrap().tasks.len(), 1);
}

#[tokio::test]
async fn unknown_names_get_known_ones() {
    let (cluster, _) = with_services(Cluster::new(2, 1)).await;
    let fleet = operator(&cluster, 0);
    check(fleet.send_task(order("", "R1", "dock")).await, Code::NotFound, "it has r1, r0");
    check(fleet.send_task(order("", "r0", "pres")).await, Code::NotFound, "names are press, ");
    check(fleet.send_task(order("", "", "dock")).await, Code::InvalidArgument, "robot");
    check(fleet.get_task("t").await, Code::NotFound, "no task t");
    let watch = v1::WatchTasksRequest { id: "t".into(), ..Default::default() };
    check(fleet.watch(watch).await, Code::NotFound, "no task t");
    let list = v1::ListTasksRequest { robot: "r7".into(), ..Default::default() };
    check(fleet.list_tasks(list).await, Code::NotFound, "\"r7\"");
    check(fleet.remove_robot(removal("r7")).await, Code::NotFound, "\"r7\"");
}

#[tokio::test]
async fn robots_are_added_where_there_is_room_and_removed() {
    let (cluster, _) = with_services(Cluster::new(2, 1)).await;
    let fleet = operator(&cluster, 1);
    fleet.send_task(order("t", "r0", "dock")).await.unwrap();
    act(&cluster, 0, commit).await;
    let add =
        async |robot, radius, endpoint| fleet.add_robot(newcomer(robot, radius, endpoint)).await;
    check(add("new", 0.4, "aisle").await, Code::FailedPrecondition, "r0 has yet to pass");
    check(add("new", 0.4, "h1").await, Code::FailedPrecondition, "r1 rests on");
    check(add("new", 0.5, "press").await, Code::InvalidArgument, "at most 0.4 m");
    check(add("r1", 0.4, "press").await, Code::AlreadyExists, "r1");
    add("new", 0.4, "press").await.unwrap();
    add("new", 0.4, "press").await.unwrap();

    let robots = async || fleet.get_status().await.unwrap().robots.len();
    let forced = v1::RemoveRobotRequest { force: true, ..removal("r0") };
    fleet
        .remove_robot(v1::RemoveRobotRequest { validate_only: true, ..forced.clone() })
        .await
        .unwrap();
    assert_eq!(robots().await, 3);
    fleet.remove_robot(forced).await.unwrap();
    assert_eq!(robots().await, 2);
    assert_eq!(fleet.get_task("t").await.unwrap().state(), TaskState::Failed);
}
