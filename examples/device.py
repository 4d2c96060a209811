#!/usr/bin/env python3
"""Doors and lifts to adapt. Replace `Mechanism` with your controller; `Device` keeps the contract.

Needs `pip install grpcio-tools`, and paho-mqtt for --mqtt. The stubs are made at each run.
"""

import argparse
import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import grpc
from google.protobuf import json_format

sys.path.append(str(Path(__file__).resolve().parent.parent / "proto"))
messages, services = grpc.protos_and_services("baton/v1/device.proto")

TICK = 0.05


class Mechanism:
    """An imitation of the hardware. A door has one level, whose name is empty."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.target: str | None = None
        self.since = 0.0

    def direct(self, level: str | None) -> None:
        """Go to a level and stay open there. With None, it may shut. This is called at each tick."""
        if level != self.target:
            self.target, self.since = level, time.monotonic()

    def is_open_at(self, level: str) -> bool:
        return level == self.target and time.monotonic() - self.since >= self.seconds

    def fault(self) -> str:
        """Why it can grant no new holds, as in a fire alarm, or "" if it can."""
        return ""


@dataclass
class Request:
    robot: str
    incarnation: int
    sequence: int
    # Where the robot wants it open; None for a release.
    level: str | None
    granted: bool = False

    @property
    def numbers(self) -> tuple[int, int]:
        return self.incarnation, self.sequence

    def name(self) -> dict[str, Any]:
        return {"robot": self.robot, "incarnation": self.incarnation, "sequence": self.sequence}


class Device:
    """A lift, or a door if it has no levels."""

    def __init__(self, levels: list[str], mechanism: Mechanism) -> None:
        self.levels, self.mechanism = levels, mechanism
        # The newest request of each robot. Holds are in the order in which they began.
        self.requests: dict[str, Request] = {}

    def holds(self) -> list[Request]:
        return [it for it in self.requests.values() if it.level is not None]

    def ask(self, asked: Any) -> dict[str, Any]:
        if asked.hold and self.levels and asked.level not in self.levels:
            raise ValueError(f"{asked.device} does not serve the level {asked.level!r}")
        for evicted in asked.evict:
            found = self.requests.get(evicted.robot)
            if found and found.numbers == (evicted.incarnation, evicted.sequence):
                del self.requests[evicted.robot]
        level = (asked.level if self.levels else "") if asked.hold else None
        new = Request(asked.robot, asked.incarnation, asked.sequence, level)
        known = self.requests.get(new.robot)
        if known is None or known.numbers < new.numbers:
            if known and known.level is not None:
                # It keeps its place, so a lift goes on serving the robot that is inside.
                same_hold = known.level == new.level
                new.granted = known.granted and same_hold
            else:
                self.requests.pop(new.robot, None)
            self.requests[new.robot] = new
        self.step()
        own = self.requests[new.robot]
        return {
            "device": asked.device,
            "request": own.name(),
            "granted": own.granted,
            "fault": self.mechanism.fault(),
            "holds": [it.name() for it in self.holds()],
        }

    def step(self) -> None:
        holds, fault = self.holds(), self.mechanism.fault()
        served = holds[:1] if self.levels else holds
        # A fault does not end a hold that was granted, since its robot may be in the doorway.
        served = [it for it in served if it.granted or not fault]
        level = served[0].level if served else None
        self.mechanism.direct(level)
        if level is not None and self.mechanism.is_open_at(level):
            for request in served:
                request.granted = True


class Building:
    """The devices, and the file in which their holds outlive a restart."""

    def __init__(self, devices: dict[str, Device], file: Path) -> None:
        self.devices, self.file = devices, file
        self.lock = threading.Lock()
        self.saved = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
        for name, device in devices.items():
            stored = self.saved.get(name, {}).get("requests", {})
            device.requests = {robot: Request(**fields) for robot, fields in stored.items()}
        self.save()

    def ask(self, request: Any) -> dict[str, Any]:
        if request.device not in self.devices:
            raise LookupError(f"there is no door or lift named {request.device!r}")
        with self.lock:
            answer = self.devices[request.device].ask(request)
            # Nothing is promised before it is on the disk.
            self.save()
            return answer

    def step(self) -> None:
        with self.lock:
            for device in self.devices.values():
                device.step()

    def save(self) -> None:
        state = {
            name: {"requests": {robot: asdict(it) for robot, it in device.requests.items()}}
            for name, device in self.devices.items()
        }
        if state == self.saved:
            return
        draft = self.file.with_name(self.file.name + ".new")
        with draft.open("w", encoding="utf-8") as written:
            json.dump(state, written)
            written.flush()
            os.fsync(written.fileno())
        draft.replace(self.file)
        folder = os.open(self.file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        self.saved = state

    def Ask(self, request: Any, context: grpc.ServicerContext) -> Any:
        try:
            return messages.DeviceAnswer(**self.ask(request))
        except LookupError as error:
            context.abort(grpc.StatusCode.NOT_FOUND, str(error))
        except ValueError as error:
            context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))


def serve_grpc(building: Building, port: int) -> object:
    # Without this option a second server could share the port, and get some of the requests.
    server = grpc.server(ThreadPoolExecutor(8), options=[("grpc.so_reuseport", 0)])
    services.add_DeviceServicer_to_server(building, server)
    port = server.add_insecure_port(f"127.0.0.1:{port}")
    server.start()
    print(f"127.0.0.1:{port}", flush=True)
    return server


def serve_mqtt(building: Building, address: str) -> object:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.enums import CallbackAPIVersion

    parts = urlsplit(address)
    topic = parts.path.strip("/")
    if parts.scheme != "mqtt" or not parts.hostname or not topic:
        sys.exit("--mqtt: give mqtt://HOST[:PORT]/TOPIC")

    def answer(client: Client, _: object, message: MQTTMessage) -> None:
        try:
            request = messages.DeviceRequest()
            json_format.Parse(bytes(message.payload), request, ignore_unknown_fields=True)
            # Another controller may serve other devices on the same topic.
            if request.device in building.devices and not message.retain:
                text = json.dumps(building.ask(request))
                client.publish(f"{topic}/answer/{request.robot}", text)
        except (json_format.ParseError, OSError, ValueError) as error:
            print(f"a request is not answered: {error}", file=sys.stderr)

    def subscribe(client: Client, *_: object) -> None:
        client.subscribe(f"{topic}/request")

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = subscribe
    client.on_subscribe = lambda *_: print(address, flush=True)
    client.on_message = answer
    client.connect_async(parts.hostname, parts.port or 1883)
    client.loop_start()
    return client


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--door", action="append", default=[], metavar="NAME")
    parser.add_argument("--lift", action="append", default=[], nargs="+", metavar=("NAME", "LEVEL"))
    parser.add_argument("--memory", type=Path, required=True, help="the file for the holds")
    parser.add_argument("--seconds", type=float, default=3.0, help="to open, or to travel and open")
    parser.add_argument("--port", type=int, default=7500, help="on loopback; 0 picks a free one")
    parser.add_argument("--mqtt", metavar="mqtt://HOST[:PORT]/TOPIC", help="serve this, not gRPC")
    args = parser.parse_args()
    if any(len(lift) < 3 for lift in args.lift) or not (args.door or args.lift):
        parser.error("give a --door NAME, or a --lift NAME with at least two levels")
    named = [[name] for name in args.door] + args.lift
    devices = {name: Device(levels, Mechanism(args.seconds)) for name, *levels in named}
    building = Building(devices, args.memory)
    # A server stops when nothing refers to it.
    _server = serve_mqtt(building, args.mqtt) if args.mqtt else serve_grpc(building, args.port)
    while True:
        building.step()
        time.sleep(TICK)


if __name__ == "__main__":
    main()
