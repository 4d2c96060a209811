"""The Nav2 driver as its launch file starts it, between real agents and a stand-in controller."""

import math
import os
import queue
import re
import shlex
import socket
import subprocess
import threading
from contextlib import ExitStack, closing
from itertools import count, pairwise
from pathlib import Path
from xml.etree import ElementTree

import grpc
import pytest
import rclpy
import yaml
from sensor_msgs.msg import BatteryState

import baton_fleet.nav2
from baton_fleet import Client, TaskState
from baton_fleet.v1.driver_pb2 import DriveCommand, RobotState
from stand_in import RADIUS, StandIn, wrap
from support import PATIENCE, Fleet, wait_for

SHARE = Path(baton_fleet.nav2.__file__).parent
NAMESPACES = (f"/robot{number}" for number in count())
ROBOT = {
    "id": "r1",
    "start": "home",
    "radius": RADIUS,
    "tracking_error": 0.25,
    "max_speed": 0.6,
    "drive": "differential",
    "max_turn_rate": 1.0,
    "max_acceleration": 0.5,
    "latency": 0.3,
    "permit_length": 2.0,
}


@pytest.fixture(scope="module", autouse=True)
def ros():
    links = subprocess.run(["ip", "-o", "link", "show", "up"], capture_output=True, check=True)
    if len(links.stdout.splitlines()) != 1:
        pytest.exit("DDS would multicast on a real network; start these tests with tests/ros/run")
    rclpy.init()
    yield
    rclpy.shutdown()


def launch_command(**arguments):
    """The command of the launch file. `ros2 launch` itself is not among the wheels."""
    launch = ElementTree.parse(SHARE / "baton.launch.xml")
    values = {it.get("name"): it.get("default") for it in launch.iter("arg")} | arguments
    command = re.sub(
        r"\$\(var (\w+)\)", lambda it: values[it[1]], launch.find("executable").get("cmd")
    )
    return shlex.split(command.replace("$(dirname)", str(SHARE)))


class Robot:
    """The stand-in and the driver, both with the recommended parameters but for shorter waits."""

    def __init__(self, folder, stack):
        self._folder, self._stack, self.namespace = folder, stack, next(NAMESPACES)
        parameters = yaml.safe_load((SHARE / "params.yaml").read_text())
        self.controller = parameters["/**/controller_server"]["ros__parameters"]
        self.controller["failure_tolerance"] = 0.3
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.address = f"127.0.0.1:{free.getsockname()[1]}"
        parameters["/**/baton_driver"]["ros__parameters"].update(
            listen=self.address, blocked_after=0.5, retry_after=2.0
        )
        (folder / "params.yaml").write_text(yaml.safe_dump(parameters))
        self.start_base((1.0, 1.0, 0.0))
        self.start_driver()

    def start_base(self, pose):
        self.base = StandIn(self.namespace, pose, self.controller)
        self._stack.callback(self.base.close)

    def start_driver(self):
        file = str(self._folder / "params.yaml")
        command = launch_command(robot="r1", namespace=self.namespace, params_file=file)
        self.driver = subprocess.Popen(command, env={**os.environ, "HOME": str(self._folder)})
        self._stack.enter_context(self.driver)
        self._stack.callback(self.driver.kill)

    def join_fleet(self, width, depth, goal, **site):
        scenario = {
            "version": 1,
            "boundary": [[0, 0], [width, 0], [width, depth], [0, depth]],
            "endpoints": {"home": [1, 1], "goal": goal},
            "robots": [ROBOT],
            **site,
        }
        fleet = Fleet(self._folder, scenario, f"--driver=r1={self.address}")
        address = self._stack.enter_context(fleet).address
        return self._stack.enter_context(Client(address, timeout=PATIENCE))

    def session(self):
        return self._stack.enter_context(closing(Session(self.address)))

    def is_at(self, x, y):
        return math.dist((self.base.x, self.base.y), (x, y)) < 0.25


