"""When a driver reports its robot's state, and what the report says."""

import math

from baton_fleet._follower import Follower, Readings
from baton_fleet._permits import Permits
from baton_fleet._readings import Battery, Pose
from baton_fleet.v1 import common_pb2, driver_pb2

# Seconds between reports. Those at rest tell the agent if the robot is moved.
WHILE_DRIVING = 0.09
AT_REST = 0.19


class Reports:
    def __init__(self, permits: Permits, follower: Follower, tracking_error: float) -> None:
        self._tracking_error = tracking_error
        self._permits, self._follower = permits, follower
        self._pose: Pose | None = None
        self._map = ""
        self._sent_at = -math.inf
        self._sent_progress = 0.0
        self._sent_news: object = None

    def is_due(self, now: float, readings: Readings) -> bool:
        memory = self._permits.memory
        period = WHILE_DRIVING if memory.progress < memory.permit else AT_REST
        return (
            not 0 <= now - self._sent_at < period
            or self._news(readings) != self._sent_news
            or self._has_jumped(readings.pose)
            or any(self._sent_progress < it <= memory.progress for it in self._permits.report_at)
        )

    def make(
        self, now: float, readings: Readings, battery: Battery | None
    ) -> driver_pb2.RobotState | None:
        """The state, with the last pose that was known; None if none ever was."""
        memory, blockage = self._permits.memory, self._follower.blockage
        self._sent_at, self._sent_progress = now, memory.progress
        self._sent_news = self._news(readings)
        if readings.pose:
            self._pose, self._map = readings.pose, readings.map
        if self._pose is None:
            return None
        state = driver_pb2.RobotState(
            position=common_pb2.Point(x=self._pose.x, y=self._pose.y),
            heading=self._pose.heading,
            plan=memory.plan,
            progress=memory.progress,
            permit=memory.permit,
            permits_returned=memory.permits_returned,
            at_permit=self._follower.at_permit,
            fault=readings.fault,
            can_continue=True,
            map=self._map,
        )
        if battery:
            state.battery.charge, state.battery.charging = battery.charge, battery.charging
        if blockage:
            state.blockage.position.x, state.blockage.position.y = blockage.x, blockage.y
            state.blockage.radius, state.blockage.lasts = blockage.radius, blockage.lasts
        return state

    def _has_jumped(self, pose: Pose | None) -> bool:
        """A shove is told at once, and so is the good pose that follows a bad one."""
        if pose is None or self._pose is None:
            return pose is not None
        return math.hypot(pose.x - self._pose.x, pose.y - self._pose.y) > self._tracking_error

    def _news(self, readings: Readings) -> object:
        """All that the agent should hear of as soon as it changes."""
        memory, follower = self._permits.memory, self._follower
        is_blocked = follower.blockage is not None
        driving = memory.plan, memory.permits_returned, follower.at_permit, is_blocked
        return driving, readings.fault, readings.map, memory.action, memory.action_status
