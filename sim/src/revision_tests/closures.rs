//! Areas that are closed ahead of robots, or on top of them.

use super::*;

#[test]
fn a_robot_goes_round_an_area_that_is_closed_ahead_of_it() {
    for closed_at in [3.0, 11.0] {
        with_every_kind(|mut case| {
            case.send("a", "e1");
            case.until_east_of("a", closed_at);
            case.close("pallet", SOUTH);
            case.until(|case| case.robot("a").revision == "the area pallet is closed");
            case.until_done(1);
            assert!(
                case.went_north[0]
                    && case.deepest < closed_at + 8.0_f64.min(15.0 - closed_at - 0.3)
            );
            assert_eq!(case.finish().injected.revisions, 1);
        });
    }
}

#[test]
fn a_robot_whose_permit_reaches_into_the_area_backs_out_and_does_not_drive_through() {
    with_every_kind(|mut case| {
        case.send("a", "e1");
        case.until_east_of("a", 13.8);
        case.close("pallet", [15.0, 2.0, 19.5, 4.0]);
        case.close("north", NORTH);
        assert!(case.until_parked("a").starts_with('w') && case.deepest < 16.6, "{}", case.deepest);
        case.command(Command::Reopen("north".into()));
        case.finish();
    });
}

#[test]
fn a_queue_with_no_other_way_turns_round_from_the_back_parks_and_goes_on_later() {
    with_every_kind(|mut case| {
        case.close("north", NORTH);
        [("a", "e1"), ("b", "e2"), ("c", "e3")].iter().for_each(|it| case.send(it.0, it.1));
        case.until(|case| ["a", "b", "c"].iter().any(|it| case.at(it).x > 13.0));
        case.close("pallet", [18.0, 2.0, 19.0, 4.0]);
        for robot in ["a", "b", "c"] {
            assert!(case.until_parked(robot).starts_with('w'));
        }
        assert!(case.robot("a").reason.contains("cuts a off from e1"), "{:?}", case.robot("a"));
        case.fleet.restart_agents();
        case.command(Command::Reopen("pallet".into()));
        assert_eq!(case.finish().summary.tasks_done, 3);
    });
}

#[test]
fn a_follower_whose_own_way_is_open_makes_room_for_a_robot_that_must_turn_round() {
    let mut file = block();
    file["obstacles"][0] = json!([
        [10, 0],
        [20, 0],
        [20, 2.45],
        [15.6, 2.45],
        [15.6, 1],
        [14.4, 1],
        [14.4, 2.45],
        [10, 2.45]
    ]);
    file["endpoints"]["bay"] = json!([15, 1.6]);
    let mut case = Case::on(file, false);
    case.send("a", "e1");
    case.until_east_of("a", 6.0);
    case.send("b", "bay");
    case.until_east_of("a", 11.0);
    case.pause("a", true);
    case.close("north", NORTH);
    case.wait(2.5);
    let edge = case.at("a").x + 0.4;
    case.close("pallet", [edge, 2.6, edge + 0.1, 3.4]);
    case.pause("a", false);
    assert!(case.until_parked("a").starts_with('w'));
    case.command(Command::Reopen("pallet".into()));
    assert_eq!(case.finish().summary.tasks_done, 2);
}

#[test]
fn a_robot_leaves_an_area_that_was_closed_on_top_of_it_only_when_it_has_a_task() {
    with_every_kind(|mut case| {
        case.close("wet", [0.0, 3.0, 2.0, 7.5]);
        case.wait(5.0);
        assert_eq!(case.at("b"), Point::new(1.0, 4.0));
        case.send("b", "w3");
        case.wait(5.0);
        assert_eq!(case.at("b"), Point::new(1.0, 4.0), "its goal is closed too");
        assert!(case.fleet.append(Entry::Cancel("b-w3".parse().unwrap())));
        case.send("b", "w4");
        assert_eq!(case.finish().summary.tasks_done, 1);
    });
}