class Session:
    """The test in the place of the agent."""

    def __init__(self, address):
        self.state, self._commands = RobotState(), None
        self._channel = grpc.insecure_channel(address, [("grpc.max_reconnect_backoff_ms", 200)])
        self._drive = self._channel.stream_stream(
            "/baton.v1.RobotDriver/Drive", DriveCommand.SerializeToString, RobotState.FromString
        )
        wait_for("the driver", self._open)
        wait_for("the driver to be ready", lambda: not self.state.fault)

    def _open(self):
        self.close_call()
        self._commands = queue.SimpleQueue()
        self._commands.put(DriveCommand(robot="r1"))
        states = self._drive(iter(self._commands.get, None))
        try:
            self.state = next(states)
        except grpc.RpcError:
            return False
        threading.Thread(target=self._listen, args=(states,), daemon=True).start()
        return True

    def _listen(self, states):
        try:
            for state in states:
                self.state = state
        except grpc.RpcError:
            pass

    def drive(self, length, plan=1, speed=0.3, reverse=False, **fields):
        """Permit a whole path along the x axis, from where the robot started."""
        end = {"position": {"x": 1 + length, "y": 1}, "time": abs(length) / speed}
        path = {"waypoints": [{"position": {"x": 1, "y": 1}}, {**end, "reverse": reverse}]}
        self._commands.put(DriveCommand(robot="r1", plan=plan, path=path, permit=99, **fields))

    def close_call(self):
        if self._commands:
            self._commands.put(None)

    def close(self):
        self.close_call()
        self._channel.close()


@pytest.fixture
def robot(tmp_path):
    with ExitStack() as stack:
        yield Robot(tmp_path, stack)


def finish(client, task):
    assert client.wait(task, timeout=PATIENCE).state == TaskState.TASK_STATE_DONE


def test_a_task_round_a_wall_keeps_to_a_slow_zone_and_ends_in_the_heading(robot):
    client = robot.join_fleet(
        5,
        4,
        [4, 3],
        obstacles=[[[0, 2], [3, 2], [3, 4], [0, 4]]],
        zones=[{"name": "slow", "polygon": [[2, 0], [2.4, 0], [2.4, 2], [2, 2]], "max_speed": 0.3}],
        headings={"goal": 0.0},
    )
    finish(client, client.send("r1", "goal"))
    base = robot.base
    assert robot.is_at(4, 3) and abs(wrap(base.yaw)) < 0.25
    assert min(math.hypot(max(x - 3, 0), max(2 - y, 0)) for x, y, _ in base.trace) > RADIUS
    assert max(speed for x, _, speed in base.trace if 2 < x < 2.4) < 0.31
    assert all(0 < it.speed_limit < 0.61 and not it.percentage for it in base.limits)
    assert ("aborted", 0) in base.ends
    for goal in base.goals:
        points = [(it.pose.position.x, it.pose.position.y) for it in goal.path.poses]
        assert all(math.dist(*leg) < 0.051 for leg in pairwise(points))


def test_a_blocked_controller_closes_the_floor_and_the_robot_goes_round(robot):
    robot.base.obstacle = (2.5, 1.0, 0.15)
    client = robot.join_fleet(5, 3.2, [4, 1])
    task = client.send("r1", "goal")
    (closed,) = wait_for("the blockage", lambda: client.status().closed_areas)
    xs, ys = zip(*((corner.x, corner.y) for corner in closed.area.corners))
    assert closed.reported_by == "r1" and min(xs) < 2.5 < max(xs) and min(ys) < 1 < max(ys)
    finish(client, task)
    assert robot.is_at(4, 1) and ("aborted", 104) in robot.base.ends
    assert min(math.dist(it[:2], (2.5, 1)) for it in robot.base.trace) > RADIUS + 0.15


