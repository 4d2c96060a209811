"""Finds the robot in the tf tree. Only the newest pose is ever wanted, so no history is kept."""

import math
from dataclasses import dataclass

from baton_fleet import Pose

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Transform:
    """A frame's place in its parent."""

    parent: str
    translation: Vector
    # A quaternion: x, y, z and w.
    rotation: tuple[float, float, float, float]
    # Seconds of ROS time; None if it is static.
    stamp: float | None

    def rotate(self, vector: Vector) -> Vector:
        (i, j, k, w), (x, y, z) = self.rotation, vector
        # Dividing by the norm makes up for a quaternion that was typed with few digits.
        scale = 2 / (i * i + j * j + k * k + w * w)
        a, b, c = scale * (j * z - k * y), scale * (k * x - i * z), scale * (i * y - j * x)
        return x + w * a + j * c - k * b, y + w * b + k * a - i * c, z + w * c + i * b - j * a


class Transforms:
    def __init__(self) -> None:
        self._by_child: dict[str, Transform] = {}

    def add(self, child: str, transform: Transform) -> None:
        """Take in a transform. Like tf2, pass over one that is not a transform at all."""
        numbers = (*transform.translation, *transform.rotation)
        if all(map(math.isfinite, numbers)) and abs(math.hypot(*transform.rotation) - 1) < 0.1:
            self._by_child[child.lstrip("/")] = transform

    def pose(self, frame: str, ancestor: str, oldest: float) -> Pose:
        """A frame's pose in an ancestor. `LookupError` if a link is missing or older than that."""
        origin, forward = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
        at, ancestor = frame.lstrip("/"), ancestor.lstrip("/")
        # The bound ends the walk if the tree has a loop.
        for _ in range(len(self._by_child) + 1):
            if at == ancestor:
                return Pose(origin[0], origin[1], math.atan2(forward[1], forward[0]))
            link = self._by_child.get(at)
            if link is None:
                break
            if link.stamp is not None and link.stamp < oldest:
                raise LookupError(f"the transform from {link.parent} to {at} is out of date")
            (x, y, z), (dx, dy, dz) = link.rotate(origin), link.translation
            origin, forward = (x + dx, y + dy, z + dz), link.rotate(forward)
            at = link.parent.lstrip("/")
        raise LookupError(f"there is no transform from {ancestor} to {frame}")
