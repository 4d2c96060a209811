"""A stand-in for a robot that runs Nav2's controller server with Regulated Pure Pursuit.

It speaks real ROS 2, and has the habits that matter to a driver. A goal that is preempted ends as
aborted with code 0. An obstacle aborts with 104, and too little progress with 105. It slows down
near its goal and stops short of it. It steers for a pose of the path, so it needs dense ones. A
speed limit of 0 is no limit. Its wheels act late, and its localisation is noisy.
"""

import math
import random
import threading
from collections import deque

import rclpy
from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import FollowPath
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Odometry
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

TICK = 0.05
RADIUS = 0.3
# The odom frame is shifted and turned, so that a driver has to compose the transforms.
ODOM = (3.0, -2.0, 0.7)


def wrap(angle):
    return math.remainder(angle, math.tau)


def yaw_of(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


class StandIn:
    """`parameters` are those of a controller server."""

    def __init__(self, namespace, start, parameters):
        self.x, self.y, self.yaw = start
        self.parameters = parameters
        self.obstacle, self.is_localised, self.is_active, self.fails_with = None, True, True, None
        self.battery = BatteryState(percentage=0.6, power_supply_status=1)
        # What happened: each goal, how each ended, each speed limit, and x, y and the speed.
        self.goals, self.ends, self.limits, self.trace = [], [], [], []
        self.current = self._pending = None
        self.speed = self._turn_rate = self._time = 0.0
        self._wheels = deque([(0.0, 0.0)] * 2)
        self._error, self._rng, self._results = (0.0, 0.0), random.Random(1), {}
        self._connect(namespace)

    def _connect(self, namespace):
        node = self._node = rclpy.create_node("controller_server", namespace=namespace)
        self._server = ActionServer(
            node,
            FollowPath,
            "follow_path",
            execute_callback=self._execute,
            goal_callback=lambda _: GoalResponse.ACCEPT if self.is_active else GoalResponse.REJECT,
            handle_accepted_callback=self._accept,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )
        node.create_subscription(SpeedLimit, "speed_limit", self.limits.append, 10)
        self._tf = node.create_publisher(TFMessage, "tf", 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._battery = node.create_publisher(BatteryState, "battery_state", 10)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(TFMessage, "tf_static", latched).publish(
            TFMessage(transforms=[self._transform("base_footprint", "base_link", 0.0, 0.0, 0.0)])
        )
        node.create_timer(TICK, self._tick)
        self._must_end = threading.Event()
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def _spin(self):
        executor = SingleThreadedExecutor()
        executor.add_node(self._node)
        while not self._must_end.is_set():
            executor.spin_once(timeout_sec=TICK)

    def close(self):
        if not self._must_end.is_set():
            self._must_end.set()
            self._thread.join()
            self._server.destroy()
            self._node.destroy_node()

    def _accept(self, handle):
        self.goals.append(handle.request)
        self._results[id(handle)] = Future(executor=self._node.executor)
        handle.execute()
        if self._pending:
            self._end(self._pending, "aborted")
        self._pending = handle

    async def _execute(self, handle):
        result = await self._results[id(handle)]
        del self._results[id(handle)]
        return result

    def _end(self, handle, how, code=0):
        how = "canceled" if handle.is_cancel_requested else how
        {"aborted": handle.abort, "succeeded": handle.succeed, "canceled": handle.canceled}[how]()
        self._results[id(handle)].set_result(FollowPath.Result(error_code=code))
        self.ends.append((how, code))
        if handle is self.current:
            self.current = None

    def _tick(self):
        self._time += TICK
        if self._pending:
            if self.current:
                self._end(self.current, "aborted")
            else:
                # A goal that preempts another resets neither of these.
                self._anchor, self._clear_at = (self.x, self.y, self._time), self._time
            self.current, self._pending, self._has_arrived = self._pending, None, False
        if self.current and self.current.is_cancel_requested:
            self._end(self.current, "canceled")
        self._wheels.append(self._control(self.current) if self.current else (0.0, 0.0))
        speed, turn_rate = self._wheels.popleft()
        self.speed += min(max(speed - self.speed, -2.5 * TICK), 2.5 * TICK)
        self._turn_rate += min(max(turn_rate - self._turn_rate, -6 * TICK), 6 * TICK)
        self.x += self.speed * math.cos(self.yaw) * TICK
        self.y += self.speed * math.sin(self.yaw) * TICK
        self.yaw = wrap(self.yaw + self._turn_rate * TICK)
        self.trace.append((self.x, self.y, self.speed))
        if self._rng.random() < 0.1:
            self._error = (self._rng.uniform(-0.02, 0.02), self._rng.uniform(-0.02, 0.02))
        self._publish()

    def _control(self, handle):
        goal, checker = handle.request, self.parameters["goal_checker"]
        if code := self._failure(goal):
            self._end(handle, "aborted", code)
            return 0.0, 0.0
        handle.publish_feedback(FollowPath.Feedback(speed=abs(self.speed)))
        here = (self.x + self._error[0], self.y + self._error[1])
        points = [(it.pose.position.x, it.pose.position.y) for it in goal.path.poses]
        self._has_arrived |= math.dist(here, points[-1]) < checker["xy_goal_tolerance"]
        controller = self.parameters[goal.controller_id]
        if self._has_arrived:
            self._clear_at = self._time
            error = wrap(yaw_of(goal.path.poses[-1].pose) - self.yaw)
            if abs(error) > checker["yaw_goal_tolerance"]:
                return 0.0, math.copysign(controller["rotate_to_heading_angular_vel"], error)
            self._end(handle, "succeeded")
            return 0.0, 0.0
        return self._pursue(here, points, controller)

    def _failure(self, goal):
        checker = self.parameters["progress_checker"]
        if math.dist((self.x, self.y), self._anchor[:2]) > checker["required_movement_radius"]:
            self._anchor = (self.x, self.y, self._time)
        if goal.controller_id not in self.parameters["controller_plugins"]:
            return FollowPath.Result.INVALID_CONTROLLER
        if goal.path.header.frame_id != "map" or not goal.path.poses:
            return FollowPath.Result.INVALID_PATH
        if self._time - self._anchor[2] > checker["movement_time_allowance"]:
            return FollowPath.Result.FAILED_TO_MAKE_PROGRESS
        if self._time - self._clear_at > self.parameters["failure_tolerance"]:
            return FollowPath.Result.PATIENCE_EXCEEDED
        return self.fails_with

    def _pursue(self, here, points, controller):
        points = points[min(range(len(points)), key=lambda at: math.dist(here, points[at])) :]
        look_ahead = min(max(0.8 * abs(self.speed), 0.3), 0.6)
        aim = next((it for it in points if math.dist(here, it) >= look_ahead), points[-1])
        error = wrap(math.atan2(aim[1] - here[1], aim[0] - here[0]) - self.yaw)
        sign = -1 if controller["allow_reversing"] and abs(error) > math.pi / 2 else 1
        off_course = error if sign == 1 else wrap(error + math.pi)
        if abs(off_course) > controller["rotate_to_heading_min_angle"]:
            self._clear_at = self._time
            return 0.0, math.copysign(controller["rotate_to_heading_angular_vel"], off_course)
        if self.obstacle and any(self._hits(it) for it in points if math.dist(here, it) < 0.4):
            return 0.0, 0.0
        self._clear_at = self._time
        speed = (self.limits and self.limits[-1].speed_limit) or controller["desired_linear_vel"]
        share = math.dist(here, points[-1]) / controller["approach_velocity_scaling_dist"]
        speed = sign * min(speed, max(speed * share, controller["min_approach_linear_velocity"]))
        return speed, speed * 2 * math.sin(error) / math.dist(here, aim)

    def _hits(self, point):
        obstacle = self.obstacle
        return obstacle and math.dist(point, obstacle[:2]) < RADIUS + obstacle[2]

    def _publish(self):
        dx, dy, turned = self.x - ODOM[0], self.y - ODOM[1], ODOM[2]
        x = dx * math.cos(turned) + dy * math.sin(turned)
        y = dy * math.cos(turned) - dx * math.sin(turned)
        transforms = [self._transform("odom", "base_footprint", x, y, self.yaw - turned)]
        if self.is_localised:
            x, y = ODOM[0] + self._error[0], ODOM[1] + self._error[1]
            transforms.append(self._transform("map", "odom", x, y, turned))
        self._tf.publish(TFMessage(transforms=transforms))
        odometry = Odometry()
        odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self.speed, self._turn_rate
        self._odometry.publish(odometry)
        if len(self.trace) % 5 == 0:
            self._battery.publish(self.battery)

    def _transform(self, parent, child, x, y, yaw):
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id = parent
        message.header.stamp = self._node.get_clock().now().to_msg()
        shift, turn = message.transform.translation, message.transform.rotation
        shift.x, shift.y, turn.z, turn.w = x, y, math.sin(yaw / 2), math.cos(yaw / 2)
        return message
