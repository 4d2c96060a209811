"""The ROS node. One thread runs its callbacks and the driver, so nothing needs a lock."""

import time
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from baton_fleet._driver import TICK
from baton_fleet.nav2._driver import Nav2Driver
from baton_fleet.nav2._settings import Settings

# rclpy declares or reads these itself.
ROS_PARAMETERS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def run(must_end: Callable[[], bool]) -> None:
    # rclpy's own handlers would shut ROS down before the last goal has been cancelled.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Node("baton_driver", automatically_declare_parameters_from_overrides=True)
        given = node.get_parameters_by_prefix("")
        settings = Settings.read(
            {name: it.value for name, it in given.items() if not name.startswith(ROS_PARAMETERS)}
        )
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        driver = Nav2Driver(node, settings)
        driver.listen(
            settings.listen, identity=settings.identity or None, insecure=settings.insecure
        )
        try:
            while not must_end():
                driver.step()
                _spin(executor, TICK)
        finally:
            driver.close()
            _cancel(driver, executor, 2 * settings.controller_timeout)
    finally:
        rclpy.try_shutdown()


def _spin(executor: SingleThreadedExecutor, seconds: float) -> None:
    until = time.monotonic() + seconds
    while (left := until - time.monotonic()) > 0:
        executor.spin_once(timeout_sec=left)


def _cancel(driver: Nav2Driver, executor: SingleThreadedExecutor, seconds: float) -> None:
    """See the last cancellation through, and leave the controller as it was found."""
    until = time.monotonic() + seconds
    while driver.goals.is_busy() and driver.goals.is_ready() and time.monotonic() < until:
        driver.goals.advance()
        _spin(executor, TICK)
    driver.lift_speed_limit()
    _spin(executor, TICK)
