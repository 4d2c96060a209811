"""The site and its robots. Both Baton's scenario and MuJoCo's model are made from this."""

import math
from typing import Any

WIDTH, DEPTH = 26.0, 18.0
# Each is left, bottom, right and top.
RACKS = [(x, y, x + 6.0, y + 1.0) for x in (6.0, 15.0) for y in (4.5, 8.5, 12.5)]
# Floor on which the wheels have less grip. Baton does not know of it.
WET_FLOOR = [(2.5, 6.0, 5.5, 12.0), (12.0, 7.0, 15.0, 11.0)]

SHELVES = {
    f"shelf-{rack + 1}{side}": (x, y)
    for rack, (left, bottom, right, top) in enumerate(RACKS)
    for side, x, y in (("a", left + 1.5, bottom - 0.7), ("b", right - 1.5, top + 0.7))
}
STATIONS = {
    f"pack-{4 * side + row + 1}": (x, 3.6 + 3.6 * row)
    for side, x in enumerate((0.8, WIDTH - 0.8))
    for row in range(4)
}
CHARGERS = {
    f"charger-{6 * side + place + 1}": (5.5 + 3.0 * place, y)
    for side, y in enumerate((0.8, DEPTH - 0.8))
    for place in range(6)
}
# A robot faces the wall at a station.
HEADINGS = {name: math.pi if x < WIDTH / 2 else 0.0 for name, (x, _) in STATIONS.items()}
ROBOTS = {f"r{number}": charger for number, charger in enumerate(CHARGERS, start=1)}

RADIUS = 0.3
TRACKING_ERROR = 0.2
MAX_SPEED = 1.0
MAX_TURN_RATE = 1.2
ACCELERATION = 0.6
LATERAL_ACCELERATION = 0.5
# Each robot has a latency of its own between these.
LATENCY = (0.1, 0.3)


def start(robot: str) -> tuple[float, float, float]:
    """Where a robot stands at first, facing into the hall."""
    x, y = CHARGERS[ROBOTS[robot]]
    return x, y, math.pi / 2 if y < DEPTH / 2 else -math.pi / 2


def scenario() -> dict[str, Any]:
    body = {
        "radius": RADIUS,
        "tracking_error": TRACKING_ERROR,
        "max_speed": MAX_SPEED,
        "drive": "differential",
        "max_turn_rate": MAX_TURN_RATE,
        "max_acceleration": ACCELERATION,
        "max_lateral_acceleration": LATERAL_ACCELERATION,
        "latency": LATENCY[1],
        "permit_length": 2.5,
        "can_reverse": True,
    }
    return {
        "version": 1,
        "boundary": [[0, 0], [WIDTH, 0], [WIDTH, DEPTH], [0, DEPTH]],
        "obstacles": [[[x0, y0], [x1, y0], [x1, y1], [x0, y1]] for x0, y0, x1, y1 in RACKS],
        "endpoints": SHELVES | STATIONS | CHARGERS,
        "headings": HEADINGS,
        "parking": list(CHARGERS),
        "robots": [
            {"id": robot, "start": charger, "heading": start(robot)[2], **body}
            for robot, charger in ROBOTS.items()
        ],
    }
