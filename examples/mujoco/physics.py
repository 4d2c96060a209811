"""The robots' bodies in MuJoCo. Only the friction of two driven wheels moves each of them."""

import math

import mujoco
import numpy as np

import warehouse
from baton_fleet import Pose

TIMESTEP = 0.01
WHEEL_RADIUS = 0.08
# Between the two wheels.
TRACK = 0.44
DRY, WET = 0.8, 0.15
# MuJoCo tests two shapes for collision if they share one of these bits.
ROLLS, BUMPS = 'contype="1" conaffinity="1"', 'contype="2" conaffinity="2"'


def robot_xml(robot: str) -> str:
    x, y, heading = warehouse.start(robot)
    wheels = "".join(
        f"""<body pos="0 {offset} 0">
          <joint name="{robot}/{side}" axis="0 1 0" armature="0.02"/>
          <geom name="{robot}/{side}" size="{WHEEL_RADIUS}" mass="1.5" priority="1" {ROLLS}/>
        </body>"""
        for side, offset in (("left", TRACK / 2), ("right", -TRACK / 2))
    )
    # The casters are a little short, so that the wheels bear the weight.
    casters = "".join(
        f'<geom pos="{offset} 0 -0.039" size="0.04" mass="0.2" condim="1" priority="1" {ROLLS}/>'
        for offset in (-0.24, 0.24)
    )
    return f"""<body name="{robot}" pos="{x} {y} {WHEEL_RADIUS}" euler="0 0 {heading}">
      <freejoint name="{robot}"/>
      <geom name="{robot}" type="cylinder" size="{warehouse.RADIUS} 0.06" pos="0 0 0.03" mass="25"
        {BUMPS}/>
      {wheels}{casters}
    </body>"""


def world_xml() -> str:
    width, depth = warehouse.WIDTH, warehouse.DEPTH
    outer = [
        (-1.0, -1.0, 0.0, depth + 1),
        (width, -1.0, width + 1, depth + 1),
        (0.0, -1.0, width, 0.0),
        (0.0, depth, width, depth + 1),
    ]
    walls = "".join(
        f"""<geom name="wall {number}" type="box" pos="{(x0 + x1) / 2} {(y0 + y1) / 2} 0.5"
          size="{(x1 - x0) / 2} {(y1 - y0) / 2} 0.5" {BUMPS}/>"""
        for number, (x0, y0, x1, y1) in enumerate(outer + warehouse.RACKS, start=1)
    )
    motors = "".join(
        f'<velocity joint="{robot}/{side}" kv="6" forcerange="-6 6"/>'
        for robot in warehouse.ROBOTS
        for side in ("left", "right")
    )
    return f"""<mujoco>
      <compiler angle="radian"/>
      <option timestep="{TIMESTEP}" integrator="implicitfast"/>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1" {ROLLS}/>
        {walls}{"".join(map(robot_xml, warehouse.ROBOTS))}
      </worldbody>
      <actuator>{motors}</actuator>
    </mujoco>"""


class World:
    def __init__(self) -> None:
        self.model = mujoco.MjModel.from_xml_string(world_xml())
        self.data = mujoco.MjData(self.model)
        # The pairs of robots, or of a robot and a wall, that have touched.
        self.contacts: set[tuple[str, str]] = set()
        self._floor = self.model.geom("floor").id
        self.bodies = {robot: Body(self, robot) for robot in warehouse.ROBOTS}

    @property
    def time(self) -> float:
        return float(self.data.time)

    def advance(self, seconds: float) -> None:
        for body in self.bodies.values():
            body.feel_floor()
        for _ in range(round(seconds / TIMESTEP)):
            mujoco.mj_step(self.model, self.data)
            pairs = self.data.contact.geom
            for first, second in pairs[(pairs != self._floor).all(axis=1)]:
                self.contacts.add((self.model.geom(first).name, self.model.geom(second).name))
        # MuJoCo would put every robot back at its start, and carry on.
        if self.data.warning.number.any():
            raise RuntimeError("MuJoCo's simulation has become unstable")

    def least_gap(self) -> float:
        """The least distance between the rims of two robots."""
        centres = np.array([complex(*body.position) for body in self.bodies.values()])
        distances = np.abs(centres[:, None] - centres)
        np.fill_diagonal(distances, np.inf)
        return float(distances.min()) - 2 * warehouse.RADIUS


class Body:
    """One robot's motors and wheel encoders, and its true pose."""

    def __init__(self, world: World, robot: str) -> None:
        wheels = [f"{robot}/left", f"{robot}/right"]
        motor = 2 * list(warehouse.ROBOTS).index(robot)
        # These are views of MuJoCo's own arrays.
        self._place = world.data.joint(robot).qpos
        self._angles = [world.data.joint(wheel).qpos for wheel in wheels]
        self._frictions = [world.model.geom(wheel).friction for wheel in wheels]
        self._motors = world.data.ctrl[motor : motor + 2]

    @property
    def position(self) -> tuple[float, float]:
        return float(self._place[0]), float(self._place[1])

    def true_pose(self) -> Pose:
        x, y, _, w, i, j, k = self._place.tolist()
        return Pose(x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k)))

    def encoders(self) -> tuple[float, float]:
        """The metres that the left and the right wheel have rolled, whether or not they gripped."""
        left, right = self._angles
        return float(left[0]) * WHEEL_RADIUS, float(right[0]) * WHEEL_RADIUS

    def drive(self, speed: float, turn_rate: float) -> None:
        self._motors[0] = (speed - turn_rate * TRACK / 2) / WHEEL_RADIUS
        self._motors[1] = (speed + turn_rate * TRACK / 2) / WHEEL_RADIUS

    def feel_floor(self) -> None:
        x, y = self.position
        is_wet = any(x0 < x < x1 and y0 < y < y1 for x0, y0, x1, y1 in warehouse.WET_FLOOR)
        for friction in self._frictions:
            friction[0] = WET if is_wet else DRY
