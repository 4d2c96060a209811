"""Turns permits into stretches for the robot, and its poses into progress. It has no I/O."""

import logging
import math
from dataclasses import dataclass
from typing import Literal

from baton_fleet._permits import Permits
from baton_fleet._poses import Poses, middle
from baton_fleet._readings import Blockage, Pose, turn
from baton_fleet._route import ROUNDING, Route
from baton_fleet._stretch import Stretch

log = logging.getLogger("baton_fleet")

# Progress is the least that the poses of so many seconds show, so that one bad pose adds none.
CONFIRM = 0.1
# Seconds after which a robot that rests short of its stop is sent its stretch again.
RETRY = 2.0
# Seconds off its path after which the robot is stopped, in case the agent cannot be reached.
ASTRAY = 0.5
# Metres of the path in which the robot is asked to look for a blockage.
LOOK_AHEAD = 5.0
# Only a robot at rest is said to be at its stop. Until then its progress stays this far short.
SHORT = 1e-5

Order = Stretch | Literal["stop"] | None


@dataclass(frozen=True)
class Tolerances:
    tracking_error: float
    position_error: float
    heading_tolerance: float
    settling_time: float


@dataclass(frozen=True)
class Readings:
    pose: Pose | None
    is_moving: bool | None
    fault: str
    blockage: Blockage | None
    # It runs an action, or is on the wrong map.
    is_busy: bool = False
    # The level in whose coordinates the pose is.
    map: str = ""


class Follower:
    def __init__(self, permits: Permits, tolerances: Tolerances) -> None:
        # None while the route is unknown, as after a restart.
        self.at_permit: bool | None = None
        # The blockage that the robot has come to rest for.
        self.blockage: Blockage | None = None
        self._permits, self._memory, self._tolerances = permits, permits.memory, tolerances
        self._poses = Poses(max(tolerances.settling_time, CONFIRM))
        self._route: Route | None = None
        self._has_heading = False
        # The plan and the stop that the robot was last sent to; None after a stop. The robot may
        # still be driving for an earlier run of the driver, so the first step stops it.
        self._target: tuple[int, float] | None = (0, 0.0)
        self._ordered_at = self._moved_at = self._on_path_at = -math.inf

    def ahead(self) -> Stretch | None:
        """The path up to the next corner, whatever the permit."""
        route, progress = self._permits.route, self._memory.progress
        if route is None or route.is_end(progress):
            return None
        end = route.next_stop(progress, min(route.length, progress + LOOK_AHEAD))
        return route.stretch(progress, end)

    def step(self, now: float, readings: Readings) -> Order:
        """Bring the progress up to date, and return what the robot is to be told, if anything."""
        route = self._permits.route
        if route is not self._route:
            self._route, self._has_heading, self._on_path_at = route, False, now
            self.blockage = None
        if readings.pose is None:
            self._poses.clear()
        else:
            self._poses.add(now, readings.pose)
        if route is None or readings.pose is None:
            self.at_permit = None if route is None else False
            return self._stop(now)
        rests_at = self._resting_pose(now, readings.is_moving)
        stretch = self._stretch(route)
        near = self._tolerances.tracking_error
        if stretch.locate(readings.pose, near=near)[1] <= near:
            self._on_path_at = now
        if rests_at is None:
            self._advance(now, route, stretch)
        elif self._target == self._next_target(route) and self._is_at_end(stretch, rests_at):
            self._memory.progress = self._target[1]
            self._has_heading = route.is_end(self._memory.progress)
        self._heed(readings.blockage, route, rests_at)
        has_work = self._has_work(route)
        is_astray = now - self._on_path_at > ASTRAY
        self.at_permit = not (has_work or is_astray) and (rests_at is not None or not self._target)
        must_stand = self._permits.is_held or readings.fault or readings.blockage or is_astray
        if must_stand or readings.is_busy or not has_work:
            return self._stop(now)
        return self._follow(now, route)

    def _resting_pose(self, now: float, is_moving: bool | None) -> Pose | None:
        """Where the robot stands, if it does. It first gets time to act on its last order."""
        tolerances = self._tolerances
        if is_moving is None:
            is_moving = not self._poses.are_still(now, tolerances.position_error)
        recent = self._poses.since(now - CONFIRM)
        if is_moving or not recent or now - self._ordered_at < tolerances.settling_time:
            self._moved_at = now
            return None
        return middle(recent)

    def _next_target(self, route: Route) -> tuple[int, float]:
        return route.plan, route.next_stop(self._memory.progress, self._memory.permit)

    def _stretch(self, route: Route) -> Stretch:
        _, stop = self._next_target(route)
        heading = route.heading if route.is_end(stop) else None
        return route.stretch(self._memory.progress, stop, heading)

    def _has_work(self, route: Route) -> bool:
        progress, permit = self._memory.progress, self._memory.permit
        must_turn = route.heading is not None and route.is_end(permit) and not self._has_heading
        return progress < permit or must_turn

    def _advance(self, now: float, route: Route, stretch: Stretch) -> None:
        tolerances, progress = self._tolerances, self._memory.progress
        near = tolerances.tracking_error
        places = [stretch.locate(pose, near=near) for pose in self._poses.since(now - CONFIRM)]
        if places and all(offset <= near for _, offset in places):
            driven = min(along for along, _ in places) - tolerances.position_error
            limit = self._next_target(route)[1] - SHORT
            self._memory.progress = max(progress, min(progress + driven, limit))

    def _is_at_end(self, stretch: Stretch, pose: Pose) -> bool:
        tolerances, end = self._tolerances, stretch.waypoints[-1]
        # It must be within the tracking error in truth, and not only by its own account.
        reach = tolerances.tracking_error - tolerances.position_error + ROUNDING
        if math.hypot(pose.x - end.x, pose.y - end.y) > reach:
            return False
        if stretch.heading is None or pose.heading is None:
            return True
        return abs(turn(pose.heading, stretch.heading)) <= tolerances.heading_tolerance

    def _heed(self, blockage: Blockage | None, route: Route, rests_at: Pose | None) -> None:
        """Report a blockage and give the permit back, once the robot has stopped for it."""
        if blockage is None:
            self.blockage = None
        elif rests_at is not None and self._target is None:
            self.blockage, memory = blockage, self._memory
            if memory.progress < memory.permit:
                # A revision starts from here, so this is the best guess, without a margin.
                near = self._tolerances.tracking_error
                along, offset = self._stretch(route).locate(rests_at, near=near)
                here = memory.progress + (along if offset <= near else 0.0)
                self._permits.give_back(min(here, self._next_target(route)[1]))

    def _follow(self, now: float, route: Route) -> Order:
        target = self._next_target(route)
        if target == self._target and now - self._moved_at < RETRY:
            return None
        stretch = self._stretch(route)
        if target == self._target:
            log.warning("%s rests, but not at the end of %s", self._memory.robot, stretch)
        self._target, self._ordered_at, self._moved_at = target, now, now
        return stretch

    def _stop(self, now: float) -> Order:
        if self._target is None:
            return None
        self._target, self._ordered_at = None, now
        return "stop"
