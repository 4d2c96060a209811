"""The driver's contract, over gRPC, with a clock and a pose that the test sets."""

import json
import math
import queue
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import grpc
import pytest

from baton_fleet import Battery, Blockage, Driver, Pose, Stretch, Waypoint
from baton_fleet.v1.driver_pb2 import DriveCommand, RobotState
from support import wait_for

LINE = [(0, 0), (4, 0)]
CORNER = [(0, 0), (2, 0), (2, 2)]


def path(points, speed=1.0, reverse=()):
    waypoints, time = [], 0.0
    for index, (x, y) in enumerate(points):
        time += math.dist(points[max(index - 1, 0)], (x, y)) / speed
        waypoints.append({"position": {"x": x, "y": y}, "time": time, "reverse": index in reverse})
    return {"waypoints": waypoints}


class Puppet(Driver):
    """A robot that is wherever the test puts it, and notes its orders."""

    def __init__(self, memory=None):
        self.now, self.at, self.moving = 0.0, Pose(0, 0, 0), False
        self.orders, self.blocked_by, self.trouble, self.gauge = [], None, "", None
        super().__init__("r1", tracking_error=0.2, memory=memory, clock=lambda: self.now)
        self.address = self.listen("127.0.0.1:0")
        self.channel = grpc.insecure_channel(self.address)
        self.drive = self.channel.stream_stream(
            "/baton.v1.RobotDriver/Drive", DriveCommand.SerializeToString, RobotState.FromString
        )
        self.run(1)

    def follow(self, stretch):
        self.orders.append(stretch)

    def stop(self):
        self.orders.append("stop")

    def pose(self):
        return self.at

    def is_moving(self):
        return self.moving

    def blockage(self, ahead):
        return self.blocked_by

    def fault(self):
        return self.trouble

    def battery(self):
        return self.gauge

    def tell(self, **fields):
        """Send one command in a session of its own, and return the answer."""
        call = self.drive(iter([DriveCommand(**{"robot": "r1", "incarnation": 5, **fields})]))
        with ThreadPoolExecutor(1) as pool:
            states = pool.submit(list, call)
            wait_for("an answer", lambda: self.step() or states.done())
        return states.result()[-1]

    def run(self, seconds, poses=None):
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            self.at = poses() if poses else self.at
            self.step()

    def move(self, x, y=0.0, heading=0.0):
        self.at, self.moving = Pose(x, y, heading), True
        self.run(0.2)
        return self.tell()

    def rest(self, x, y=0.0, heading=0.0):
        self.at, self.moving = Pose(x, y, heading), False
        self.run(0.8)
        return self.tell()

    def way(self):
        return [(round(it.x, 6), round(it.y, 6)) for it in self.orders[-1].waypoints]


@pytest.fixture
def start():
    started = []
    yield lambda *arguments: started.append(Puppet(*arguments)) or started[-1]
    for robot in started:
        robot.channel.close()
        robot.close()


@pytest.fixture
def robot(start):
    return start()


def refusal(robot, /, **fields):
    with pytest.raises(grpc.RpcError) as caught:
        robot.tell(**fields)
    return caught.value.code().name, caught.value.details()


def test_the_robot_is_sent_only_as_far_as_its_highest_permit(robot):
    assert robot.tell(plan=1, path=path(LINE, 0.5)).plan == 1
    assert robot.orders == ["stop"]
    robot.tell(plan=1, permit=1.5)
    assert robot.way() == [(0, 0), (1.5, 0)]
    assert robot.orders[-1].waypoints[-1].speed == 0.5
    assert robot.tell(plan=1, permit=1.0).permit == 1.5
    assert robot.tell(plan=1, path=path(LINE), permit=1.5).permit == 1.5
    assert len(robot.orders) == 2
    assert robot.tell(plan=1, permit=99).permit == 4


def test_an_earlier_plan_and_a_later_one_without_its_path_change_nothing(robot):
    robot.tell(plan=2, path=path(LINE), permit=1)
    for state in (robot.tell(plan=1, path=path(CORNER), permit=3), robot.tell(plan=3, permit=3)):
        assert (state.plan, state.permit) == (2, 1)


