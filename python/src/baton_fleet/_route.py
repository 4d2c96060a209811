"""A plan's whole path, which is cut into stretches at its corners."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise

from baton_fleet._readings import require_finite, turn
from baton_fleet._stretch import Stretch, Waypoint
from baton_fleet.v1.driver_pb2 import DriveCommand

# The agent sums the legs in its own way, so distances this close are the same. It is less than the
# micrometre by which a permit that is not whole stays short of the path's end.
ROUNDING = 1e-7


class Route:
    """The path of a command. A malformed one raises `ValueError`."""

    def __init__(self, command: DriveCommand, corner_angle: float) -> None:
        self.plan = command.plan
        self.heading = command.heading if command.HasField("heading") else None
        require_finite("a heading", self.heading)
        given = command.path.waypoints
        for it in given:
            require_finite("a waypoint", it.position.x, it.position.y, it.time, it.curvature)
        self._waypoints = [Waypoint(given[0].position.x, given[0].position.y, 0.0)]
        self._reverse = [waypoint.reverse for waypoint in given]
        self._distances = [0.0]
        directions = []
        for start, end in pairwise(given):
            dx, dy = end.position.x - start.position.x, end.position.y - start.position.y
            length, seconds = math.hypot(dx, dy), end.time - start.time
            if length == 0 or seconds < 0:
                raise ValueError("each waypoint must be elsewhere than the last, and no earlier")
            # A very short leg can take no time after rounding.
            speed = length / seconds if seconds else self._waypoints[-1].speed
            self._waypoints.append(Waypoint(end.position.x, end.position.y, speed, end.curvature))
            self._distances.append(self._distances[-1] + length)
            directions.append(math.atan2(dy, dx))
        self.length = self._distances[-1]
        self._corners = [
            self._distances[at]
            for at, bend in enumerate(pairwise(directions), start=1)
            if abs(turn(*bend)) > corner_angle or self._reverse[at] != self._reverse[at + 1]
        ]

    def next_stop(self, progress: float, permit: float) -> float:
        """Where the robot must next come to rest: at a corner, or at the end of its permit."""
        index = bisect_right(self._corners, progress + ROUNDING)
        corner = self._corners[index] if index < len(self._corners) else math.inf
        return corner if corner < permit - ROUNDING else permit

    def is_end(self, distance: float) -> bool:
        return distance >= self.length - ROUNDING

    def stretch(self, start: float, end: float, heading: float | None = None) -> Stretch:
        """The piece between two distances that have no corner between them."""
        first = bisect_right(self._distances, start + ROUNDING)
        last = min(bisect_left(self._distances, end - ROUNDING), len(self._distances) - 1)
        if end - start <= 2 * ROUNDING:
            waypoints = [self._cut(last, end)]
        else:
            inner = self._waypoints[first:last]
            waypoints = [self._cut(first, start), *inner, self._cut(last, end)]
        return Stretch(waypoints, reverse=self._reverse[last], heading=heading, plan=self.plan)

    def _cut(self, leg: int, distance: float) -> Waypoint:
        """The point at a distance, on the leg that ends at the waypoint with this number."""
        end = self._waypoints[leg]
        if leg == 0:
            return end
        start, (near, far) = self._waypoints[leg - 1], self._distances[leg - 1 : leg + 1]
        back = (far - distance) / (far - near)
        x, y = end.x - back * (end.x - start.x), end.y - back * (end.y - start.y)
        return Waypoint(x, y, end.speed, end.curvature)
