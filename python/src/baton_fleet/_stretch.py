"""The piece of a path that a robot is asked to follow, and the geometry that a controller needs."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from baton_fleet._readings import Pose


@dataclass(frozen=True)
class Waypoint:
    """The end of a straight leg, with that leg's speed limit in m/s.

    `curvature` is in 1/m and positive to the left. If it is not 0, the leg is a chord of that arc.
    """

    x: float
    y: float
    speed: float
    curvature: float = 0.0


class Stretch:
    """A piece of a path that has no corner, and at whose end the robot must come to rest.

    The robot is at or near the first of the `waypoints`, but may have to turn on the spot before
    it sets out. It drives backwards if `reverse` is set. If `heading` is set, it turns to that at
    the end, and a stretch with one waypoint asks only for that turn. `plan` is the number of the
    plan that the stretch belongs to. Distances are metres from the first waypoint.
    """

    def __init__(
        self,
        waypoints: Sequence[Waypoint],
        *,
        reverse: bool = False,
        heading: float | None = None,
        plan: int = 0,
    ) -> None:
        self.waypoints = tuple(waypoints)
        self.reverse = reverse
        self.heading = heading
        self.plan = plan
        legs = [math.hypot(b.x - a.x, b.y - a.y) for a, b in pairwise(self.waypoints)]
        if not self.waypoints or not all(0 < leg < math.inf for leg in legs):
            raise ValueError("a stretch needs a waypoint, and no two in a row may be the same")
        self._distances = [0.0, *accumulate(legs)]
        self.length = self._distances[-1]

    def __repr__(self) -> str:
        first, last = self.waypoints[0], self.waypoints[-1]
        return f"<Stretch from ({first.x:.2f}, {first.y:.2f}) to ({last.x:.2f}, {last.y:.2f})>"

    def pose_at(self, distance: float) -> Pose:
        """The pose of a robot that has driven so far. Beyond either end, the line goes on straight.

        The heading is the way that the robot faces as it drives, so it is turned round in reverse.
        """
        if len(self.waypoints) == 1:
            return Pose(self.waypoints[0].x, self.waypoints[0].y, self.heading)
        leg = self._leg(distance)
        start, end = self.waypoints[leg - 1 : leg + 1]
        near, far = self._distances[leg - 1 : leg + 1]
        dx, dy, share = end.x - start.x, end.y - start.y, (distance - near) / (far - near)
        facing = math.atan2(-dy, -dx) if self.reverse else math.atan2(dy, dx)
        return Pose(start.x + share * dx, start.y + share * dy, facing)

    def locate(self, pose: Pose, *, near: float = 0.0) -> tuple[float, float]:
        """The distance to the point that is nearest to a pose, and how far the pose is from it.

        A curve can come back close to itself. So the first pass that comes within `near` metres
        of the pose is taken, even if a later one comes nearer.
        """
        first = self.waypoints[0]
        along, offset = 0.0, math.hypot(pose.x - first.x, pose.y - first.y)
        for leg, (start, end) in enumerate(pairwise(self.waypoints)):
            dx, dy, x, y = end.x - start.x, end.y - start.y, pose.x - start.x, pose.y - start.y
            share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
            gap = math.hypot(x - share * dx, y - share * dy)
            if gap < offset:
                along, offset = self._distances[leg] + share * math.hypot(dx, dy), gap
            elif offset <= near:
                break
        return along, offset

    def speed_limit(self, distance: float, *, braking: float, latency: float = 0.0) -> float:
        """The top speed at a distance, from which the robot can still slow down for later legs.

        `braking` is in m/s², and begins after `latency` seconds. Stopping at the end is left out.
        """
        leg = self._leg(distance)
        limit = self.waypoints[leg].speed
        braking_from = distance + limit * latency
        for start, later in zip(self._distances[leg:], self.waypoints[leg + 1 :]):
            room = max(start - braking_from, 0.0)
            limit = min(limit, math.sqrt(later.speed**2 + 2 * braking * room))
        return limit

    def _leg(self, distance: float) -> int:
        """The number of the waypoint that ends the leg at a distance."""
        return min(max(bisect_right(self._distances, distance), 1), len(self.waypoints) - 1)
