"""What the driver reads from topics: the pose, the speed and the battery."""

import math
import time
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

from baton_fleet import Battery, Pose
from baton_fleet.nav2._settings import Settings
from baton_fleet.nav2._transforms import Transform, Transforms

# Odometry that shows less than these is that of a robot at rest.
STILL_SPEED, STILL_TURN_RATE = 0.02, 0.05
# Seconds after which a battery's last state is no longer passed on.
BATTERY_TIMEOUT = 60.0


class Sensors:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._transforms = Transforms()
        self._is_moving, self._odometry_at = False, -math.inf
        self._battery: Battery | None = None
        self._battery_at = -math.inf
        # The names are relative, as Nav2's launch files make them in a namespace.
        latest = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(TFMessage, "tf", lambda it: self._on_tf(it, False), latest)
        node.create_subscription(TFMessage, "tf_static", lambda it: self._on_tf(it, True), latched)
        sensor = qos_profile_sensor_data
        node.create_subscription(Odometry, "odom", self._on_odometry, sensor)
        node.create_subscription(BatteryState, "battery_state", self._on_battery, sensor)

    def pose(self) -> Pose:
        """Raises `LookupError`, with the reason, if the robot is not localised."""
        settings = self._settings
        oldest = self._node.get_clock().now().nanoseconds / 1e9 - settings.transform_timeout
        return self._transforms.pose(settings.base_frame, settings.map_frame, oldest)

    def is_moving(self) -> bool | None:
        is_fresh = time.monotonic() - self._odometry_at < self._settings.transform_timeout
        return self._is_moving if is_fresh else None

    def battery(self) -> Battery | None:
        return self._battery if time.monotonic() - self._battery_at < BATTERY_TIMEOUT else None

    def _on_tf(self, message: Any, is_static: bool) -> None:
        for it in message.transforms:
            shift, turn, stamp = it.transform.translation, it.transform.rotation, it.header.stamp
            transform = Transform(
                it.header.frame_id,
                (shift.x, shift.y, shift.z),
                (turn.x, turn.y, turn.z, turn.w),
                None if is_static else stamp.sec + stamp.nanosec / 1e9,
            )
            self._transforms.add(it.child_frame_id, transform)

    def _on_odometry(self, message: Any) -> None:
        twist = message.twist.twist
        speed = math.hypot(twist.linear.x, twist.linear.y)
        self._is_moving = not (speed < STILL_SPEED and abs(twist.angular.z) < STILL_TURN_RATE)
        self._odometry_at = time.monotonic()

    def _on_battery(self, message: Any) -> None:
        # In spite of its name the percentage runs from 0 to 1. It is NaN if it is not measured.
        charge = message.percentage
        if math.isnan(charge) and message.capacity > 0:
            charge = message.charge / message.capacity
        charging = message.power_supply_status == BatteryState.POWER_SUPPLY_STATUS_CHARGING
        # A full battery can read a little over 1.
        self._battery = Battery(min(charge, 1.0), charging) if 0 <= charge <= 1.05 else None
        self._battery_at = time.monotonic()
