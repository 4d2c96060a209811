"""The node's parameters."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote


@dataclass(frozen=True)
class Settings:
    """params.yaml explains each of them."""

    robot: str = ""
    tracking_error: float = 0.0
    position_error: float = 0.05
    heading_tolerance: float = 0.25
    corner_angle: float = 0.3
    listen: str = "127.0.0.1:7400"
    identity: str = ""
    insecure: bool = False
    memory: str = ""
    map_frame: str = "map"
    base_frame: str = "base_link"
    transform_timeout: float = 1.0
    action: str = "follow_path"
    controller_id: str = "FollowPath"
    reverse_controller_id: str = ""
    goal_checker_id: str = ""
    progress_checker_id: str = ""
    controller_timeout: float = 2.0
    pose_spacing: float = 0.05
    braking: float = 0.5
    latency: float = 0.3
    blocked_after: float = 2.0
    blockage_distance: float = 0.8
    blockage_radius: float = 0.3
    blockage_lasts: float = 120.0
    retry_after: float = 5.0

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> "Settings":
        """Check parameters as ROS has parsed them, where `robot:=7` has become a number."""
        kinds: dict[str, type] = {field.name: type(field.default) for field in fields(cls)}
        values = {}
        for name, value in parameters.items():
            if name not in kinds:
                alike = difflib.get_close_matches(name, kinds, 1)
                hint = f"; did you mean {alike[0]}?" if alike else ""
                raise ValueError(f"there is no parameter {name}{hint}")
            kind = kinds[name]
            if type(value) is not kind and (type(value) is not int or kind is bool):
                raise ValueError(f"the parameter {name} must be a {kind.__name__}, not {value!r}")
            values[name] = kind(value)
            may_be_zero = name in ("position_error", "latency") and value == 0
            if kind is float and not (0 < float(values[name]) < math.inf or may_be_zero):
                raise ValueError(f"the parameter {name} must be more than 0, not {value}")
        for name in ("robot", "tracking_error"):
            if not values.get(name):
                raise ValueError(f"set the parameter {name}, to the same value as in the scenario")
        return cls(**values)

    def memory_file(self) -> Path:
        default = f"~/.local/state/baton/nav2-{quote(self.robot, safe='')}.json"
        return Path(self.memory or default).expanduser()
