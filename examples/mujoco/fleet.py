"""The Baton fleet that commands the robots, and the orders that it is given."""

import json
import random
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import warehouse
from baton_fleet import Client, FleetError, FleetStatus, RobotActivity, Stop
from baton_fleet.v1.fleet_pb2 import RecoverRobotRequest
from physics import World

# Seconds at a shelf and at a station.
DWELL = 2.0
# A robot that has been astray for so many seconds is not going to recover by itself.
CALL_AFTER = 60.0


class Fleet:
    """`baton up`, with an agent for each of the drivers at these addresses."""

    def __init__(self, baton: str, drivers: dict[str, str], speed: float, folder: Path) -> None:
        scenario = folder / "warehouse.json"
        scenario.write_text(json.dumps(warehouse.scenario()), encoding="utf-8")
        command = [baton, "up", str(scenario), f"--speed={speed}", f"--state-dir={folder}/state"]
        command += ["--listen=127.0.0.1:0", "--http=127.0.0.1:0"]
        command += [f"--driver={robot}={address}" for robot, address in drivers.items()]
        self._log = folder / "up.log"
        with self._log.open("wb") as log:
            self._up = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def address(self) -> str | None:
        """The coordinator's address, once the fleet is ready."""
        self.require_running()
        ready = re.search(r"ready at (\S+);", self._log.read_text(encoding="utf-8"))
        return ready[1] if ready else None

    def require_running(self) -> None:
        if self._up.poll() is not None:
            raise RuntimeError(f"`baton up` has ended:\n{self._log.read_text(encoding='utf-8')}")

    def close(self) -> None:
        self._up.terminate()
        try:
            self._up.wait(30)
        except subprocess.TimeoutExpired:
            self._up.kill()
            self._up.wait()


class Dispatcher(threading.Thread):
    """Sends the deliveries and watches the fleet, on a thread so that the physics need not wait."""

    def __init__(self, address: str, world: World, deliveries: int, seed: int) -> None:
        super().__init__(daemon=True)
        self.status = FleetStatus()
        self.strays = self.operator_calls = 0
        self.error: Exception | None = None
        self.must_end = threading.Event()
        self._address, self._world, self._deliveries = address, world, deliveries
        self._rng = random.Random(seed)
        self._astray_since: dict[str, float] = {}

    def run(self) -> None:
        try:
            with Client(self._address, timeout=120) as client:
                sent = 0
                while not self.must_end.is_set():
                    self.status = client.status()
                    self._watch_strays(client)
                    # A few more than there are robots, so that none waits for an order.
                    wanted = self.status.tasks_done + 2 * len(warehouse.ROBOTS)
                    while sent < min(wanted, self._deliveries):
                        client.send("any", *self._stops(), park=True)
                        sent += 1
                    time.sleep(0.2)
        except Exception as error:  # noqa: BLE001 - The main thread raises it.
            self.error = error

    def _stops(self) -> list[Stop]:
        places = (warehouse.SHELVES, warehouse.STATIONS)
        return [Stop(endpoint=self._rng.choice(list(it)), dwell=DWELL) for it in places]

    def _watch_strays(self, client: Client) -> None:
        now, astray = self._world.time, RobotActivity.ROBOT_ACTIVITY_ASTRAY
        strays = [robot.id for robot in self.status.robots if robot.activity == astray]
        self.strays += sum(robot not in self._astray_since for robot in strays)
        self._astray_since = {robot: self._astray_since.get(robot, now) for robot in strays}
        for robot, since in self._astray_since.items():
            if now - since > CALL_AFTER:
                self.operator_calls += 1
                self._astray_since[robot] = now
                try:
                    client.call("RecoverRobot", RecoverRobotRequest(robot=robot))
                except FleetError as refusal:
                    print(f"{robot} cannot be recovered: {refusal}", file=sys.stderr)
