"""One robot: its body, its localisation and its controller, behind Baton's driver class."""

import random
from collections import deque

import warehouse
from baton_fleet import Driver, Pose, Stretch
from localisation import Localisation
from physics import World
from pursuit import PurePursuit


class Robot(Driver):
    def __init__(self, name: str, world: World, rng: random.Random) -> None:
        # With the world's clock, the driver stays right however slowly the physics runs.
        super().__init__(
            name, tracking_error=warehouse.TRACKING_ERROR, memory=None, clock=lambda: world.time
        )
        self.body = world.bodies[name]
        self.localisation = Localisation(self.body, rng)
        # If set, the robot takes no orders and drives straight on.
        self.runs_away = False
        self._world = world
        self._controller = PurePursuit()
        self._latency = rng.uniform(*warehouse.LATENCY)
        # Orders on their way to the controller, with their times of arrival. None is a stop.
        self._orders: deque[tuple[float, Stretch | None]] = deque()

    def follow(self, stretch: Stretch) -> None:
        self._orders.append((self._world.time + self._latency, stretch))

    def stop(self) -> None:
        self._orders.append((self._world.time + self._latency, None))

    def pose(self) -> Pose:
        return self.localisation.reading

    def is_moving(self) -> bool:
        return not self._controller.is_done or self.localisation.wheel_speed > 0.02

    def control(self, seconds: float) -> None:
        """Run the robot's own software for one period."""
        now = self._world.time
        self.localisation.update(now, seconds)
        while self._orders and self._orders[0][0] <= now:
            _, stretch = self._orders.popleft()
            if stretch:
                self._controller.follow(stretch)
            else:
                self._controller.stop()
        speed, turn_rate = self._controller.control(self.localisation.estimate, seconds)
        self.body.drive(*((warehouse.MAX_SPEED, 0.0) if self.runs_away else (speed, turn_rate)))

    def tracking_error(self) -> float:
        """How far the body truly is from the stretch that it last set out on."""
        stretch = self._controller.stretch
        return stretch.locate(Pose(*self.body.position))[1] if stretch else 0.0
