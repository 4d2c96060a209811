"""The requests that both clients send."""

import math
import uuid
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from baton_fleet.v1 import fleet_pb2
from baton_fleet.v1.common_pb2 import Stop
from baton_fleet.v1.fleet_pb2 import FleetStatus, SendTaskRequest, Task

FLEET = fleet_pb2.DESCRIPTOR.services_by_name["Fleet"]
Resolution = Literal["retry", "skip", "abort", "done"]
_RESOLUTIONS = {
    "retry": fleet_pb2.RESOLUTION_RETRY,
    "skip": fleet_pb2.RESOLUTION_SKIP,
    "abort": fleet_pb2.RESOLUTION_ABORT,
    "done": fleet_pb2.RESOLUTION_DONE,
}
_STREAMS = {"WatchTasks": "watch", "FollowEvents": "events", "WatchSite": "get_site"}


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
    if name in _STREAMS:
        raise ValueError(f"{name} is a stream: use {_STREAMS[name]}()")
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


def moment(what: str, at: float | datetime | None) -> str:
    """A task's release or due time, as the fleet takes it."""
    if at is None:
        return ""
    if isinstance(at, datetime):
        if at.utcoffset() is None:
            raise ValueError(f"a {what} time needs a time zone")
        return at.isoformat()
    if not 0 <= at < math.inf:
        raise ValueError(f"a task's {what} time cannot be in {at} seconds")
    return f"{at:.3f}"


def capabilities(requires: str | Sequence[str]) -> list[str]:
    return [requires] if isinstance(requires, str) else list(requires)


def resolve(task: Task | str, resolution: Resolution, run: int) -> fleet_pb2.ResolveActionRequest:
    if resolution not in _RESOLUTIONS:
        raise ValueError(f"a resolution is retry, skip, abort or done, not {resolution!r}")
    run = run or (task.action.run if isinstance(task, Task) else 0)
    wanted = _RESOLUTIONS[resolution]
    return fleet_pb2.ResolveActionRequest(id=id_of(task), resolution=wanted, run=run)


def listing(
    state: str | Sequence[str], robot: str, endpoint: str, search: str, newest_first: bool
) -> fleet_pb2.ListTasksRequest:
    states = state.split(",") if isinstance(state, str) else state
    return fleet_pb2.ListTasksRequest(
        states=states, robot=robot, endpoint=endpoint, search=search, newest_first=newest_first
    )


def carried(status: FleetStatus, robot: str) -> list[int]:
    """The numbers of a robot's loads."""
    return [load.number for it in status.robots if it.id == robot for load in it.loads]


def apply_site(
    scenario: str | Path, dry_run: bool, if_version: int | None
) -> fleet_pb2.ApplySiteRequest:
    text = scenario.read_text(encoding="utf-8") if isinstance(scenario, Path) else scenario
    return fleet_pb2.ApplySiteRequest(scenario=text, dry_run=dry_run, if_version=if_version)
