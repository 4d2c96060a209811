"""What a robot believes of its pose: wheel odometry, which slips, corrected by noisy fixes."""

import math
import random

from baton_fleet import Pose
from physics import TRACK, Body

FIX_EVERY = 0.5
# The share of the difference from a fix by which the estimate jumps towards it.
GAIN = 0.5
# Standard deviations of a fix, in metres along each axis and in radians.
FIX_NOISE, HEADING_NOISE = 0.02, 0.015
# The map is wrong by up to this much along each axis, and no averaging takes that out.
MAP_ERROR = 0.02
# Worn tyres: a wheel is up to this share larger or smaller than the robot thinks.
WHEEL_ERROR = 0.01
# About once in so many seconds, one reading is this many metres off.
OUTLIER_EVERY, OUTLIER = 300.0, 0.4


class Localisation:
    def __init__(self, body: Body, rng: random.Random) -> None:
        self._body, self._rng = body, rng
        self._scales = [1 + rng.uniform(-WHEEL_ERROR, WHEEL_ERROR) for _ in range(2)]
        self._encoders = body.encoders()
        self._next_fix = rng.uniform(0, FIX_EVERY)
        self.estimate = self._fix()
        # What the robot tells its driver: the estimate, or now and then an outlier.
        self.reading = self.estimate
        self.outliers = 0
        # The speed of the faster wheel.
        self.wheel_speed = 0.0
        # The metres by which the wheels' own account has differed from the way that was driven.
        self.slipped = self.driven = 0.0
        self._truth = body.position

    def update(self, now: float, seconds: float) -> None:
        before, self._encoders = self._encoders, self._body.encoders()
        left, right = (new - old for new, old in zip(self._encoders, before))
        self._measure_slip(abs(left + right) / 2)
        self.wheel_speed = max(abs(left), abs(right)) / seconds
        left, right = left * self._scales[0], right * self._scales[1]
        way, turned = (left + right) / 2, (right - left) / TRACK
        x, y, heading = self.estimate.x, self.estimate.y, self.estimate.heading or 0.0
        x += way * math.cos(heading + turned / 2)
        y += way * math.sin(heading + turned / 2)
        heading += turned
        if now >= self._next_fix:
            fix, self._next_fix = self._fix(), now + FIX_EVERY
            x, y = x + GAIN * (fix.x - x), y + GAIN * (fix.y - y)
            heading += GAIN * math.remainder((fix.heading or 0.0) - heading, math.tau)
        self.reading = self.estimate = Pose(x, y, math.remainder(heading, math.tau))
        if self._rng.random() < seconds / OUTLIER_EVERY:
            self.outliers += 1
            side = self._rng.uniform(0, math.tau)
            x, y = x + OUTLIER * math.cos(side), y + OUTLIER * math.sin(side)
            self.reading = Pose(x, y, self.estimate.heading)

    def _fix(self) -> Pose:
        truth, noise = self._body.true_pose(), self._rng.gauss
        return Pose(
            truth.x + MAP_ERROR * math.sin(truth.y / 2) + noise(0, FIX_NOISE),
            truth.y + MAP_ERROR * math.cos(truth.x / 2) + noise(0, FIX_NOISE),
            (truth.heading or 0.0) + noise(0, HEADING_NOISE),
        )

    def _measure_slip(self, rolled: float) -> None:
        before, self._truth = self._truth, self._body.position
        moved = math.dist(before, self._truth)
        self.driven += moved
        self.slipped += abs(rolled - moved)
