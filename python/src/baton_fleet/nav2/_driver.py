"""Follows stretches with Nav2's controller server, and decides what its failures mean."""

import logging
import math
import time

from nav2_msgs.msg import SpeedLimit
from rclpy.node import Node

from baton_fleet import Battery, Blockage, Driver, Pose, Stretch
from baton_fleet.nav2._goals import NO_ANSWER, Abort, Goals
from baton_fleet.nav2._sensors import Sensors
from baton_fleet.nav2._settings import Settings

log = logging.getLogger("baton_fleet")

# PATIENCE_EXCEEDED, FAILED_TO_MAKE_PROGRESS and NO_VALID_CONTROL. Humble gives no code, and an
# obstacle is then the likeliest cause.
OBSTRUCTED = (104, 105, 106, None)
# Failures that are less than so many metres apart are for the same obstacle.
SAME_PLACE = 0.1
# To Nav2 a limit of 0 is no limit.
NO_LIMIT, LEAST_LIMIT = 0.0, 0.01


class Nav2Driver(Driver):
    def __init__(self, node: Node, settings: Settings) -> None:
        # Bad settings for a blockage must show now, and not at the first obstacle.
        Blockage(0, 0, settings.blockage_radius, settings.blockage_lasts)
        super().__init__(
            settings.robot,
            tracking_error=settings.tracking_error,
            memory=settings.memory_file(),
            position_error=settings.position_error,
            heading_tolerance=settings.heading_tolerance,
            corner_angle=settings.corner_angle,
            settling_time=settings.latency + 0.2,
        )
        self.goals = Goals(node, settings)
        self._settings = settings
        self._sensors = Sensors(node, settings)
        self._limits = node.create_publisher(SpeedLimit, "speed_limit", 10)
        self._limit, self._limit_at = NO_LIMIT, -math.inf
        self._stretch: Stretch | None = None
        self._pose: Pose | None = None
        self._why_lost = ""
        # Where and when the controller first failed for an obstacle.
        self._obstructed: tuple[Pose, float] | None = None
        # The plan that is blocked, and until when that is reported.
        self._blocked: tuple[int, float] | None = None
        self._failure, self._failure_until = "", -math.inf

    def step(self) -> None:
        try:
            self._pose, self._why_lost = self._sensors.pose(), ""
        except LookupError as error:
            self._pose, self._why_lost = None, str(error)
        if self._obstructed and self._pose and _apart(self._pose, self._obstructed[0]) > SAME_PLACE:
            self._obstructed = None
        super().step()
        if self._stretch is not None and self._pose is not None:
            self._limit_speed(self._stretch, self._pose)
        if abort := self.goals.advance():
            self._recover(abort)

    def follow(self, stretch: Stretch) -> None:
        self._stretch = stretch
        self.goals.follow(stretch)

    def stop(self) -> None:
        self._stretch = None
        self.goals.stop()

    def pose(self) -> Pose | None:
        return self._pose

    def is_moving(self) -> bool | None:
        return self.goals.is_busy() or self._sensors.is_moving()

    def battery(self) -> Battery | None:
        return self._sensors.battery()

    def fault(self) -> str:
        if self._why_lost:
            return self._why_lost
        if not self.goals.is_ready():
            return f"Nav2's controller server does not offer the action {self._settings.action}"
        return self._failure if time.monotonic() < self._failure_until else ""

    def blockage(self, ahead: Stretch) -> Blockage | None:
        # Only a new goal shows whether the way is free, so the report lapses to let one be tried.
        if not self._blocked or self._blocked[0] != ahead.plan:
            return None
        if time.monotonic() > self._blocked[1]:
            return None
        settings = self._settings
        centre = ahead.pose_at(settings.position_error + settings.blockage_distance)
        return Blockage(centre.x, centre.y, settings.blockage_radius, settings.blockage_lasts)

    def lift_speed_limit(self) -> None:
        self._limits.publish(SpeedLimit(percentage=False, speed_limit=NO_LIMIT))

    def _limit_speed(self, stretch: Stretch, pose: Pose) -> None:
        if stretch.length == 0:
            return
        settings, now = self._settings, time.monotonic()
        along, _ = stretch.locate(pose, near=settings.tracking_error)
        limit = stretch.speed_limit(along, braking=settings.braking, latency=settings.latency)
        limit = max(limit, LEAST_LIMIT)
        # It is repeated, since a server that has restarted does not have it.
        if not math.isclose(limit, self._limit, rel_tol=0.01) or now - self._limit_at > 0.5:
            self._limit, self._limit_at = limit, now
            self._limits.publish(SpeedLimit(percentage=False, speed_limit=limit))

    def _recover(self, abort: Abort) -> None:
        stretch, pose, now = self._stretch, self._pose, time.monotonic()
        if abort.code not in (0, *OBSTRUCTED):
            code = f" with code {abort.code}" if abort.code != NO_ANSWER else ""
            self._failure = f"Nav2's controller has failed{code}: {abort.message}".rstrip(": ")
            self._failure_until = now + self._settings.retry_after
            log.warning("%s", self._failure)
        elif stretch is None or pose is None:
            return
        elif abort.code != 0 and self._is_stuck(pose, now):
            log.warning("the way is blocked in front of (%.2f, %.2f)", pose.x, pose.y)
            self._blocked = (stretch.plan, now + self._settings.retry_after)
        else:
            # A person may only be crossing, and the progress checker also aborts a slow robot.
            self.goals.follow(stretch)

    def _is_stuck(self, pose: Pose, now: float) -> bool:
        """Note a failure for an obstacle, and say whether those have gone on for long enough."""
        self._obstructed = self._obstructed or (pose, now)
        return now - self._obstructed[1] >= self._settings.blocked_after


def _apart(a: Pose, b: Pose) -> float:
    return math.hypot(a.x - b.x, a.y - b.y)
