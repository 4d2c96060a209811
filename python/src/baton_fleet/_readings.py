"""What a robot tells its driver. Units are metres and radians, in the site's frame."""

import math
from dataclasses import dataclass


def require_finite(what: str, *numbers: float | None) -> None:
    if not all(number is None or math.isfinite(number) for number in numbers):
        raise ValueError(f"{what} must have finite numbers, not {numbers}")


def turn(start: float, end: float) -> float:
    """The shortest turn from one direction to another, positive to the left."""
    return math.remainder(end - start, math.tau)


@dataclass(frozen=True)
class Pose:
    """Where the robot's centre is, and which way it faces, anticlockwise from the x axis."""

    x: float
    y: float
    heading: float | None = None

    def __post_init__(self) -> None:
        require_finite("a pose", self.x, self.y, self.heading)


@dataclass(frozen=True)
class Battery:
    """The share of the battery's capacity that is left, from 0 to 1."""

    charge: float
    charging: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.charge <= 1:
            raise ValueError(f"a battery's charge lies from 0 to 1, not {self.charge}")


@dataclass(frozen=True)
class Blockage:
    """A disc that covers something in the robot's way. Others avoid it for `lasts` seconds."""

    x: float
    y: float
    radius: float
    lasts: float = 120.0

    def __post_init__(self) -> None:
        require_finite("a blockage", self.x, self.y, self.lasts)
        if not 0.01 <= self.radius <= 100:
            raise ValueError(f"a blockage's radius lies from 0.01 to 100 m, not {self.radius}")
        if self.lasts < 3:
            raise ValueError(f"a blockage lasts at least 3 s, not {self.lasts}")
