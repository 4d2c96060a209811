"""Send tasks to a Baton fleet with `Client` or `AsyncClient`, and connect a robot with `Driver`."""

from baton_fleet._actions import ActionResult, ActionRun
from baton_fleet._async_client import AsyncClient
from baton_fleet._client import Client
from baton_fleet._driver import Driver
from baton_fleet._errors import FleetError, Unavailable
from baton_fleet._fields import action, metadata_of, parameters_of
from baton_fleet._readings import Battery, Blockage, Pose
from baton_fleet._streams import Event
from baton_fleet._stretch import Stretch, Waypoint
from baton_fleet.v1.common_pb2 import Stop
from baton_fleet.v1.fleet_pb2 import FleetStatus, RobotActivity, Task, TaskState

__all__ = [
    "ActionResult",
    "ActionRun",
    "AsyncClient",
    "Battery",
    "Blockage",
    "Client",
    "Driver",
    "Event",
    "FleetError",
    "FleetStatus",
    "Pose",
    "RobotActivity",
    "Stop",
    "Stretch",
    "Task",
    "TaskState",
    "Unavailable",
    "Waypoint",
    "action",
    "metadata_of",
    "parameters_of",
]
