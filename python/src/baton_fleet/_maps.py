"""Which level the agent has the robot on, and when the robot is to change its map."""

import math

from baton_fleet._readings import Pose
from baton_fleet.v1.driver_pb2 import DriveCommand

# Seconds after which a robot that has not changed its map is asked again.
RETRY = 10.0


class Maps:
    def __init__(self) -> None:
        self.wanted = ""
        self._arrival: Pose | None = None
        self._asked_at = -math.inf

    def obey(self, command: DriveCommand) -> None:
        if command.map != self.wanted:
            self.wanted, self._asked_at = command.map, -math.inf
        x, y = command.map_position.x, command.map_position.y
        has_arrived = command.HasField("map_position") and math.isfinite(x) and math.isfinite(y)
        self._arrival = Pose(x, y) if has_arrived else None

    def is_wrong(self, current: str) -> bool:
        """Whether the robot's poses and the agent's paths are in different coordinates."""
        return bool(self.wanted and current) and current != self.wanted

    def change(self, now: float, current: str) -> Pose | None:
        """Where the robot is on the wanted map, if it is to be told of that now."""
        if self._arrival is None or current == self.wanted or now - self._asked_at < RETRY:
            return None
        self._asked_at = now
        return self._arrival
