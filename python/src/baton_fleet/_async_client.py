"""The client for asyncio. It mirrors the blocking one call for call."""

import asyncio
import os
from collections.abc import AsyncGenerator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import grpc
from google.protobuf.message import Message

from baton_fleet import _requests
from baton_fleet._errors import Unavailable
from baton_fleet._failover import CHANNEL_OPTIONS, Attempts, Members, checked_timeout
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
    ) -> Task:
        """Send a task, as `Client.send` does."""
        request = fleet_pb2.SendTaskRequest(
            id=id or _requests.new_id(),
            robot=robot,
            stops=_requests.stops(stops),
            priority=priority,
            preempt=preempt,
            at=_requests.release(at),
            park=park,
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

    async def cancel(self, task: Task | str, *, now: bool = False) -> Task:
        """End a task. A robot that has set out drives on to its stop, unless `now` is set."""
        request = fleet_pb2.CancelTaskRequest(id=_requests.id_of(task), now=now)
        cancelled: Task = await self.call("CancelTask", request)
        return cancelled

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

    async def watch(
        self, task: Task | str | None = None, *, timeout: float | None = None
    ) -> AsyncGenerator[Task, None]:
        """Yield the changes of one task or of all, as `Client.watch` does."""
        watch = _requests.Watch(task, timeout)
        while not watch.is_over:
            address = await self._member_for(watch)
            method = _requests.method("WatchTasks", watch.request)
            call = self._channel(address).unary_stream(*method)
            stream = call(watch.request, timeout=watch.seconds_left())
            try:
                async for change in stream:
                    if watch.is_news(change):
                        yield change
            except grpc.aio.AioRpcError as error:
                watch.fail(error.code(), error.details())
            finally:
                stream.cancel()
            if not watch.is_over:
                self._members.demote(address)
                await asyncio.sleep(_requests.WATCH_PAUSE)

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

    async def _member_for(self, watch: _requests.Watch) -> str:
        """Find a member with a quorum. A quiet stream would not tell that the fleet is down."""
        attempts = Attempts(self._members, min(self._timeout, watch.seconds_left() or 1e9))
        try:
            while True:
                address, status = await self._status(attempts)
                if status.has_quorum:
                    watch.begin(status)
                    return address
                await asyncio.sleep(
                    attempts.fail(address, grpc.StatusCode.UNAVAILABLE, "it has no quorum")
                )
        except Unavailable:
            watch.seconds_left()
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
