"""The blocking client."""

import os
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import grpc
from google.protobuf.message import Message

from baton_fleet import _fields, _requests, _streams
from baton_fleet._errors import Unavailable
from baton_fleet._failover import CHANNEL_OPTIONS, Attempts, Members, checked_timeout
from baton_fleet._streams import Event, Item, Stream
from baton_fleet.v1 import fleet_pb2
from baton_fleet.v1.common_pb2 import Stop
from baton_fleet.v1.fleet_pb2 import FleetStatus, Task

if TYPE_CHECKING:
    from typing_extensions import Self


class Client:
    """A connection to a fleet, which moves to another member when one fails. Threads may share it.

    `addresses` are those of the coordinator or of any agents; the default is `BATON_FLEET`, or
    else 127.0.0.1:7450. With `discover`, the client also uses the agents that the fleet names.
    `identity` is a folder from `baton certs`; the default is `BATON_IDENTITY`. Without one, only
    loopback is dialled unless `insecure` is set. A call is retried for `timeout` seconds, and then
    raises `Unavailable`. A refusal raises `FleetError` at once.
    """

    def __init__(
        self,
        addresses: str | Sequence[str] | None = None,
        *,
        identity: str | os.PathLike[str] | None = None,
        insecure: bool = False,
        timeout: float = 30.0,
        discover: bool = True,
    ) -> None:
        self._members = Members(addresses, identity, insecure, discover)
        self._timeout = checked_timeout(timeout)
        self._channels: dict[str, grpc.Channel] = {}
        self._lock = threading.Lock()
        self._is_closed = False

    def send(
        self,
        robot: str,
        *stops: str | Stop,
        id: str | None = None,
        priority: int = 0,
        preempt: bool = False,
        at: float | datetime | None = None,
        park: bool = False,
        due: float | datetime | None = None,
        requires: str | Sequence[str] = (),
        metadata: Mapping[str, Any] | None = None,
    ) -> Task:
        """Send a robot, or "any", to some stops in turn. Return the task once it is stored.

        The task gets a random id unless you give one, so a retry never makes a second task. `at`
        releases it after so many seconds, or at that time, and `due` is given likewise. Its robot
        needs the capabilities that it `requires`. `metadata` comes back with each of its events.
        """
        request = fleet_pb2.SendTaskRequest(
            id=id or _requests.new_id(),
            robot=robot,
            stops=_requests.stops(stops),
            priority=priority,
            preempt=preempt,
            at=_requests.moment("release", at),
            park=park,
            due=_requests.moment("due", due),
            requires=_requests.capabilities(requires),
            metadata=_fields.encode("metadata", metadata),
        )
        try:
            task: Task = self.call("SendTask", request)
        except Unavailable as error:
            error.task_id = request.id
            raise
        return task

    def get(self, task: Task | str) -> Task:
        """Return a task as it stands now."""
        found: Task = self.call("GetTask", fleet_pb2.GetTaskRequest(id=_requests.id_of(task)))
        return found

    def tasks(
        self,
        state: str | Sequence[str] = (),
        *,
        robot: str = "",
        endpoint: str = "",
        search: str = "",
        newest_first: bool = False,
    ) -> list[Task]:
        """Return the open and remembered tasks that pass all the filters.

        `state` has any of "open", "ended", "late" and states such as "done". `search` is text in a
        task's id, robot, endpoints or metadata, in upper or lower case.
        """
        request = _requests.listing(state, robot, endpoint, search, newest_first)
        found: list[Task] = []
        while True:
            page = self.call("ListTasks", request)
            found.extend(page.tasks)
            if not page.next_page:
                return found
            request.page = page.next_page

    def cancel(self, task: Task | str, *, now: bool = False, take_back: bool = False) -> Task:
        """End a task. A robot that has set out drives on to its stop, unless `now` is set.

        With `take_back`, it first returns the task's loads, and the task is `cancelling` meanwhile.
        """
        request = fleet_pb2.CancelTaskRequest(
            id=_requests.id_of(task), now=now, take_back=take_back
        )
        cancelled: Task = self.call("CancelTask", request)
        return cancelled

    def resolve(self, task: Task | str, resolution: _requests.Resolution, *, run: int = 0) -> Task:
        """Settle an action that has failed, or whose outcome is unknown.

        `run` names the try, as an event gives it. By default it is the one that the task shows.
        """
        request = _requests.resolve(task, resolution, run)
        # Without it, a repeat could settle the next try.
        request.run = request.run or self.get(task).action.run
        resolved: Task = self.call("ResolveAction", request)
        return resolved

    def unload(self, robot: str, *loads: int) -> list[fleet_pb2.Load]:
        """Say that the loads with these numbers, or all, were taken off a robot by hand."""
        numbers = loads or _requests.carried(self.status(), robot)
        request = fleet_pb2.UnloadRobotRequest(robot=robot, loads=numbers)
        return list(self.call("UnloadRobot", request).loads)

    def set_service(self, charger: str, *, in_service: bool) -> None:
        """Take a charger, a door or a lift out of service, or put it back."""
        request = fleet_pb2.SetServiceRequest(name=charger, out_of_service=not in_service)
        self.call("SetService", request)

    def apply_site(
        self, scenario: str | Path, *, dry_run: bool = False, if_version: int | None = None
    ) -> fleet_pb2.ApplySiteResponse:
        """Give the fleet another site: a scenario's text, or the `Path` of its file.

        A refusal raises `FleetError`, except in a dry run, whose answer has it as `refusal`.
        """
        request = _requests.apply_site(scenario, dry_run, if_version)
        change: fleet_pb2.ApplySiteResponse = self.call("ApplySite", request)
        return change

    def get_site(self) -> fleet_pb2.Site:
        """Return the site's version, and its scenario as JSON."""
        site: fleet_pb2.Site = self.call("GetSite", fleet_pb2.GetSiteRequest())
        return site

    def confirm(self, task: Task | str, stop: int) -> Task:
        """Let a robot go on from a stop that waits for that. Stops are numbered from 1."""
        request = fleet_pb2.ConfirmTaskRequest(id=_requests.id_of(task), stop=stop)
        confirmed: Task = self.call("ConfirmTask", request)
        return confirmed

    def status(self, *, with_plans: bool = False) -> FleetStatus:
        """Return the robots, the open tasks and the keepers. Without `has_quorum` it may be old."""
        return self._status(Attempts(self._members, self._timeout), with_plans)[1]

    def wait(self, task: Task | str, *, timeout: float | None = None) -> Task:
        """Return a task once it is done, has failed or is cancelled, or raise `TimeoutError`."""
        *_, last = self.watch(_requests.id_of(task), timeout=timeout)
        return last

    def watch(
        self, task: Task | str | None = None, *, timeout: float | None = None
    ) -> Generator[Task, None, None]:
        """Yield a task as it stands and at each change, until it ends.

        Without a task, yield all open and future tasks for ever. A watch may skip a state, but
        never a task's end, even if it has to move to another member.
        """
        return self._follow(_streams.Watch(task, timeout))

    def events(
        self, after: int | None = None, *, follow: bool = True, timeout: float | None = None
    ) -> Generator[Event, None, None]:
        """Yield each task event after the one numbered `after`, once and in order.

        Without `after`, start with the oldest that the fleet remembers. Without `follow`, end with
        the newest. If events after the cursor are forgotten, raise `FleetError` with OUT_OF_RANGE.
        """
        return self._follow(_streams.Events(after, follow, timeout))

    def call(self, name: str, request: Message) -> Any:
        """Make any other call of the `Fleet` service, such as "PauseRobots", with failover."""
        request = _requests.repeatable(name, request)
        attempts = Attempts(self._members, self._timeout)
        if self._members.is_stale:
            self._status(attempts)
        return self._retry(attempts, name, request)[1]

    def close(self) -> None:
        """Close the connections. Calls and watches that are under way end with an error."""
        with self._lock:
            self._is_closed = True
        for channel in self._channels.values():
            channel.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _follow(self, stream: Stream[Item]) -> Generator[Item, None, None]:
        while not stream.is_over:
            address = self._member_for(stream)
            method = _requests.method(stream.call, stream.request)
            call = self._channel(address).unary_stream(*method)
            messages = call(stream.request, timeout=stream.seconds_left())
            try:
                for message in messages:
                    if (item := stream.take(message)) is not None:
                        yield item
                stream.end()
            except grpc.RpcError as error:
                stream.fail(error.code(), error.details())
            finally:
                messages.cancel()
            if not stream.is_over:
                self._members.demote(address)
                time.sleep(_streams.PAUSE)

    def _member_for(self, stream: Stream[Item]) -> str:
        """Find a member with a quorum. A quiet stream would not tell that the fleet is down."""
        attempts = Attempts(self._members, min(self._timeout, stream.seconds_left() or 1e9))
        try:
            while True:
                address, status = self._status(attempts)
                if status.has_quorum:
                    stream.begin(status)
                    return address
                time.sleep(attempts.fail(address, grpc.StatusCode.UNAVAILABLE, "it has no quorum"))
        except Unavailable:
            stream.seconds_left()
            raise

    def _status(self, attempts: Attempts, with_plans: bool = False) -> tuple[str, FleetStatus]:
        request = fleet_pb2.GetStatusRequest(with_plans=with_plans)
        address, status = self._retry(attempts, "GetStatus", request)
        self._members.learn(status, address)
        return address, status

    def _retry(self, attempts: Attempts, name: str, request: Message) -> tuple[str, Any]:
        while True:
            address, seconds = attempts.next(request)
            call = self._channel(address).unary_unary(*_requests.method(name, request))
            try:
                return address, call(request, timeout=seconds)
            except grpc.RpcError as error:
                time.sleep(attempts.fail(address, error.code(), error.details()))

    def _channel(self, address: str) -> grpc.Channel:
        with self._lock:
            if self._is_closed:
                raise RuntimeError("the client is closed")
            if address not in self._channels:
                credentials = self._members.security.channel_credentials()
                self._channels[address] = (
                    grpc.secure_channel(address, credentials, CHANNEL_OPTIONS)
                    if credentials
                    else grpc.insecure_channel(address, CHANNEL_OPTIONS)
                )
            return self._channels[address]
