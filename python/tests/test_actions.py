"""A driver runs each action once, and passes on the wish to charge."""

import json

import pytest

from baton_fleet import ActionResult, Driver
from baton_fleet.v1.common_pb2 import ActionStatus
from test_driver import LINE, Puppet, path, refusal


class Lifter(Puppet):
    def __init__(self, memory=None):
        self.file, self.started, self.stored, self.charging = memory, [], [], []
        self.result = self.found = self.error = None
        super().__init__(memory)

    def start_action(self, action):
        self.started.append(action)
        self.stored.append(self.file and json.loads(self.file.read_text())["action"]["run"])
        if self.error:
            raise self.error

    def action_result(self, action):
        return self.result

    def recover_action(self, action):
        return self.found

    def set_charging(self, is_wanted):
        self.charging.append(is_wanted)


@pytest.fixture
def start():
    started = []
    yield lambda memory=None, kind=Lifter: started.append(kind(memory)) or started[-1]
    for robot in started:
        robot.channel.close()
        robot.close()


def pick(robot, run, **changes):
    fields = {"name": "pick", "parameters": '{"pallet": 7}', "task": "t", "stop": 1, "step": 1}
    return {"run": run, "memory": robot.tell().action_memory, **fields, **changes}


def outcome(state):
    status = ActionStatus.Name(state.action.status).removeprefix("ACTION_STATUS_")
    return state.action.run, status


def test_an_action_is_stored_first_and_starts_once_however_often_it_is_sent(start, tmp_path):
    robot = start(tmp_path / "memory")
    for run in (4, 4, 3, 5):
        assert outcome(robot.tell(action=pick(robot, run))) == (4, "RUNNING")
    robot.result = ActionResult("failed", "the rack is empty")
    assert robot.tell(action=pick(robot, 4)).action.result == "the rack is empty"
    robot.result = ActionResult("done")
    robot.tell(action=pick(robot, 5))
    assert outcome(robot.tell()) == (5, "DONE")
    assert [(it.run, it.parameters) for it in robot.started] == [(n, {"pallet": 7}) for n in (4, 5)]
    assert robot.stored == [4, 5]
    assert outcome(start(tmp_path / "memory").tell()) == (5, "DONE")


def test_after_a_restart_the_outcome_is_unknown_until_the_robot_can_tell(start, tmp_path):
    first = start(tmp_path / "memory")
    command = pick(first, 4)
    first.tell(action=command)
    robot = start(tmp_path / "memory")
    state = robot.tell(action=command)
    assert (outcome(state), state.action_memory) == ((4, "UNKNOWN"), command["memory"])
    robot.found = ActionResult("done")
    assert outcome(robot.tell(action=command)) == (4, "DONE")
    assert robot.started == []


def test_a_driver_that_has_lost_its_memory_starts_no_action_that_was_meant_for_the_old(start):
    command, robot = pick(start(), 4), start()
    state = robot.tell(action=command)
    assert state.action_memory not in (0, command["memory"])
    assert not state.HasField("action") and robot.started == []


def test_a_driver_without_actions_says_so_and_half_of_one_is_refused(start):
    robot = start(kind=Puppet)
    state = robot.tell(action=pick(robot, 4))
    assert state.action_memory == 0 and not state.HasField("action")
    with pytest.raises(TypeError, match="action_result"):
        type("Half", (Lifter,), {"action_result": Driver.action_result})()


def test_the_robot_stands_while_an_action_runs(start):
    robot = start()
    robot.tell(action=pick(robot, 4))
    robot.tell(plan=1, path=path(LINE), permit=2)
    robot.run(1)
    assert robot.orders == ["stop"]
    robot.result = ActionResult("done")
    robot.run(0.1)
    assert robot.way() == [(0, 0), (2, 0)]


def test_bad_parameters_start_nothing_and_a_start_that_raises_is_unknown(start):
    robot = start()
    assert refusal(robot, action=pick(robot, 4, parameters="[7]"))[0] == "INVALID_ARGUMENT"
    assert robot.started == []
    robot.error, step = OSError("no bus"), robot.step

    def step_on():
        try:
            step()
        except OSError:
            robot.error = None

    robot.step = step_on
    state = robot.tell(action=pick(robot, 4))
    assert outcome(state) == (4, "UNKNOWN") and "no bus" in state.action.result


def test_a_memory_from_before_actions_is_read_and_a_damaged_action_is_not(start, tmp_path):
    old = {"robot": "r1", "incarnation": 1, "plan": 3, "progress": 0, "permit": 0}
    file = tmp_path / "memory"
    file.write_text(json.dumps({**old, "permits_returned": 0}))
    state = start(file).tell()
    assert (state.plan, state.action_memory) == (3, start(file).tell().action_memory)
    file.write_text(json.dumps({**json.loads(file.read_text()), "action": {"run": 4}}))
    with pytest.raises(ValueError, match="not a driver's memory"):
        start(file)


def test_the_robot_hears_each_change_of_the_wish_to_charge(start):
    robot = start()
    for charge in (True, True, False, False):
        robot.tell(charge=charge)
    assert robot.charging == [True, False]
