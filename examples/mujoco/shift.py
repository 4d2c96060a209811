"""One run: steps the physics and the drivers until the deliveries are made, and measures it."""

import math
import random
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import warehouse
from fleet import Dispatcher, Fleet
from physics import World
from robot import Robot

# Seconds of world time between two steps of a controller and its driver.
PERIOD = 0.05
# The run is given up after so many seconds of world time without a delivery, and at least so many
# on the wall clock, by which the fleet's own timeouts go.
GIVE_UP_AFTER, GIVE_UP_AFTER_WALL = 300.0, 60.0


class Shift:
    def __init__(self, seed: int, speed: float) -> None:
        self.world = World()
        self.robots = {
            name: Robot(name, self.world, random.Random(f"{seed}/{name}"))
            for name in warehouse.ROBOTS
        }
        self._seed, self._speed = seed, speed
        self._due = time.monotonic()
        self._worst_tracking = self._worst_localisation = 0.0
        self._least_gap = math.inf

    def run(self, baton: str, deliveries: int, folder: Path, runaway: bool) -> dict[str, float]:
        with ExitStack() as stack:
            drivers = {
                name: stack.enter_context(closing(robot)).listen("127.0.0.1:0")
                for name, robot in self.robots.items()
            }
            fleet = stack.enter_context(closing(Fleet(baton, drivers, self._speed, folder)))
            while (address := fleet.address()) is None:
                self._step()
            self.robots["r1"].runs_away = runaway
            dispatcher = Dispatcher(address, self.world, deliveries, self._seed)
            stack.callback(dispatcher.must_end.set)
            began, began_wall = self.world.time, time.monotonic()
            dispatcher.start()
            self._work(fleet, dispatcher, deliveries)
            return self._figures(dispatcher, self.world.time - began, time.monotonic() - began_wall)

    def _work(self, fleet: Fleet, dispatcher: Dispatcher, deliveries: int) -> None:
        done, world_time, wall_time = 0, self.world.time, time.monotonic()
        while done < deliveries and not self.world.contacts:
            self._step()
            fleet.require_running()
            if dispatcher.error:
                raise RuntimeError(f"the fleet has failed: {dispatcher.error}")
            if dispatcher.status.tasks_done > done:
                done = dispatcher.status.tasks_done
                world_time, wall_time = self.world.time, time.monotonic()
            elif (
                self.world.time - world_time > GIVE_UP_AFTER
                and time.monotonic() - wall_time > GIVE_UP_AFTER_WALL
            ):
                for robot in dispatcher.status.robots:
                    print(f"{robot.id}: {robot.reason or 'no trouble'}", file=sys.stderr)
                return

    def _step(self) -> None:
        self.world.advance(PERIOD)
        for robot in self.robots.values():
            robot.control(PERIOD)
            robot.step()
            believed = robot.localisation.estimate
            off = math.dist(robot.body.position, (believed.x, believed.y))
            self._worst_localisation = max(self._worst_localisation, off)
            self._worst_tracking = max(self._worst_tracking, robot.tracking_error())
        self._least_gap = min(self._least_gap, self.world.least_gap())
        # A world that has fallen behind does not race to catch up: to the fleet, its robots are
        # merely slow. The sleep also lets the gRPC threads have the interpreter.
        now = time.monotonic()
        self._due = max(self._due + PERIOD / self._speed, now - PERIOD)
        time.sleep(max(self._due - now, 0.0))

    def _figures(self, dispatcher: Dispatcher, seconds: float, wall: float) -> dict[str, float]:
        done = dispatcher.status.tasks_done
        driven = sum(robot.localisation.driven for robot in self.robots.values())
        slipped = sum(robot.localisation.slipped for robot in self.robots.values())
        return {
            "robots": len(self.robots),
            "deliveries": done,
            "contacts": len(self.world.contacts),
            "bad_readings": sum(robot.localisation.outliers for robot in self.robots.values()),
            "strays": dispatcher.strays,
            "operator_calls": dispatcher.operator_calls,
            "world_seconds": round(seconds, 1),
            "wall_seconds": round(wall, 1),
            "deliveries_an_hour": round(3600 * done / max(seconds, PERIOD), 1),
            "worst_tracking_error": round(self._worst_tracking, 3),
            "worst_localisation_error": round(self._worst_localisation, 3),
            "least_gap": round(self._least_gap, 3),
            "metres_driven": round(driven, 1),
            "metres_slipped": round(slipped, 1),
        }
