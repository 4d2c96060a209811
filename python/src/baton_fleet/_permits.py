"""What the agent's commands allow the robot: its route, its permit and its hold."""

import math

import grpc

from baton_fleet._memory import Memory
from baton_fleet._route import Route
from baton_fleet.v1.driver_pb2 import DriveCommand


class Refusal(Exception):
    """A command that ends its session."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Permits:
    def __init__(self, memory: Memory, corner_angle: float) -> None:
        self.memory = memory
        self.route: Route | None = None
        self.is_held = False
        self.report_at: list[float] = []
        self._corner_angle = corner_angle

    def obey(self, command: DriveCommand) -> None:
        """Take in a command, or raise a `Refusal`."""
        memory = self.memory
        if command.robot != memory.robot:
            message = f"this is the driver of {memory.robot}, not of {command.robot}"
            raise Refusal(grpc.StatusCode.NOT_FOUND, message)
        if command.incarnation < memory.incarnation:
            message = f"incarnation {command.incarnation} is older than {memory.incarnation}"
            raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, message)
        if not 0 <= command.permit < math.inf:
            raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, f"permit: {command.permit}")
        memory.incarnation = command.incarnation
        if command.plan == 0 or command.plan < memory.plan:
            return
        if command.path.waypoints and (command.plan > memory.plan or self.route is None):
            self._take_route(command)
        if command.plan > memory.plan:
            return
        self.is_held, self.report_at = command.hold, list(command.report_at)
        # With another count, the command was sent before the agent heard of a returned permit.
        if self.route and command.permits_returned == memory.permits_returned:
            memory.permit = max(memory.permit, min(command.permit, self.route.length))

    def give_back(self, standing_at: float) -> None:
        """Return the rest of the permit. The robot must be at rest."""
        self.memory.progress = self.memory.permit = standing_at
        self.memory.permits_returned += 1

    def _take_route(self, command: DriveCommand) -> None:
        memory = self.memory
        try:
            route = Route(command, self._corner_angle)
        except ValueError as error:
            raise Refusal(grpc.StatusCode.INVALID_ARGUMENT, f"path: {error}") from None
        if command.plan > memory.plan:
            if not command.revision.continues:
                memory.progress = memory.permit = 0.0
            elif command.revision.plan != memory.plan:
                message = f"plan {command.plan} continues a plan that this robot does not have"
                raise Refusal(grpc.StatusCode.FAILED_PRECONDITION, message)
        memory.plan, self.route = command.plan, route
        memory.permit = min(memory.permit, route.length)
        memory.progress = min(memory.progress, memory.permit)
