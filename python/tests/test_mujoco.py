"""A short run of the MuJoCo example, and proof that its test for contact can fail."""

import json
import subprocess
import sys

from support import BATON, ROOT

EXAMPLE = ROOT / "examples/mujoco"


def run(*arguments):
    command = [sys.executable, EXAMPLE / "run.py", "--baton", BATON, "--json", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    assert done.stdout, done.stderr
    return done, json.loads(done.stdout)


def test_twelve_imperfect_robots_deliver_without_contact_or_an_operator():
    done, figures = run("--deliveries=12", "--speed=6")
    assert done.returncode == 0, done.stderr
    assert (figures["robots"], figures["deliveries"]) == (12, 12)
    assert (figures["contacts"], figures["operator_calls"]) == (0, 0)
    assert 0.02 < figures["worst_tracking_error"] < 0.2
    assert figures["worst_localisation_error"] > 0.02 and figures["metres_slipped"] > 0


def test_a_robot_that_runs_away_fails_the_run():
    done, figures = run("--deliveries=1000", "--runaway", "--speed=10")
    assert done.returncode == 1 and figures["contacts"] > 0
    assert "contact between" in done.stderr and "r1" in done.stderr


def test_two_robots_that_touch_are_a_contact(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    from physics import World

    world = World()
    # They face each other across the hall.
    for robot in ("r3", "r9"):
        world.data.joint(robot).qpos[0] = 13.5
        world.bodies[robot].drive(0.3, 0)
    while not world.contacts and world.time < 60:
        gap = world.least_gap()
        world.advance(0.05)
    assert world.contacts == {("r3", "r9")} and -0.01 < gap < 0.04
