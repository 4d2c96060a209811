"""The program `baton-nav2`."""

import logging
import signal
import sys
from pathlib import Path

USAGE = """\
usage: baton-nav2 --ros-args -p robot:=ID -p tracking_error:=METRES [-p NAME:=VALUE ...]

Drives a robot for its Baton agent, through the FollowPath action of Nav2's controller server.
The launch file baton.launch.xml, and params.yaml with all parameters, are in the folder that
`baton-nav2 --share` prints."""


def main() -> int:
    if sys.argv[1:] == ["--share"]:
        print(Path(__file__).parent)
        return 0
    if {"-h", "--help"} & set(sys.argv):
        print(USAGE)
        return 0
    try:
        from baton_fleet.nav2._node import run
    except ImportError as error:
        print(f"error: {error}; source a ROS 2 installation that has nav2_msgs", file=sys.stderr)
        return 2
    logging.basicConfig(level=logging.INFO, format="[%(levelname)s] %(message)s")
    # A flag, as an exception in the middle of rclpy could keep the robot from being stopped.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        run(must_end=lambda: bool(signals))
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
