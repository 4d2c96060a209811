"""Runs each action once, by the contract of driver.proto. It has no I/O."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

import grpc

from baton_fleet._fields import decode
from baton_fleet._memory import Memory
from baton_fleet._permits import Refusal
from baton_fleet.v1 import common_pb2, driver_pb2

RESTARTED = "the driver was restarted while the action ran"
_STATUSES = {
    "running": common_pb2.ACTION_STATUS_RUNNING,
    "done": common_pb2.ACTION_STATUS_DONE,
    "failed": common_pb2.ACTION_STATUS_FAILED,
    "unknown": common_pb2.ACTION_STATUS_UNKNOWN,
}


@dataclass(frozen=True)
class ActionRun:
    """One try of an action. `run` numbers it; a task's stops, and a stop's steps, count from 1."""

    name: str
    parameters: dict[str, Any]
    run: int
    task: str
    stop: int
    step: int


@dataclass(frozen=True)
class ActionResult:
    """How an action has ended, and what came of it in words.

    It is "done" if it took effect, "failed" if it took none, and "unknown" if nobody can tell.
    """

    status: Literal["done", "failed", "unknown"]
    text: str = ""

    def __post_init__(self) -> None:
        if self.status not in ("done", "failed", "unknown"):
            raise ValueError(f"an action ends as done, failed or unknown, not {self.status!r}")


class Actions:
    def __init__(self, memory: Memory, is_supported: bool) -> None:
        self._memory, self._is_supported = memory, is_supported
        self._wanted: ActionRun | None = None
        if self.is_running:
            self.end(ActionResult("unknown", RESTARTED))

    @property
    def is_running(self) -> bool:
        return self._memory.action_status == "running"

    @property
    def is_unknown(self) -> bool:
        return self._memory.action_status == "unknown"

    @property
    def is_busy(self) -> bool:
        """Whether an action runs or is about to, so that the robot must stand."""
        return self.is_running or self._wanted is not None

    def last(self) -> ActionRun | None:
        return None if self._memory.action is None else ActionRun(**self._memory.action)

    def obey(self, command: driver_pb2.ActionCommand) -> None:
        """Take in a command. The agent repeats one that comes while another action runs."""
        last = self._wanted or self.last()
        is_new = command.run > (last.run if last else 0) and not self.is_running
        if not (self._is_supported and is_new and command.memory == self._memory.action_memory):
            return
        try:
            parameters = decode(command.parameters)
        except ValueError as error:
            raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, f"parameters: {error}") from None
        self._wanted = ActionRun(
            command.name, parameters, command.run, command.task, command.stop, command.step
        )

    def begin(self) -> ActionRun | None:
        """The action to start, as soon as the memory is saved."""
        action, self._wanted = self._wanted, None
        if action:
            memory = self._memory
            memory.action = asdict(action)
            memory.action_status, memory.action_result = "running", ""
        return action

    def end(self, result: ActionResult | None) -> None:
        if result:
            self._memory.action_status, self._memory.action_result = result.status, result.text

    def describe(self, state: driver_pb2.RobotState) -> None:
        if not self._is_supported:
            return
        state.action_memory = self._memory.action_memory
        if last := self.last():
            state.action.run, state.action.result = last.run, self._memory.action_result
            state.action.status = _STATUSES[self._memory.action_status]
