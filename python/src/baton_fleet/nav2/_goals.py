"""The conversation with the controller server.

Goals and cancellations travel on different services, so they could overtake each other. Only one
request is therefore under way at a time.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient
from rclpy.node import Node

from baton_fleet import Stretch
from baton_fleet.nav2._settings import Settings

# Seconds between two goals. A permit grows more often than a controller needs to know.
LEAST_INTERVAL = 0.2
# In place of Nav2's error code, for a goal that got no result.
NO_ANSWER = -1


@dataclass(frozen=True)
class Abort:
    """The newest goal has failed. Humble's result has no code."""

    code: int | None
    message: str


class Goals:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._action = ActionClient(node, FollowPath, settings.action)
        # The action's own client can cancel only goals whose handles it has, and so not one that
        # an earlier run of the driver has left. An empty request here cancels them all.
        self._canceller = node.create_client(CancelGoal, f"{settings.action}/_action/cancel_goal")
        self._unsent: Stretch | None = None
        self._must_cancel = False
        # The answers that are awaited: to the last request, and with the newest goal's result.
        self._acceptance: Any = None
        self._cancellation: Any = None
        self._result: Any = None
        self._sent_at = self._heard_at = -math.inf

    def is_ready(self) -> bool:
        return bool(self._action.server_is_ready() and self._canceller.service_is_ready())

    def is_busy(self) -> bool:
        """Whether the controller may be driving, or is about to be told to."""
        awaited = (self._unsent, self._acceptance, self._cancellation, self._result)
        return self._must_cancel or any(it is not None for it in awaited)

    def follow(self, stretch: Stretch) -> None:
        self._unsent = stretch

    def stop(self) -> None:
        self._unsent, self._must_cancel = None, True

    def advance(self) -> Abort | None:
        """Take in the answers that have come, and send what is next."""
        abort = self._take_answers()
        now = time.monotonic()
        is_awaiting = self._acceptance is not None or self._cancellation is not None
        is_silent = now - self._heard_at > self._settings.controller_timeout
        if is_silent and (is_awaiting or self._result is not None):
            # It may have restarted and forgotten the goal, or may yet act on it.
            self._acceptance = self._cancellation = self._result = None
            self.stop()
            return Abort(NO_ANSWER, "it does not answer")
        if is_awaiting or not self.is_ready():
            return abort
        if self._must_cancel:
            self._must_cancel, self._result, self._heard_at = False, None, now
            self._cancellation = self._canceller.call_async(CancelGoal.Request())
        elif self._unsent is not None and now - self._sent_at >= LEAST_INTERVAL:
            goal, self._unsent = self._goal(self._unsent), None
            # The goal before ends as aborted when this one preempts it, which is no fault.
            self._result, self._sent_at, self._heard_at = None, now, now
            self._acceptance = self._action.send_goal_async(goal, self._on_feedback)
        return abort

    def _take_answers(self) -> Abort | None:
        if self._cancellation is not None and self._cancellation.done():
            self._cancellation = None
        if self._acceptance is not None and self._acceptance.done():
            handle, self._acceptance = self._acceptance.result(), None
            if not handle.accepted:
                return Abort(NO_ANSWER, "it rejects goals, so it may not be active")
            self._result, self._heard_at = handle.get_result_async(), time.monotonic()
        if self._result is not None and self._result.done():
            answer, self._result = self._result.result(), None
            if answer.status == GoalStatus.STATUS_ABORTED:
                result = answer.result
                return Abort(getattr(result, "error_code", None), getattr(result, "error_msg", ""))
        return None

    def _on_feedback(self, _: Any) -> None:
        # Feedback must not excuse a request that was lost.
        if self._result is not None:
            self._heard_at = time.monotonic()

    def _goal(self, stretch: Stretch) -> Any:
        settings, goal = self._settings, FollowPath.Goal()
        reverse_id = settings.reverse_controller_id if stretch.reverse else ""
        goal.controller_id = reverse_id or settings.controller_id
        goal.goal_checker_id = settings.goal_checker_id
        if hasattr(goal, "progress_checker_id"):
            goal.progress_checker_id = settings.progress_checker_id
        goal.path.header.frame_id = settings.map_frame
        goal.path.header.stamp = self._node.get_clock().now().to_msg()
        # Without a controller that can reverse, the robot turns round and drives forwards.
        turned = math.pi if stretch.reverse and not reverse_id else 0.0
        steps = max(math.ceil(stretch.length / settings.pose_spacing), 1)
        poses = []
        for step in range(steps + 1):
            at = stretch.pose_at(stretch.length * step / steps)
            yaw = (at.heading or 0.0) + turned
            if stretch.heading is not None and (step == steps or stretch.length == 0):
                yaw = stretch.heading
            pose = PoseStamped(header=goal.path.header)
            pose.pose.position.x, pose.pose.position.y = at.x, at.y
            pose.pose.orientation.z, pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            poses.append(pose)
        goal.path.poses = poses
        return goal
