"""A pure-pursuit controller: it steers along the arc that leads to a point ahead on the path."""

import math

from baton_fleet import Pose, Stretch
from warehouse import ACCELERATION, MAX_TURN_RATE

# It declares arrival this far short, as real controllers do.
GOAL_TOLERANCE = 0.07
HEADING_TOLERANCE = 0.05
# It turns on the spot from the first of these angles off its way until it is within the second.
TURN_FROM, TURN_UNTIL = 0.6, 0.1
TURN_ACCELERATION = 3.0
# The point that it aims at is so many seconds ahead, and at least so many metres.
LOOK_AHEAD_TIME, LEAST_LOOK_AHEAD = 0.5, 0.3


class PurePursuit:
    def __init__(self) -> None:
        self.stretch: Stretch | None = None
        self.is_done = True
        self._speed = self._turn_rate = 0.0
        self._is_turning = self._has_arrived = self._is_stopping = False

    def follow(self, stretch: Stretch) -> None:
        self.stretch = stretch
        self.is_done = self._has_arrived = self._is_stopping = False
        self._is_turning |= abs(self._speed) < 0.02

    def stop(self) -> None:
        self._is_stopping = True

    def control(self, pose: Pose, seconds: float) -> tuple[float, float]:
        """The speed and the turn rate for the next so many seconds."""
        speed, turn_rate = 0.0, 0.0
        if self.stretch and not self.is_done:
            speed, turn_rate = self._wanted(self.stretch, pose)
        self._speed = towards(self._speed, speed, 1.25 * ACCELERATION * seconds)
        self._turn_rate = towards(self._turn_rate, turn_rate, TURN_ACCELERATION * seconds)
        return self._speed, self._turn_rate

    def _wanted(self, stretch: Stretch, pose: Pose) -> tuple[float, float]:
        heading = pose.heading or 0.0
        along, _ = stretch.locate(pose, near=0.2)
        if self._is_stopping and self._speed == 0:
            self.is_done = True
            return 0.0, 0.0
        self._has_arrived |= stretch.length - along <= GOAL_TOLERANCE
        if self._has_arrived:
            wanted = heading if stretch.heading is None else stretch.heading
            error = math.remainder(wanted - heading, math.tau)
            self.is_done = abs(error) < HEADING_TOLERANCE
            return 0.0, 0.0 if self.is_done or self._is_stopping else self._spin(error)
        aim = stretch.pose_at(along + max(LOOK_AHEAD_TIME * abs(self._speed), LEAST_LOOK_AHEAD))
        travel = heading + math.pi if stretch.reverse else heading
        error = math.remainder(math.atan2(aim.y - pose.y, aim.x - pose.x) - travel, math.tau)
        self._is_turning = abs(error) > (TURN_UNTIL if self._is_turning else TURN_FROM)
        if self._is_turning:
            return 0.0, self._spin(error)
        curvature = 2 * math.sin(error) / math.hypot(aim.x - pose.x, aim.y - pose.y)
        speed = min(
            0.0 if self._is_stopping else stretch.speed_limit(along, braking=ACCELERATION),
            math.sqrt(2 * ACCELERATION * (stretch.length - along - GOAL_TOLERANCE)) + 0.03,
            MAX_TURN_RATE / max(abs(curvature), 1e-9),
        )
        return -speed if stretch.reverse else speed, abs(self._speed) * curvature

    def _spin(self, error: float) -> float:
        """The turn rate for a turn on the spot, which begins only once the robot stands."""
        if abs(self._speed) > 0.05:
            return 0.0
        return math.copysign(min(MAX_TURN_RATE, 3 * abs(error)), error)


def towards(value: float, wanted: float, most: float) -> float:
    return wanted if abs(wanted - value) <= most else value + math.copysign(most, wanted - value)