def test_a_robot_in_a_corridor_waits_for_an_obstacle_and_outlives_its_driver(robot):
    robot.base.obstacle = (2.2, 1.0, 0.15)
    client = robot.join_fleet(5, 2, [4, 1])
    task = client.send("r1", "goal")
    wait_for("the blockage", lambda: client.status().closed_areas)
    robot.base.obstacle = None
    wait_for("the robot to drive on", lambda: robot.base.x > 2.2)
    robot.driver.kill()
    robot.driver.wait()
    robot.start_driver()
    finish(client, task)
    assert robot.is_at(4, 1)


def test_a_hold_a_restart_and_sigterm_each_cancel_the_goal(robot):
    base = robot.base

    def stops_after(event):
        wait_for("the robot to drive", lambda: base.speed > 0.1 and base.current)
        cancelled = base.ends.count(("canceled", 0))
        event()
        wait_for("the robot to stop", lambda: base.speed == 0 and not base.current)
        return base.ends.count(("canceled", 0)) > cancelled

    session = robot.session()
    session.drive(100)
    assert stops_after(lambda: session.drive(100, hold=True))
    session.drive(100)
    assert stops_after(lambda: (robot.driver.kill(), robot.driver.wait(), robot.start_driver()))
    robot.session().drive(100)
    assert stops_after(robot.driver.terminate)
    assert robot.driver.wait(PATIENCE) == 0
    wait_for("the speed limit to be lifted", lambda: base.limits[-1].speed_limit == 0)


def test_faults_are_told_in_words_and_pass(robot):
    base, session = robot.base, robot.session()
    session.drive(100)
    for setting, value, words in [
        ("is_localised", False, "transform from map to odom is out of date"),
        ("fails_with", 102, "failed with code 102"),
    ]:
        wait_for("the robot to drive", lambda: base.speed > 0.1 and not session.state.fault)
        before = getattr(base, setting)
        setattr(base, setting, value)
        wait_for(words, lambda words=words: words in session.state.fault and base.speed == 0)
        setattr(base, setting, before)
    wait_for("the robot to drive", lambda: base.speed > 0.1)
    base.close()
    robot.start_base((base.x, base.y, base.yaw))
    robot.base.is_active = False
    wait_for("the rejection", lambda: "rejects goals" in session.state.fault)
    robot.base.is_active = True
    wait_for("the new server to drive", lambda: robot.base.speed > 0.1)
    assert session.state.permits_returned == 0


def test_a_slow_robot_reverses_past_a_strict_progress_checker_and_tells_its_battery(robot):
    robot.controller["progress_checker"].update(
        required_movement_radius=0.5, movement_time_allowance=1.5
    )
    robot.controller["Reverse"]["approach_velocity_scaling_dist"] = 0.2
    session = robot.session()
    session.drive(-0.8, speed=0.25, reverse=True)
    wait_for("arrival", lambda: session.state.at_permit and session.state.plan == 1)
    assert robot.is_at(0.2, 1) and abs(robot.base.yaw) < 0.3 and ("aborted", 105) in robot.base.ends
    assert session.state.permits_returned == 0
    assert session.state.battery.charge == pytest.approx(0.6) and session.state.battery.charging
    robot.base.battery = BatteryState(percentage=math.nan, charge=5.0, capacity=20.0)
    wait_for("the new charge", lambda: session.state.battery.charge == 0.25)
    assert not session.state.battery.charging


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        (["robot:=r1"], "set the parameter tracking_error"),
        (["robot:=7", "tracking_eror:=0.2"], "did you mean tracking_error?"),
        (["robot:=r1", "tracking_error:=wide"], "tracking_error must be a float"),
    ],
)
def test_a_bad_parameter_is_refused_with_a_reason(parameters, reason):
    command = ["baton-nav2", "--ros-args", *(word for it in parameters for word in ("-p", it))]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)
    assert done.returncode == 2 and reason in done.stderr
