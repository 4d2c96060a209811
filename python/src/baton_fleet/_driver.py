"""The base class of a robot's driver."""

import logging
import math
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import grpc

from baton_fleet._actions import ActionResult, ActionRun, Actions
from baton_fleet._follower import Follower, Readings, Tolerances
from baton_fleet._maps import Maps
from baton_fleet._memory import MemoryFile
from baton_fleet._permits import Permits, Refusal
from baton_fleet._readings import Battery, Blockage, Pose
from baton_fleet._reports import Reports
from baton_fleet._security import Security
from baton_fleet._sessions import Server, Session
from baton_fleet._stretch import Stretch

log = logging.getLogger("baton_fleet")

TICK = 0.05
NO_POSE = "the robot does not know where it is"
# The sharpest bend between two legs of a curve.
CURVE_BEND = 0.125


class Driver(ABC):
    """Connects a robot to its agent. Implement `follow`, `stop` and `pose`, and call `serve`.

    `robot` and `tracking_error` are as in the scenario. `memory` is the file in which the plan
    and the last action outlive a restart; None is for simulations. `position_error` is how far a
    pose may be from the truth, by default a quarter of the tracking error. The robot has taken a
    heading when it is within `heading_tolerance` radians of it. It stops at bends of more than
    `corner_angle` radians. It acts on an order within `settling_time` seconds, as read from
    `clock`. For actions, implement `start_action` and `action_result` too, and for lifts,
    `change_map` and `current_map`.

    All the methods that you implement are called from `step`, and must return quickly. If one
    raises an exception, the robot is stopped and the exception is passed on.
    """

    def __init__(
        self,
        robot: str,
        *,
        tracking_error: float,
        memory: str | os.PathLike[str] | None,
        position_error: float | None = None,
        heading_tolerance: float = 0.15,
        corner_angle: float = 0.3,
        settling_time: float = 0.5,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if not robot:
            raise ValueError("a driver needs its robot's id")
        if position_error is None:
            position_error = tracking_error / 4
        _require("tracking_error", tracking_error, 0.001, 1000)
        _require("position_error", position_error, 0, 0.9 * tracking_error)
        _require("heading_tolerance", heading_tolerance, 0.001, math.pi)
        _require("corner_angle", corner_angle, CURVE_BEND + 0.005, math.pi / 2)
        _require("settling_time", settling_time, 0.05, 60)
        tolerances = Tolerances(tracking_error, position_error, heading_tolerance, settling_time)
        # These names are mangled so that a subclass cannot take one of them by accident.
        self.__clock = clock
        self.__file = MemoryFile(None if memory is None else Path(memory), robot)
        self.__permits = Permits(self.__file.memory, corner_angle)
        self.__follower = Follower(self.__permits, tolerances)
        self.__reports = Reports(self.__permits, self.__follower, tracking_error)
        runs_actions = type(self).start_action is not Driver.start_action
        if runs_actions and type(self).action_result is Driver.action_result:
            raise TypeError("a driver that implements start_action needs action_result too")
        self.__actions = Actions(self.__file.memory, runs_actions)
        self.__maps = Maps()
        self.__knows_maps = type(self).change_map is not Driver.change_map
        if self.__knows_maps and type(self).current_map is Driver.current_map:
            raise TypeError("a driver that implements change_map needs current_map too")
        # Whether the agent wants the robot to charge, and what the robot was last told of that.
        self.__charge: bool | None = None
        self.__told_charge: bool | None = None
        self.__server: Server | None = None
        self.__sessions: list[Session] = []

    @abstractmethod
    def follow(self, stretch: Stretch) -> None:
        """Start to drive along a stretch, in place of the last, and come to rest at its end.

        A longer one comes whenever the permit grows, so do not stop for the change.
        """

    @abstractmethod
    def stop(self) -> None:
        """Brake now, on the path, and stand until the next `follow`."""

    @abstractmethod
    def pose(self) -> Pose | None:
        """Where the robot is now, or None if it does not know."""

    def is_moving(self) -> bool | None:
        """Whether the robot moves, or is about to. With None, that is told from its poses."""
        return None

    def blockage(self, ahead: Stretch) -> Blockage | None:
        """What keeps the robot from driving on along the path `ahead`, for as long as it does."""
        return None

    def fault(self) -> str:
        """Why the robot cannot drive, in words, or "" if it can."""
        return ""

    def battery(self) -> Battery | None:
        """The state of the battery, if it is known."""
        return None

    def start_action(self, action: ActionRun) -> None:
        """Start an action. It is called at most once for each `run`, even across restarts."""
        raise NotImplementedError

    def action_result(self, action: ActionRun) -> ActionResult | None:
        """How the action that was started has ended, or None while it runs."""
        raise NotImplementedError

    def recover_action(self, action: ActionRun) -> ActionResult | None:
        """What came of an action whose outcome is unknown, as after a restart, if you can tell.

        Meanwhile the task waits for an operator. It is asked until the next action starts.
        """
        return None

    def set_charging(self, is_wanted: bool) -> None:
        """Start to charge on the charger where the robot rests, or stop."""
        return

    def change_map(self, name: str, pose: Pose) -> None:
        """Start to change to the map of the level `name`, on which the robot has this pose.

        The robot stands in a lift. This is called every 10 s until `current_map` is `name`.
        """
        raise NotImplementedError

    def current_map(self) -> str:
        """The name of the level in whose coordinates `pose` answers."""
        raise NotImplementedError

    def serve(
        self,
        address: str = "127.0.0.1:7400",
        *,
        identity: str | os.PathLike[str] | None = None,
        insecure: bool = False,
    ) -> None:
        """`listen`, and `step` 20 times a second until Ctrl-C or SIGTERM. Then stop the robot."""
        self.listen(address, identity=identity, insecure=insecure)
        is_main = threading.current_thread() is threading.main_thread()
        # By default SIGTERM would end the process with the robot under way.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
        try:
            while True:
                self.step()
                time.sleep(TICK)
        except KeyboardInterrupt:
            pass
        finally:
            self.close()
            if before is not None:
                signal.signal(signal.SIGTERM, before)

    def listen(
        self,
        address: str = "127.0.0.1:7400",
        *,
        identity: str | os.PathLike[str] | None = None,
        insecure: bool = False,
    ) -> str:
        """Accept the agent's calls, and return the address. Port 0 picks a free one.

        An address other than loopback needs the robot's `identity` folder, or else `insecure`.
        """
        if self.__server is not None:
            raise RuntimeError(f"the driver listens on {self.__server.address} already")
        robot = self.__file.memory.robot
        self.__server = Server(robot, address, Security(identity, insecure))
        log.info("the driver of %s listens on %s", robot, self.__server.address)
        return self.__server.address

    def step(self) -> None:
        """Take in commands, direct the robot, and report. Call it 10 to 50 times a second."""
        if self.__server is None:
            raise RuntimeError("call listen() before step()")
        try:
            is_asked = self.__take_commands(self.__server)
            self.__report(self.__drive(), is_asked)
        except Exception:
            self.stop()
            raise

    def close(self) -> None:
        """Stop the robot, and end the agent's session."""
        server, self.__server = self.__server, None
        try:
            self.stop()
        finally:
            if server is not None:
                server.close()

    def __take_commands(self, server: Server) -> bool:
        """Return whether any of them must be answered at once."""
        is_asked = False
        # Only those that are here now, so that a flood of them cannot keep the robot unwatched.
        for _ in range(server.inbox.qsize()):
            session, command = server.inbox.get()
            if command is None:
                session.is_finishing = True
            elif session.is_open:
                try:
                    self.__permits.obey(command)
                    if command.HasField("action"):
                        self.__actions.obey(command.action)
                except Refusal as refusal:
                    session.end(refusal)
                    continue
                self.__charge = command.charge
                self.__maps.obey(command)
                is_asked |= command.plan == 0 or session not in self.__sessions
                if session not in self.__sessions:
                    self.__sessions.append(session)
            if session.is_finishing and session not in self.__sessions:
                session.end()
        return is_asked

    def __drive(self) -> Readings:
        if self.__charge is not None and self.__charge != self.__told_charge:
            self.__told_charge = self.__charge
            self.set_charging(self.__charge)
        now, (pose, level) = self.__clock(), self.__locate()
        if self.__knows_maps and (arrival := self.__maps.change(now, level)):
            # The path that led into the lift means nothing on the new map.
            self.__permits.route = None
            heading = pose.heading if pose else None
            self.change_map(self.__maps.wanted, Pose(arrival.x, arrival.y, heading))
        ahead = self.__follower.ahead()
        fault = self.fault() or ("" if pose else NO_POSE)
        blockage = self.blockage(ahead) if ahead else None
        is_busy = self.__actions.is_busy or self.__maps.is_wrong(level)
        readings = Readings(pose, self.is_moving(), fault, blockage, is_busy, level)
        order = self.__follower.step(now, readings)
        if order == "stop":
            self.stop()
        elif order is not None:
            # A permit is stored before it is used, and progress before it is told.
            self.__file.save()
            self.follow(order)
        self.__act()
        return readings

    def __locate(self) -> tuple[Pose | None, str]:
        """The pose and its map. Another thread may change the map while the pose is read."""
        if not self.__knows_maps:
            return self.pose(), ""
        before, pose, level = self.current_map(), self.pose(), self.current_map()
        return pose if level == before else self.pose(), level

    def __act(self) -> None:
        actions = self.__actions
        if action := actions.begin():
            try:
                # Stored first, so that no crash can have it started twice.
                self.__file.save()
                self.start_action(action)
            except Exception as error:
                actions.end(ActionResult("unknown", f"the driver failed to start it: {error!r}"))
                raise
        elif actions.is_running and (action := actions.last()):
            actions.end(self.action_result(action))
        elif actions.is_unknown and (action := actions.last()):
            actions.end(self.recover_action(action))

    def __report(self, readings: Readings, is_asked: bool) -> None:
        now = self.__clock()
        if self.__reports.is_due(now, readings) or is_asked:
            self.__file.save()
            state = self.__reports.make(now, readings, self.battery())
            if state is not None:
                self.__actions.describe(state)
            for session in self.__sessions:
                if state is None:
                    # The agent believes any position, so none may be made up.
                    session.end(Refusal(grpc.StatusCode.UNAVAILABLE, readings.fault))
                else:
                    session.send(state)
        for session in self.__sessions:
            if session.is_finishing:
                session.end()
        self.__sessions = [session for session in self.__sessions if session.is_open]


def _require(name: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise ValueError(f"{name} must lie from {least:.4g} to {most:.4g}, not {value}")
