"""The requests that both clients send, and what they remember of a watch."""

import math
import time
import uuid
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from baton_fleet._errors import FleetError
from baton_fleet._failover import RETRIED, checked_timeout
from baton_fleet.v1 import fleet_pb2
from baton_fleet.v1.common_pb2 import Stop
from baton_fleet.v1.fleet_pb2 import FleetStatus, SendTaskRequest, Task, WatchTasksRequest

FLEET = fleet_pb2.DESCRIPTOR.services_by_name["Fleet"]
ENDED = (fleet_pb2.TASK_STATE_DONE, fleet_pb2.TASK_STATE_FAILED, fleet_pb2.TASK_STATE_CANCELLED)
# Between a broken watch and the next, so that a member which keeps breaking them is not swamped.
WATCH_PAUSE = 0.1


def method(name: str, request: Message) -> tuple[str, Any, Any]:
    """What a channel needs to make a call: its path, and how to write and read its messages."""
    found = FLEET.methods_by_name.get(name)
    if found is None:
        raise ValueError(f"the Fleet service has no call {name!r}")
    wanted = GetMessageClass(found.input_type)
    if not isinstance(request, wanted):
        raise TypeError(f"{name} takes a {wanted.__name__}, not a {type(request).__name__}")
    answer = GetMessageClass(found.output_type)
    return f"/{FLEET.full_name}/{name}", wanted.SerializeToString, answer.FromString


def repeatable(name: str, request: Message) -> Message:
    """A copy of a request in which every id that makes a repeat harmless is filled in."""
    if name == "WatchTasks":
        raise ValueError("WatchTasks is a stream: use watch()")
    method(name, request)
    copy = type(request)()
    copy.CopyFrom(request)
    if isinstance(copy, SendTaskRequest | fleet_pb2.MoveFleetRequest):
        copy.id = copy.id or new_id()
    elif isinstance(copy, fleet_pb2.SendTasksRequest):
        for task in copy.tasks:
            task.id = task.id or new_id()
    elif isinstance(copy, fleet_pb2.RedirectTaskRequest):
        copy.nonce = copy.nonce or uuid.uuid4().int >> 64
    return copy


def new_id() -> str:
    return uuid.uuid4().hex


def id_of(task: Task | str) -> str:
    task_id = task.id if isinstance(task, Task) else task
    if not task_id:
        raise ValueError("a task's id cannot be empty")
    return task_id


def stops(given: Sequence[str | Stop]) -> list[Stop]:
    if not given:
        raise ValueError("a task needs at least one stop")
    for stop in given:
        if not isinstance(stop, str | Stop):
            raise TypeError(f"a stop is an endpoint's name or a Stop, not {stop!r}")
    return [Stop(endpoint=stop) if isinstance(stop, str) else stop for stop in given]


def release(at: float | datetime | None) -> str:
    if at is None:
        return ""
    if isinstance(at, datetime):
        if at.utcoffset() is None:
            raise ValueError("a release time needs a time zone")
        return at.isoformat()
    if not 0 <= at < math.inf:
        raise ValueError(f"a task cannot be released in {at} seconds")
    return f"{at:.3f}"


class Watch:
    """What a watch has delivered, so that it can go on at another member."""

    def __init__(self, task: Task | str | None, timeout: float | None) -> None:
        self.request = WatchTasksRequest(id="" if task is None else id_of(task))
        self.is_over = False
        self._timeout = math.inf if timeout is None else checked_timeout(timeout)
        self._deadline = time.monotonic() + self._timeout
        self._open: dict[str, bytes] = {}

    def seconds_left(self) -> float | None:
        left = self._deadline - time.monotonic()
        if left <= 0:
            what = f"task {self.request.id} has not" if self.request.id else "the watch has not"
            raise TimeoutError(f"{what} ended within {self._timeout:g} s") from None
        return left if math.isfinite(left) else None

    def begin(self, status: FleetStatus) -> None:
        """Fix where a watch of all tasks starts, since it may break before it has seen one end."""
        if not self.request.id and not self.request.HasField("ended_after"):
            ended = status.tasks_done + status.tasks_failed + status.tasks_cancelled
            self.request.ended_after = ended

    def is_news(self, task: Task) -> bool:
        """Take in a task. A new stream repeats the open ones, which is no news."""
        if task.state in ENDED:
            self._open.pop(task.id, None)
            self.is_over = bool(self.request.id)
            self.request.ended_after = max(self.request.ended_after, task.end_number)
            return True
        steady = Task()
        steady.CopyFrom(task)
        steady.ClearField("arrives_in")
        before, self._open[task.id] = self._open.get(task.id), steady.SerializeToString()
        return before != self._open[task.id]

    def fail(self, code: grpc.StatusCode, message: str | None) -> None:
        """Raise, unless the watch can go on at another member."""
        self.seconds_left()
        if code not in RETRIED:
            raise FleetError(code, message or "") from None
