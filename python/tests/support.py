"""What the tests share: a real fleet, and waiting for a condition."""

import contextlib
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BATON = os.environ.get("BATON", str(ROOT / "target/debug/baton"))
PATIENCE = 120


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def baton(*arguments):
    command = [BATON, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)


def _words(command):
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()


class Fleet:
    """A running `baton up`. The scenario is a file, or the content of one."""

    def __init__(self, folder, scenario, *arguments, listen="127.0.0.1:0"):
        assert Path(BATON).exists(), "run `cargo build`, or set BATON to the program"
        if isinstance(scenario, dict):
            (folder / "site.json").write_text(json.dumps(scenario))
            scenario = folder / "site.json"
        self.state, self._log = folder / "state", folder / "up.log"
        own = [f"--listen={listen}", "--http=127.0.0.1:0", f"--state-dir={self.state}"]
        with self._log.open("w") as log:
            command = [BATON, "up", scenario, *own, *arguments]
            self._up = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def __enter__(self):
        try:
            self.address = wait_for("the fleet", self._ready)
        except BaseException:
            self._up.kill()
            raise
        return self

    def __exit__(self, *_):
        self._up.terminate()
        self._up.wait(PATIENCE)

    def _ready(self):
        assert self._up.poll() is None, self._log.read_text()
        ready = re.search(r"ready at (\S+);", self._log.read_text())
        return ready and ready[1]

    def kill(self):
        """Kill every process at once, as a loss of power would."""
        pids = [int(text) for it in (self.state / "pids").iterdir() if (text := it.read_text())]
        self._up.kill()
        for pid in pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self._up.wait(PATIENCE)
        states = ["ps", "-o", "stat=", "-p", ",".join(map(str, pids))]
        wait_for("all to end", lambda: all(it[0] == "Z" for it in _words(states)))

    def signal(self, process, number=signal.SIGKILL):
        os.kill(int((self.state / "pids" / process).read_text()), number)
