#!/usr/bin/env python3
"""A RobotDriver to adapt. Replace `Base` with your robot; `Driver` keeps the contract.

Needs only `pip install grpcio-tools`: the stubs are made from the .proto files at each run.
"""

import argparse
import bisect
import json
import math
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import grpc

sys.path.append(str(Path(__file__).resolve().parent.parent / "proto"))
messages, services = grpc.protos_and_services("baton/v1/driver.proto")

TICK = 0.05
Point = tuple[float, float]


@dataclass
class Memory:
    """What must outlive a restart. A real robot gets its position from its localisation."""

    x: float
    y: float
    incarnation: int = 0
    plan: int = 0
    progress: float = 0.0


class Route:
    """A path, on which a point is named by the distance driven to it."""

    def __init__(self, waypoints: Any) -> None:
        self.points: list[Point] = [(it.position.x, it.position.y) for it in waypoints]
        self.times: list[float] = [it.time for it in waypoints]
        self.distances = [0.0, *accumulate(math.dist(*leg) for leg in pairwise(self.points))]
        self.length = self.distances[-1]

    def leg(self, distance: float) -> int:
        """The number of the waypoint that comes after a distance."""
        return min(bisect.bisect_right(self.distances, distance), len(self.points) - 1)

    def speed(self, leg: int) -> float:
        length = self.distances[leg] - self.distances[leg - 1]
        return length / (self.times[leg] - self.times[leg - 1])

    def point(self, distance: float) -> Point:
        if distance >= self.length:
            return self.points[-1]
        leg = self.leg(distance)
        (x0, y0), (x1, y1) = self.points[leg - 1 : leg + 1]
        near, far = self.distances[leg - 1 : leg + 1]
        share = (distance - near) / (far - near)
        return (x0 + share * (x1 - x0), y0 + share * (y1 - y0))


class Base:
    """The robot itself. This one only pretends, and follows its path exactly."""

    def __init__(self, position: Point) -> None:
        self.position = position

    def follow(self, route: Route, progress: float, limit: float, seconds: float) -> float:
        """Drive on for some seconds, and be at rest by `limit`. Return the progress made sure of."""
        leg = route.leg(progress)
        progress = min(progress + route.speed(leg) * seconds, route.distances[leg], limit)
        self.position = route.point(progress)
        return progress

    def stop(self) -> None:
        """Brake now. It is called in each tick in which the robot may not drive."""

    def blockage(self, route: Route, progress: float) -> tuple[Point, float] | None:
        """The centre and radius of what the robot has stopped for, if that blocks the route."""
        return None

    def fault(self) -> str:
        """Why the robot cannot drive, or nothing."""
        return ""


