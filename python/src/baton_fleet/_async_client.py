"""The client for asyncio. It mirrors the blocking one call for call."""

import asyncio
import os
from collections.abc import AsyncGenerator, Mapping, Sequence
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


class AsyncClient:
    """`Client` for asyncio, with the same arguments and calls. Use it in one event loop."""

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
        self._channels: dict[str, grpc.aio.Channel] = {}
        self._is_closed = False

    async def send(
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
        """Send a task, as `Client.send` does."""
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
            task: Task = await self.call("SendTask", request)
        except Unavailable as error:
            error.task_id = request.id
            raise
        return task

    async def get(self, task: Task | str) -> Task:
        """Return a task as it stands now."""
        found: Task = await self.call("GetTask", fleet_pb2.GetTaskRequest(id=_requests.id_of(task)))
        return found

    async def tasks(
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
            page = await self.call("ListTasks", request)
            found.extend(page.tasks)
            if not page.next_page:
                return found
            request.page = page.next_page

    async def cancel(self, task: Task | str, *, now: bool = False, take_back: bool = False) -> Task:
        """End a task. A robot that has set out drives on to its stop, unless `now` is set.

        With `take_back`, it first returns the task's loads, and the task is `cancelling` meanwhile.
        """
        request = fleet_pb2.CancelTaskRequest(
            id=_requests.id_of(task), now=now, take_back=take_back
        )
        cancelled: Task = await self.call("CancelTask", request)
        return cancelled

    async def resolve(
        self, task: Task | str, resolution: _requests.Resolution, *, run: int = 0
    ) -> Task:
        """Settle an action that has failed, or whose outcome is unknown.

        `run` names the try, as an event gives it. By default it is the one that the task shows.
        """
        request = _requests.resolve(task, resolution, run)
        # Without it, a repeat could settle the next try.
        request.run = request.run or (await self.get(task)).action.run
        resolved: Task = await self.call("ResolveAction", request)
        return resolved

    async def unload(self, robot: str, *loads: int) -> list[fleet_pb2.Load]:
        """Say that the loads with these numbers, or all, were taken off a robot by hand."""
        numbers = loads or _requests.carried(await self.status(), robot)
        request = fleet_pb2.UnloadRobotRequest(robot=robot, loads=numbers)
        return list((await self.call("UnloadRobot", request)).loads)

    async def set_service(self, charger: str, *, in_service: bool) -> None:
        """Take a charger, a door or a lift out of service, or put it back."""
        request = fleet_pb2.SetServiceRequest(name=charger, out_of_service=not in_service)
        await self.call("SetService", request)

    async def apply_site(
        self, scenario: str | Path, *, dry_run: bool = False, if_version: int | None = None
    ) -> fleet_pb2.ApplySiteResponse:
        """Give the fleet another site: a scenario's text, or the `Path` of its file.

        A refusal raises `FleetError`, except in a dry run, whose answer has it as `refusal`.
        """
        request = _requests.apply_site(scenario, dry_run, if_version)
        change: fleet_pb2.ApplySiteResponse = await self.call("ApplySite", request)
        return change

    async def get_site(self) -> fleet_pb2.Site:
        """Return the site's version, and its scenario as JSON."""
        site: fleet_pb2.Site = await self.call("GetSite", fleet_pb2.GetSiteRequest())
        return site

    async def confirm(self, task: Task | str, stop: int) -> Task:
        """Let a robot go on from a stop that waits for that. Stops are numbered from 1."""
        request = fleet_pb2.ConfirmTaskRequest(id=_requests.id_of(task), stop=stop)
        confirmed: Task = await self.call("ConfirmTask", request)
        return confirmed

    async def status(self, *, with_plans: bool = False) -> FleetStatus:
        """Return the robots, the open tasks and the keepers. Without `has_quorum` it may be old."""
        return (await self._status(Attempts(self._members, self._timeout), with_plans))[1]

    async def wait(self, task: Task | str, *, timeout: float | None = None) -> Task:
        """Return a task once it is done, has failed or is cancelled, or raise `TimeoutError`."""
        return [it async for it in self.watch(_requests.id_of(task), timeout=timeout)][-1]

    def watch(
        self, task: Task | str | None = None, *, timeout: float | None = None
    ) -> AsyncGenerator[Task, None]:
        """Yield the changes of one task or of all, as `Client.watch` does."""
        return self._follow(_streams.Watch(task, timeout))

    def events(
        self, after: int | None = None, *, follow: bool = True, timeout: float | None = None
    ) -> AsyncGenerator[Event, None]:
        """Yield each task event after the one numbered `after`, once and in order.

        Without `after`, start with the oldest that the fleet remembers. Without `follow`, end with
        the newest. If events after the cursor are forgotten, raise `FleetError` with OUT_OF_RANGE.
        """
        return self._follow(_streams.Events(after, follow, timeout))

    async def call(self, name: str, request: Message) -> Any:
        """Make any other call of the `Fleet` service, such as "PauseRobots", with failover."""
        request = _requests.repeatable(name, request)
        attempts = Attempts(self._members, self._timeout)
        if self._members.is_stale:
            await self._status(attempts)
        return (await self._retry(attempts, name, request))[1]

    async def close(self) -> None:
        """Close the connections. Calls and watches that are under way end with an error."""
        self._is_closed = True
        for channel in self._channels.values():
            await channel.close()

    async def __aenter__(self) -> "Self":
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _follow(self, stream: Stream[Item]) -> AsyncGenerator[Item, None]:
        while not stream.is_over:
            address = await self._member_for(stream)
            method = _requests.method(stream.call, stream.request)
            call = self._channel(address).unary_stream(*method)
            messages = call(stream.request, timeout=stream.seconds_left())
            try:
                async for message in messages:
                    if (item := stream.take(message)) is not None:
                        yield item
                stream.end()
            except grpc.aio.AioRpcError as error:
                stream.fail(error.code(), error.details())
            finally:
                messages.cancel()
            if not stream.is_over:
                self._members.demote(address)
                await asyncio.sleep(_streams.PAUSE)

    async def _member_for(self, stream: Stream[Item]) -> str:
        """Find a member with a quorum. A quiet stream would not tell that the fleet is down."""
        attempts = Attempts(self._members, min(self._timeout, stream.seconds_left() or 1e9))
        try:
            while True:
                address, status = await self._status(attempts)
                if status.has_quorum:
                    stream.begin(status)
                    return address
                await asyncio.sleep(
                    attempts.fail(address, grpc.StatusCode.UNAVAILABLE, "it has no quorum")
                )
        except Unavailable:
            stream.seconds_left()
            raise

    async def _status(
        self, attempts: Attempts, with_plans: bool = False
    ) -> tuple[str, FleetStatus]:
        request = fleet_pb2.GetStatusRequest(with_plans=with_plans)
        address, status = await self._retry(attempts, "GetStatus", request)
        self._members.learn(status, address)
        return address, status

    async def _retry(self, attempts: Attempts, name: str, request: Message) -> tuple[str, Any]:
        while True:
            address, seconds = attempts.next(request)
            call = self._channel(address).unary_unary(*_requests.method(name, request))
            try:
                return address, await call(request, timeout=seconds)
            except grpc.aio.AioRpcError as error:
                await asyncio.sleep(attempts.fail(address, error.code(), error.details()))

    def _channel(self, address: str) -> grpc.aio.Channel:
        if self._is_closed:
            raise RuntimeError("the client is closed")
        if address not in self._channels:
            credentials = self._members.security.channel_credentials()
            self._channels[address] = (
                grpc.aio.secure_channel(address, credentials, CHANNEL_OPTIONS)
                if credentials
                else grpc.aio.insecure_channel(address, CHANNEL_OPTIONS)
            )
        return self._channels[address]
