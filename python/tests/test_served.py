"""A driver with only the three required methods, as a process, under `baton driver check`."""

import subprocess
import sys

import pytest

from support import PATIENCE, baton

PROGRAM = """
import logging, random, sys, time
from baton_fleet import Driver, Pose

class Cart(Driver):
    at, stretch = Pose(0, 0, 0), None

    def follow(self, stretch):
        self.stretch, self.along, self.time = stretch, stretch.locate(self.at)[0], time.monotonic()

    def stop(self):
        self.stretch = None
        print("stopped", flush=True)

    def pose(self):
        if self.stretch:
            speed = self.stretch.speed_limit(self.along, braking=1)
            along = self.along + speed * (time.monotonic() - self.time)
            self.at = self.stretch.pose_at(min(along, max(self.stretch.length - 0.07, self.along)))
            if along >= self.stretch.length and self.stretch.heading is not None:
                self.at = Pose(self.at.x, self.at.y, self.stretch.heading)
        return Pose(self.at.x + random.uniform(-0.02, 0.02), self.at.y, self.at.heading)

logging.basicConfig(level=logging.INFO, stream=sys.stdout)
Cart("r-1", tracking_error=0.2, memory=None).serve("127.0.0.1:0", identity=sys.argv[1])
"""


@pytest.fixture
def driver(tmp_path):
    made = baton("certs", tmp_path / "fleet", "--robot=r-1", "--robot=r-2", "--operator=r-1")
    assert made.returncode == 0, made.stderr
    command = [sys.executable, "-u", "-c", PROGRAM, tmp_path / "fleet/robots/r-1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        # An agent uses TLS for any address but a loopback one in numbers.
        process.address = "localhost:" + process.stdout.readline().rsplit(":")[-1].strip()
        yield process
        process.kill()


def check(driver, identity, *more):
    robot = ("--robot=r-1", "--tracking-error=0.2", "--max-speed=0.5")
    return baton("driver", "check", driver.address, *robot, f"--identity={identity}", *more)


def test_a_noisy_robot_that_stops_short_passes_the_check_over_tls(driver, tmp_path):
    checked = check(driver, tmp_path / "fleet/robots/r-1")
    assert checked.returncode == 0, checked.stdout + checked.stderr


@pytest.mark.parametrize("holder", ["robots/r-2", "operators/r-1"])
def test_only_the_robots_own_certificate_may_drive_it(driver, tmp_path, holder):
    checked = check(driver, tmp_path / "fleet" / holder, "--patience=2")
    assert checked.returncode == 1
    assert "only the certificate of robot r-1" in checked.stdout + checked.stderr


def test_sigterm_stops_the_robot(driver):
    assert driver.stdout.readline() == "stopped\n"
    driver.terminate()
    assert driver.wait(PATIENCE) == 0
    assert driver.stdout.read() == "stopped\n"