class Driver:
    """Keeps the contract of driver.proto for one robot."""

    def __init__(self, robot: str, start: Point, file: Path | None) -> None:
        self.robot, self.file = robot, file
        self.memory = Memory(*start)
        if file and file.exists():
            self.memory = Memory(**json.loads(file.read_text(encoding="utf-8")))
        self.base = Base((self.memory.x, self.memory.y))
        self.route: Route | None = None
        self.permit, self.hold = self.memory.progress, False
        self.is_driving = False
        self.blockage: tuple[Point, float] | None = None
        self.permits_returned = 0
        self.sessions: list[queue.SimpleQueue[Any]] = []
        self.lock = threading.Lock()

    def Drive(self, commands: Iterator[Any], context: Any) -> Iterator[Any]:
        """One session. Commands are read on a thread of their own, while states go out here."""
        outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        context.add_callback(lambda: outbox.put(None))
        threading.Thread(target=self.read, args=(commands, outbox), daemon=True).start()
        while (state := outbox.get()) is not None:
            if isinstance(state, str):
                context.abort(grpc.StatusCode.FAILED_PRECONDITION, state)
            yield state

    def read(self, commands: Iterator[Any], outbox: "queue.SimpleQueue[Any]") -> None:
        with self.lock:
            self.sessions.append(outbox)
        try:
            for command in commands:
                with self.lock:
                    if refusal := self.obey(command):
                        outbox.put(refusal)
                        return
                    self.report()
        except grpc.RpcError:
            pass  # The agent has gone. The robot may still drive to the end of its permit.
        finally:
            outbox.put(None)
            with self.lock:
                self.sessions.remove(outbox)

    def obey(self, command: Any) -> str:
        """Take in a command, or say why not."""
        memory = self.memory
        if command.robot != self.robot:
            return f"this is the driver of {self.robot}, not of {command.robot}"
        if command.incarnation < memory.incarnation:
            return f"incarnation {command.incarnation} is older than {memory.incarnation}"
        memory.incarnation = command.incarnation
        if command.path.waypoints and command.plan > memory.plan:
            if not command.revision.continues:
                memory.progress, self.permit = 0.0, 0.0
            elif command.revision.plan != memory.plan:
                return f"plan {command.plan} continues a plan that this robot does not have"
            memory.plan, self.route, self.blockage = command.plan, None, None
        if command.plan == memory.plan > 0:
            if command.path.waypoints and not self.route:
                self.route = Route(command.path.waypoints)
            if self.route and command.permits_returned == self.permits_returned:
                self.permit = min(max(self.permit, command.permit), self.route.length)
            self.hold = command.hold
        return ""

    def step(self, seconds: float) -> None:
        with self.lock:
            memory = self.memory
            has_news = self.look_ahead()
            has_permit = memory.progress < self.permit
            if self.route and has_permit and not self.hold and not self.base.fault():
                # The time since the last tick counts only if the robot could drive in all of it.
                driven = seconds if self.is_driving else 0.0
                reached = self.base.follow(self.route, memory.progress, self.permit, driven)
                memory.progress, self.is_driving = max(memory.progress, reached), True
            else:
                self.is_driving = False
                self.base.stop()
            if has_news or has_permit or self.base.position != (memory.x, memory.y):
                self.report()

    def look_ahead(self) -> bool:
        """Give the permit back at a blockage, so that the robot can be turned round. Is that news?"""
        before, progress = self.blockage, self.memory.progress
        self.blockage = self.base.blockage(self.route, progress) if self.route else None
        if self.blockage and progress < self.permit:
            self.permit, self.permits_returned = progress, self.permits_returned + 1
            return True
        return self.blockage != before

    def report(self) -> None:
        """Tell the state to every session, once it would outlive a restart."""
        memory = self.memory
        memory.x, memory.y = self.base.position
        if self.file:
            draft = self.file.with_suffix(".new")
            with draft.open("w", encoding="utf-8") as written:
                json.dump(asdict(memory), written)
                written.flush()
                os.fsync(written.fileno())
            draft.replace(self.file)
        state = messages.RobotState(
            position={"x": memory.x, "y": memory.y},
            plan=memory.plan,
            progress=memory.progress,
            permit=self.permit,
            fault=self.base.fault(),
            can_continue=True,
            permits_returned=self.permits_returned,
        )
        if self.blockage:
            (x, y), radius = self.blockage
            state.blockage.CopyFrom(messages.Blockage(position={"x": x, "y": y}, radius=radius))
        for outbox in self.sessions:
            outbox.put(state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robot", default="r1")
    parser.add_argument("--start", nargs=2, type=float, default=[0.0, 0.0], metavar=("X", "Y"))
    parser.add_argument("--port", type=int, default=7400, help="on loopback; 0 picks a free one")
    parser.add_argument("--memory", type=Path, help="a file in which to outlive restarts")
    args = parser.parse_args()
    driver = Driver(args.robot, tuple(args.start), args.memory)
    # Without this option a second driver could share the port, and get some of the sessions.
    server = grpc.server(ThreadPoolExecutor(8), options=[("grpc.so_reuseport", 0)])
    services.add_RobotDriverServicer_to_server(driver, server)
    port = server.add_insecure_port(f"127.0.0.1:{args.port}")
    server.start()
    print(f"127.0.0.1:{port}", flush=True)
    last = time.monotonic()
    while True:
        time.sleep(TICK)
        now = time.monotonic()
        driver.step(min(now - last, 2 * TICK))
        last = now


if __name__ == "__main__":
    main()