def test_progress_from_a_noisy_pose_never_falls_and_is_never_more_than_is_true(robot):
    rng, true, told = random.Random(1), 0.0, [0.0]
    robot.tell(plan=1, path=path(LINE), permit=4)
    robot.moving = True
    for tick in range(70):
        true += 0.05 * (tick % 20 < 14)
        jump = 0.8 * (tick % 17 == 5)
        robot.at = Pose(true + jump + rng.uniform(-0.05, 0.05), rng.uniform(-0.05, 0.05), 0)
        robot.run(0.05)
        told.append(robot.tell().progress)
        assert told[-2] <= told[-1] <= true
    assert told[-1] > true - 0.3


def test_a_robot_that_rests_a_little_short_has_arrived(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    moving = robot.move(3.93)
    assert moving.progress < 3.93 and not moving.at_permit
    resting = robot.rest(3.93)
    assert (resting.progress, resting.at_permit, resting.position.x) == (4, True, 3.93)


def test_a_robot_that_rests_too_far_short_is_sent_on_again(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    robot.move(3.82)
    assert not robot.rest(3.82).at_permit
    robot.run(2)
    assert robot.way() == [(3.77, 0), (4, 0)]


def test_rest_is_told_from_noisy_poses_if_the_robot_does_not_say(robot):
    rng = random.Random(2)
    robot.tell(plan=1, path=path(LINE), permit=4)
    robot.moving, began = None, robot.now
    robot.run(13.2, lambda: Pose(0.3 * (robot.now - began) + rng.gauss(0, 0.02), 0, 0))
    assert not robot.tell().at_permit
    robot.run(1.5, lambda: Pose(3.96 + rng.gauss(0, 0.02), rng.gauss(0, 0.02), 0))
    assert robot.tell().at_permit


def test_the_robot_comes_to_rest_at_a_corner_before_it_gets_the_next_stretch(robot):
    robot.tell(plan=1, path=path(CORNER), permit=4)
    assert robot.move(2.1).progress < 2
    assert robot.way() == [(0, 0), (2, 0)]
    state = robot.rest(2.1)
    assert (state.progress, state.at_permit) == (2, False)
    assert robot.way() == [(2, 0), (2, 2)]


def test_a_curve_is_one_stretch_and_a_change_of_gear_ends_it(robot):
    arc = [(math.sin(step / 8), 1 - math.cos(step / 8)) for step in range(9)]
    robot.tell(plan=1, path=path(arc, reverse=(7, 8)), permit=9)
    assert len(robot.way()) == 7 and not robot.orders[-1].reverse
    robot.rest(*arc[6])
    assert len(robot.way()) == 3 and robot.orders[-1].reverse


def test_the_way_back_along_the_same_line_is_not_taken_for_progress(robot):
    robot.tell(plan=1, path=path([(0, 0), (2, 0), (0, 0)]), permit=4)
    assert robot.move(0.5).progress == pytest.approx(0.45)
    robot.rest(2)
    assert robot.move(0.5).progress == pytest.approx(3.45)


def test_arrival_waits_for_the_heading(robot):
    robot.tell(plan=1, path=path(LINE), permit=2, heading=math.pi)
    assert robot.orders[-1].heading is None
    robot.tell(plan=1, permit=4)
    assert robot.orders[-1].heading == math.pi
    assert not robot.rest(4, heading=1).at_permit
    state = robot.rest(4, heading=-3.1)
    assert (state.at_permit, state.heading) == (True, -3.1)


def test_a_path_of_one_point_asks_only_for_a_turn(robot):
    state = robot.tell(plan=1, path=path([(0, 0)]), heading=1)
    assert state.HasField("at_permit") and not state.at_permit
    assert (robot.way(), robot.orders[-1].heading) == ([(0, 0)], 1)
    assert robot.rest(0, heading=1).at_permit


def test_a_hold_stops_the_robot_until_a_command_comes_without_it(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    robot.move(1)
    robot.tell(plan=1, permit=4, hold=True)
    robot.rest(1.3)
    robot.run(5)
    assert robot.orders[2:] == ["stop"]
    robot.tell(plan=1, permit=4)
    assert robot.way()[-1] == (4, 0)


def test_a_revision_continues_only_the_plan_that_it_names(robot):
    robot.tell(plan=1, path=path(LINE), permit=2)
    before = robot.move(1)
    revised = {"plan": 3, "path": path(CORNER), "revision": {"plan": 2, "continues": True}}
    assert refusal(robot, **revised)[0] == "FAILED_PRECONDITION"
    state = robot.tell(**{**revised, "revision": {"plan": 1, "continues": True}})
    assert (state.plan, state.progress, state.permit) == (3, before.progress, 2)
    assert state.can_continue and "stop" not in robot.orders[1:]
    assert robot.tell(plan=4, path=path([(1, 0), (1, 3)])).progress == 0
    assert robot.orders[-1] == "stop"


def test_a_blocked_robot_returns_its_permit_once_it_is_at_rest(robot):
    robot.tell(plan=1, path=path(LINE), permit=3)
    robot.blocked_by = Blockage(2, 0, 0.3, lasts=10)
    assert robot.move(1).permits_returned == 0
    assert robot.orders[-1] == "stop"
    state = robot.rest(1.25)
    assert (state.progress, state.permit, state.permits_returned) == pytest.approx((1.25, 1.25, 1))
    assert (state.blockage.position.x, state.blockage.radius, state.blockage.lasts) == (2, 0.3, 10)
    robot.blocked_by = None
    late = robot.tell(plan=1, permit=4)
    assert late.permit == state.permit and not late.HasField("blockage")
    robot.tell(plan=1, permit=2, permits_returned=1)
    assert robot.way() == [(1.25, 0), (2, 0)]


def test_one_bad_pose_does_not_stop_the_robot_but_leaving_the_path_does(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    before = robot.move(1).progress
    assert robot.move(2, 1).progress == before
    robot.move(1)
    assert len(robot.orders) == 2
    robot.run(1, lambda: Pose(2, 1, 0))
    assert robot.orders[-1] == "stop"
    assert robot.tell().position.y == 1


def test_a_fault_or_a_lost_pose_stops_the_robot_and_is_reported(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    robot.trouble, robot.gauge = "the bumper is pressed", Battery(0.25, charging=True)
    state = robot.move(1)
    assert (state.fault, robot.orders[-1]) == ("the bumper is pressed", "stop")
    assert (state.battery.charge, state.battery.charging) == (0.25, True)
    robot.trouble = ""
    assert robot.tell().fault == "" and robot.way()[-1] == (4, 0)
    robot.at = None
    state = robot.tell()
    assert "where it is" in state.fault and state.position.x == 1 and robot.orders[-1] == "stop"


def test_no_position_is_made_up_before_the_first_pose(start, monkeypatch):
    monkeypatch.setattr(Puppet, "pose", lambda _: None)
    assert refusal(start()) == ("UNAVAILABLE", "the robot does not know where it is")


def test_an_exception_in_the_integrators_code_stops_the_robot(robot):
    robot.tell(plan=1, path=path(LINE), permit=4)
    with pytest.raises(ZeroDivisionError):
        robot.battery = lambda: 1 / 0
        robot.run(1)
    assert robot.orders[-1] == "stop"


def test_the_plan_and_the_incarnation_outlive_a_restart(start, tmp_path):
    first = start(tmp_path / "memory")
    first.tell(plan=7, path=path(CORNER), permit=3)
    first.rest(2)
    before = first.move(2, 0.5)
    robot = start(tmp_path / "memory")
    assert refusal(robot, incarnation=4) == ("FAILED_PRECONDITION", "incarnation 4 is older than 5")
    state = robot.rest(2, 0.8)
    assert (state.plan, state.progress, state.permit) == (7, before.progress, 3)
    assert robot.orders == ["stop"]
    robot.tell(incarnation=6, plan=7, path=path(CORNER))
    assert robot.way() == [(2, 0.45), (2, 1)]


def test_a_permit_is_stored_before_the_robot_may_use_it(start, tmp_path):
    robot, stored = start(tmp_path / "memory"), []
    robot.follow = lambda _: stored.append(json.loads((tmp_path / "memory").read_text())["permit"])
    robot.tell(plan=1, path=path(LINE), permit=3)
    assert stored == [3]


def test_a_session_gets_reports_unasked_and_on_passing_a_point(robot):
    commands = queue.SimpleQueue()
    commands.put(DriveCommand(robot="r1", plan=1, path=path(LINE), permit=4, report_at=[0.02]))
    states = robot.drive(iter(commands.get, None))
    wait_for("the command", lambda: robot.step() or len(robot.orders) == 2)
    robot.moving, began = True, robot.now
    robot.run(2, lambda: Pose(robot.now - began, 0, 0))
    commands.put(None)
    with ThreadPoolExecutor(1) as pool:
        read = pool.submit(list, states)
        wait_for("the end", lambda: robot.step() or read.done())
    progress = [state.progress for state in read.result()]
    assert next(it for it in progress if it >= 0.02) < 0.07
    assert progress[-1] > 1.5 and all(0 <= b - a <= 0.25 for a, b in pairwise(progress))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"robot": "r2"}, "NOT_FOUND"),
        ({"plan": 1, "path": path(LINE), "permit": math.nan}, "INVALID_ARGUMENT"),
        ({"plan": 1, "path": path([(0, 0), (math.inf, 0)])}, "INVALID_ARGUMENT"),
        ({"plan": 1, "path": path([(0, 0), (0, 0)])}, "INVALID_ARGUMENT"),
    ],
)
def test_a_bad_command_ends_its_session_and_changes_nothing(robot, fields, code):
    assert refusal(robot, **fields)[0] == code
    assert robot.tell().plan == 0


def test_bad_settings_and_files_are_refused_with_a_reason(robot, tmp_path):
    (tmp_path / "torn").write_text('{"robot": "r1", "pl')
    with pytest.raises(ValueError, match="not a driver's memory"):
        Puppet(tmp_path / "torn")
    other = Puppet.__new__(Puppet)
    Driver.__init__(other, "r2", tracking_error=0.1, memory=tmp_path / "r2")
    with pytest.raises(ValueError, match="memory of r2, not of r1"):
        Puppet(tmp_path / "r2")
    with pytest.raises(ValueError, match="position_error must lie from 0 to 0.09"):
        Driver.__init__(other, "r2", tracking_error=0.1, position_error=0.1, memory=None)
    with pytest.raises(OSError, match="port in use"):
        other.listen(robot.address)
    with pytest.raises(ValueError, match="finite"):
        Pose(math.nan, 0)


def test_a_stretch_slows_the_robot_in_time_for_a_slow_leg():
    stretch = Stretch([Waypoint(0, 0, 1), Waypoint(3, 0, 1), Waypoint(4, 0, 0.2)])
    assert stretch.speed_limit(0, braking=0.5) == 1
    assert stretch.speed_limit(2.68, braking=0.5) == pytest.approx(0.6)
    assert stretch.speed_limit(2.68, braking=0.5, latency=0.4) == pytest.approx(0.2)
    assert stretch.pose_at(5) == Pose(5, 0, 0)


def test_a_stretch_that_comes_back_is_located_on_its_first_pass():
    stretch = Stretch([Waypoint(*at, 1) for at in [(0, 0), (2, 0), (2, 0.2), (0, 0.2)]])
    assert stretch.locate(Pose(0.5, 0.15), near=0.2) == pytest.approx((0.5, 0.15))
    assert stretch.locate(Pose(0.5, 0.15)) == pytest.approx((3.7, 0.05))


class Rider(Puppet):
    def __init__(self):
        self.level, self.changes = "ground", []
        super().__init__()

    def change_map(self, name, pose):
        self.changes.append((name, pose))

    def current_map(self):
        return self.level


def test_a_robot_changes_its_map_after_a_ride_and_stands_until_it_has():
    robot, arrival = Rider(), {"map": "wards", "map_position": {"x": 3, "y": 1}}
    try:
        assert robot.tell(map="ground").map == "ground"
        robot.rest(0, heading=1.5)
        assert [robot.tell(**arrival).map for _ in range(2)] == ["ground", "ground"]
        assert robot.changes == [("wards", Pose(3, 1, 1.5))]
        robot.run(10.5)
        assert len(robot.changes) == 2

        robot.tell(map="wards", plan=1, path=path(LINE), permit=4)
        assert robot.orders[-1] == "stop"
        # The last pose that is known is one of the old map.
        robot.level, robot.at = "wards", None
        assert robot.tell(map="wards").map == "ground"
        robot.at = Pose(0, 0, 0)
        assert robot.tell(map="wards").map == "wards"
        assert robot.way() == LINE
    finally:
        robot.channel.close()
        robot.close()


def test_a_driver_that_knows_no_levels_reports_no_map_and_drives_on(robot):
    robot.tell(map="wards", map_position={"x": 0, "y": 0})
    assert robot.tell(map="wards", plan=1, path=path(LINE), permit=4).map == ""
    assert robot.way() == LINE
