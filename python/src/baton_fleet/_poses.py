"""The robot's recent poses, and what can be told from them in spite of their noise."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from baton_fleet._readings import Pose, turn

# A robot that has turned by more than this in half of its settling time is not at rest.
STILL_ANGLE = 0.05
# A robot whose poses have no noise is at rest if it has moved by less than this.
STILL_DISTANCE = 0.002


class Poses:
    """The readings of the last `span` seconds, and at least the last three."""

    def __init__(self, span: float) -> None:
        self._span = span
        self._readings: deque[tuple[float, Pose]] = deque()

    def add(self, now: float, pose: Pose) -> None:
        self._readings.append((now, pose))
        while len(self._readings) > 3 and self._readings[1][0] <= now - self._span:
            self._readings.popleft()

    def clear(self) -> None:
        self._readings.clear()

    def since(self, time: float) -> list[Pose]:
        """The readings from the last one before a time on; none if they do not reach back to it."""
        poses = []
        for read_at, pose in reversed(self._readings):
            poses.append(pose)
            if read_at <= time:
                return poses[::-1]
        return []

    def are_still(self, now: float, position_error: float) -> bool:
        """Whether the earlier and the later readings agree. Medians pass over a single bad one."""
        poses = self.since(now - self._span)
        if len(poses) < 2:
            return False
        early, late = middle(poses[: len(poses) // 2]), middle(poses[len(poses) // 2 :])
        if abs(turn(early.heading or 0.0, late.heading or 0.0)) > STILL_ANGLE:
            return False
        moved = math.hypot(late.x - early.x, late.y - early.y)
        return moved <= max(position_error / 2, STILL_DISTANCE)


def middle(poses: Sequence[Pose]) -> Pose:
    """The median of some poses."""
    heading = poses[-1].heading
    if heading is not None:
        heading += median(turn(heading, it.heading) for it in poses if it.heading is not None)
    return Pose(median(it.x for it in poses), median(it.y for it in poses), heading)
