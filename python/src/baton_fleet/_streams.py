"""What both clients remember of a stream, so that it can go on at another member."""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import grpc
from google.protobuf.message import Message

from baton_fleet._errors import FleetError
from baton_fleet._failover import RETRIED, checked_timeout
from baton_fleet._fields import decode
from baton_fleet._requests import id_of
from baton_fleet.v1 import fleet_pb2
from baton_fleet.v1.fleet_pb2 import FleetStatus, Task, TaskEvent, TaskEventKind

ENDED = (fleet_pb2.TASK_STATE_DONE, fleet_pb2.TASK_STATE_FAILED, fleet_pb2.TASK_STATE_CANCELLED)
# Between a broken stream and the next, so that a member which keeps breaking them is not swamped.
PAUSE = 0.1
_KINDS = {
    number: name.removeprefix("TASK_EVENT_KIND_").lower() for name, number in TaskEventKind.items()
}

Item = TypeVar("Item")


@dataclass(frozen=True)
class Event:
    """A step in a task's life. `number` is the cursor, and `time` is in seconds since 1970.

    `kind` is a word such as "accepted", "arrived", "action_done", "unresolved" or "done". `action`,
    `parameters` and `run` are set if the event is about an action. Stops are numbered from 1.
    """

    number: int
    time: float
    task: str
    kind: str
    robot: str
    stop: int
    endpoint: str
    action: str
    parameters: dict[str, Any]
    run: int
    detail: str
    metadata: dict[str, Any]


class Stream(ABC, Generic[Item]):
    call: str
    request: Message

    def __init__(self, subject: str, timeout: float | None) -> None:
        self.is_over = False
        self._subject = subject
        self._timeout = math.inf if timeout is None else checked_timeout(timeout)
        self._deadline = time.monotonic() + self._timeout

    @abstractmethod
    def begin(self, status: FleetStatus) -> None:
        """Take in the status of the member at which the stream is about to be opened."""

    @abstractmethod
    def take(self, message: Any) -> Item | None:
        """Take in a message, and return what is new in it."""

    def seconds_left(self) -> float | None:
        left = self._deadline - time.monotonic()
        if left <= 0:
            message = f"{self._subject} has not ended within {self._timeout:g} s"
            raise TimeoutError(message) from None
        return left if math.isfinite(left) else None

    def end(self) -> None:
        """The member has ended the stream, which it also does when it stops."""

    def fail(self, code: grpc.StatusCode, message: str | None) -> None:
        """Raise, unless the stream can go on at another member."""
        self.seconds_left()
        if code not in RETRIED:
            raise FleetError(code, message or "") from None


class Watch(Stream[Task]):
    call = "WatchTasks"
    request: fleet_pb2.WatchTasksRequest

    def __init__(self, task: Task | str | None, timeout: float | None) -> None:
        self.request = fleet_pb2.WatchTasksRequest(id="" if task is None else id_of(task))
        super().__init__("the watch" if task is None else f"task {self.request.id}", timeout)
        self._open: dict[str, bytes] = {}

    def begin(self, status: FleetStatus) -> None:
        """Fix where a watch of all tasks starts, since it may break before it has seen one end."""
        if not self.request.id and not self.request.HasField("ended_after"):
            ended = status.tasks_done + status.tasks_failed + status.tasks_cancelled
            self.request.ended_after = ended

    def take(self, task: Task) -> Task | None:
        """A new stream repeats the open tasks, which is no news."""
        if task.state in ENDED:
            self._open.pop(task.id, None)
            self.is_over = bool(self.request.id)
            self.request.ended_after = max(self.request.ended_after, task.end_number)
            return task
        steady = Task()
        steady.CopyFrom(task)
        steady.ClearField("arrives_in")
        steady.ClearField("due_in")
        before, self._open[task.id] = self._open.get(task.id), steady.SerializeToString()
        return task if before != self._open[task.id] else None


class Events(Stream[Event]):
    call = "FollowEvents"
    request: fleet_pb2.FollowEventsRequest

    def __init__(self, after: int | None, follow: bool, timeout: float | None) -> None:
        if after is not None and after < 0:
            raise ValueError(f"a cursor is an event's number or 0, not {after}")
        self.request = fleet_pb2.FollowEventsRequest(after=after, until_now=not follow)
        super().__init__("the stream of events", timeout)
        self._newest = 0

    def begin(self, status: FleetStatus) -> None:
        self._newest = status.last_event

    def take(self, event: TaskEvent) -> Event:
        self.request.after = event.number
        return Event(
            number=event.number,
            time=event.time,
            task=event.task,
            kind=_KINDS.get(event.kind, "unspecified"),
            robot=event.robot,
            stop=event.stop,
            endpoint=event.endpoint,
            action=event.action.name,
            parameters=decode(event.action.parameters),
            run=event.run,
            detail=event.detail,
            metadata=decode(event.metadata),
        )

    def end(self) -> None:
        self.is_over = self.request.until_now and self.request.after >= self._newest
