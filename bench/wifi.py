#!/usr/bin/env python3
"""Measures the plans a second of real agents on a network with delay, jitter, loss and roaming.

It needs root and iproute2, and sends nothing outside the network namespaces that it makes.
The exit status is 1 after a contact, a lost task or a stuck fleet, and 2 for bad input.
"""

import argparse
import json
import math
import multiprocessing
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import radio

PORT = 7451
FOUNDERS = [1, 2, 3]
STOPS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
# Lines of an agent's log.
MINTED, ELECTED = "minted a token", "leading the keepers"
COLUMNS = {
    "seed": "Seed",
    "plans_a_second": "Plans/s",
    "at_the_robots": "At the robots",
    "all_planned_s": "Planned (s)",
    "all_done_s": "Done (s)",
    "tokens_minted": "Tokens",
    "leader_changes": "New leaders",
    "gaps": "Gaps",
    "retransmitted": "Resent",
    "late_p99_ms": "Router late, p99 (ms)",
    "late_most_ms": "Most (ms)",
}

Json = dict[str, Any]


class Failure(Exception):
    """The fleet has not done what it must."""


def warehouse(count: int, seed: int) -> tuple[Json, list[Json]]:
    """The site of `scenarios::warehouse`, and for each robot a task that `Workload` might draw."""

    def rectangle(x: int, y: int, width: int, height: int) -> list[list[int]]:
        return [[x, y], [x + width, y], [x + width, y + height], [x, y + height]]

    racks = math.ceil(count / 5)
    across = max(1, round(math.sqrt(racks) / 2))
    deep = math.ceil(racks / across)
    corners = [(4 + 24 * column, 4 + 5 * row) for column in range(across) for row in range(deep)]
    spots = [[x + 1 + 2 * n, y + dy] for x, y in corners for n in range(10) for dy in (-0.5, 1.5)]
    endpoints = {f"e{number}": spot for number, spot in enumerate(spots, 1)}
    draws = random.Random(seed)
    places = {f"r{n}": start for n, start in enumerate(draws.sample(list(endpoints), count), 1)}
    site = {
        "version": 1,
        "boundary": rectangle(0, 0, 4 + 24 * across, 4 + 5 * deep),
        "obstacles": [rectangle(x, y, 20, 1) for x, y in corners],
        "endpoints": endpoints,
        "robots": [{"id": r, "radius": 0.3, "max_speed": 1, "start": places[r]} for r in places],
    }
    for robot in places:
        places[robot] = draws.choice([it for it in endpoints if it not in places.values()])
    return site, [{"id": f"t-{r}", "robot": r, "endpoint": goal} for r, goal in places.items()]


class Fleet:
    """The world on host 0, and the agent of robot `rN` on host N. `stack` ends them all."""

    def __init__(self, args: argparse.Namespace, seed: int, folder: Path, stack: ExitStack) -> None:
        self.args, self.folder, self.stack = args, folder, stack
        self.network = radio.Network(args.robots)
        stack.callback(self.network.close)
        air = radio.Air(
            args.latency / 1000, args.jitter / 1000, args.loss / 100, args.gap, args.roam_every
        )
        self.orders, theirs = multiprocessing.Pipe()
        serve = radio.Router(self.network.radios, air, seed).serve
        self.router = multiprocessing.get_context("fork").Process(target=serve, args=[theirs])
        self.router.start()
        stack.callback(self.router.join)
        stack.callback(self.router.kill)
        theirs.close()
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def route(self, order: str, host: int = 0) -> Json:
        self.orders.send((order, host))
        return dict(self.orders.recv())

    def spawn(self, host: int, name: str, arguments: list[str]) -> "subprocess.Popen[bytes]":
        def move_in() -> None:
            radio.die_with_parent()
            radio.enter(self.network.namespaces[host])

        # The caller's settings must not lead to another fleet, or hide the lines that are counted.
        plain = {key: value for key, value in os.environ.items() if not key.startswith("BATON_")}
        path = self.folder / name
        with open(f"{path}.out", "wb") as out, open(f"{path}.log", "wb") as log:
            child = subprocess.Popen(
                [self.args.baton, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=log,
                cwd=self.folder,
                env=plain,
                start_new_session=True,
                preexec_fn=move_in,  # noqa: PLW1509 (this program has no threads)
            )
        self.stack.callback(child.wait)
        self.stack.callback(child.kill)
        return child

    def security(self, identity: str) -> str:
        return f"--identity=certs/{identity}" if self.args.tls else "--insecure"

    def start(self) -> None:
        certs = ["certs", "certs", "--scenario=site.json", "--operator=desk"]
        if self.args.tls and self.spawn(0, "certs", certs).wait() != 0:
            raise Failure(f"`baton certs` failed: {self.last_words('certs')}")
        hosts, world = list(self.network.radios), f"{radio.HUB}:{PORT}"
        shared = ["--scenario=site.json", f"--speed={self.args.speed}"]
        own = ["world", f"--listen={world}", "--record=run.jsonl", self.security("operators/desk")]
        self.children["world"] = self.spawn(0, "world", own + shared)
        shared += [f"--driver={world}", *(f"--founder=r{it}" for it in FOUNDERS)]
        shared += [f"--peer=r{it}={radio.address(it)}:{PORT}" for it in hosts]
        for host in hosts:
            name = f"r{host}"
            own = ["agent", f"--id={name}", f"--state-dir={name}", self.security(f"robots/{name}")]
            self.children[name] = self.spawn(host, name, own + shared)

    def last_words(self, name: str) -> str:
        return (self.folder / f"{name}.log").read_text().strip().rpartition("\n")[2]

    def ask(self, host: int, *command: str) -> Any:
        """What an agent answers a client on its own host, or None."""
        fleet = f"--fleet={radio.address(host)}:{PORT}"
        arguments = [*command, fleet, "--json", self.security("operators/desk")]
        client = self.spawn(host, "client", arguments)
        try:
            if client.wait(self.args.timeout) == 0:
                return json.loads((self.folder / "client.out").read_text())
        except subprocess.TimeoutExpired:
            client.kill()
        return None

    def looks(self, goal: str) -> Iterator[None]:
        """Yields until the caller has seen its goal, a process has ended, or the time is up."""
        deadline = time.monotonic() + self.args.timeout
        while time.monotonic() < deadline:
            for name, child in self.children.items():
                if child.poll() is not None:
                    raise Failure(f"{name} has ended ({child.returncode}): {self.last_words(name)}")
            if not self.router.is_alive():
                raise Failure("the router has ended")
            yield
            time.sleep(0.5)
        raise Failure(f"gave up after {self.args.timeout:g} s of waiting for {goal}")

    def wait_until_ready(self) -> int:
        """Returns the host of the keepers' leader."""
        for _ in self.looks("the keepers to have a quorum"):
            if (status := self.ask(FOUNDERS[0], "status")) and status["has_quorum"]:
                break
        for _ in self.looks("a leader, and all robots to be idle"):
            if status := self.ask(FOUNDERS[0], "status"):
                idle = sum(it["activity"] == "idle" for it in status["robots"])
                leaders = [it["id"] for it in status["keepers"] if it["leader"]]
                if idle == self.args.robots and leaders:
                    break
        return int(leaders[0][1:])

    def logged(self, words: str) -> int:
        return sum(it.read_text().count(words) for it in self.folder.glob("r*.log"))

    def retransmitted(self) -> int:
        total = 0
        for child in self.children.values():
            lines = Path(f"/proc/{child.pid}/net/snmp").read_text().splitlines()
            names, values = (it.split() for it in lines if it.startswith("Tcp:"))
            total += int(values[names.index("RetransSegs")])
        return total

    def seen(self, state: str) -> dict[str, float]:
        """The seconds at which the world saw tasks reach a state. Looking sends no packet."""
        *whole, _ = (self.folder / "run.jsonl").read_text().split("\n")
        lines = (json.loads(it) for it in reversed(whole) if it.startswith('{"type":"task"'))
        return {it["id"]: it["t"] / self.args.speed for it in lines if it["state"] == state}

    def judge(self) -> None:
        """The world's status is 1 after a contact, or a task that ran twice or missed its goal."""
        world = self.children.pop("world")
        world.terminate()
        try:
            if world.wait(self.args.timeout) != 0:
                raise Failure(f"the world found fault: {self.last_words('world')}")
        except subprocess.TimeoutExpired:
            raise Failure("the world does not end") from None


def rate(times: Collection[float]) -> float | None:
    """There is none if one batch held all the plans."""
    span = max(times) - min(times)
    return (len(times) - 1) / span if span > 0 else None


def measure(fleet: Fleet, row: Json) -> None:
    """Fills the row in as it goes, so that a run that fails still has figures."""
    args = fleet.args
    fleet.start()
    leader = fleet.wait_until_ready()
    elections, resent = fleet.logged(ELECTED), fleet.retransmitted()
    row["elections_at_start"] = elections
    fleet.route("begin")
    try:
        # The tasks have ids, so sending them again is harmless.
        for _ in fleet.looks("the tasks to be taken"):
            if fleet.ask(leader, "task", "load", "tasks.jsonl") is not None:
                break
        if args.roam:
            fleet.route("cut", leader if args.roam == "leader" else int(args.roam[1:]))
        # The world first hears of a task when its robot is given the plan.
        for _ in fleet.looks("a plan for every task"):
            row["plans"] = len(fleet.seen("issued"))
            if row["plans"] == args.robots:
                break
        # Later, the quiet of driving would hide how late the router was in the rush.
        row |= fleet.route("report")
        row["retransmitted"] = fleet.retransmitted() - resent
        row["plans_a_second"] = row["at_the_robots"] = rate(fleet.seen("issued").values())
        if not args.plans_only:
            for _ in fleet.looks("the tasks to be done"):
                row["tasks_done"] = len(fleet.seen("done"))
                if row["tasks_done"] == args.robots:
                    break
        row["gaps"] = fleet.route("report")["gaps"]
    finally:
        row["tokens_minted"] = fleet.logged(MINTED)
        row["leader_changes"] = fleet.logged(ELECTED) - elections
    read_ledger(fleet, leader, row)
    fleet.judge()


def read_ledger(fleet: Fleet, host: int, row: Json) -> None:
    """It comes last, because each read makes the leader call the other keepers."""
    args = fleet.args
    for _ in fleet.looks("the ledger to confirm the tasks"):
        if (tasks := fleet.ask(host, "task", "list")) is not None:
            kept = [it for it in tasks if it["state"] not in ("failed", "cancelled")]
            if len(kept) != args.robots:
                raise Failure(f"{args.robots - len(kept)} of {args.robots} tasks are lost")
            if args.plans_only or all(it["state"] == "done" for it in tasks):
                break
    # Baton 0.1.0 keeps no times, so there the rate at the robots has to do.
    if "times" in tasks[0]:
        times = {key: [it["times"][key] for it in tasks] for key in ["sent", "set_out", "ended"]}
        row["plans_a_second"] = rate(times["set_out"])
        row["all_planned_s"] = max(times["set_out"]) - min(times["sent"])
        if not args.plans_only:
            row["all_done_s"] = max(times["ended"]) - min(times["sent"])


def run(args: argparse.Namespace, seed: int) -> Json:
    folder, row = Path(tempfile.mkdtemp(prefix="baton-wifi-")), dict[str, Any](seed=seed)
    site, tasks = warehouse(args.robots, seed)
    (folder / "site.json").write_text(json.dumps(site))
    (folder / "tasks.jsonl").write_text("\n".join(map(json.dumps, tasks)))
    stack = ExitStack()
    try:
        measure(Fleet(args, seed, folder, stack), row)
    except Failure as failure:
        row["failure"] = str(failure)
        print(f"seed {seed}: {failure}", file=sys.stderr)
    finally:
        # A second Ctrl-C must not cut this short.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
        stack.close()
        if args.keep or "failure" in row:
            print(f"seed {seed}: the logs are in {folder}", file=sys.stderr)
        else:
            shutil.rmtree(folder)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    return row


def within(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not between {least:g} and {most:g}")
        return kind(text)

    return number


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baton", default="baton", metavar="PATH", help="the program to measure")
    for name, unit, kind, least, most, default, meaning in [
        ("robots", "N", int, len(FOUNDERS), radio.MOST_HOSTS, 50, "the fleet's size"),
        ("latency", "MS", float, 0, 5000, 20, "the mean delay of a packet, one way"),
        ("jitter", "MS", float, 0, 5000, 0, "a delay is up to this much shorter or longer"),
        ("loss", "PERCENT", float, 0, 100, 2, "the share of packets that are lost"),
        ("gap", "SECONDS", float, 0.01, 600, 2, "how long a roaming robot is cut off"),
        ("roam-every", "SECONDS", float, 0.01, 86400, None, "each robot's mean time between roams"),
        ("seeds", "N", int, 1, 1000, 3, "run seeds 1 to N"),
        ("speed", "X", float, 0.1, 50, 1, "world time runs X times as fast"),
        ("timeout", "SECONDS", float, 1, 86400, 300, "the longest wait for each stage of a run"),
    ]:
        text = meaning if default is None else f"{meaning} (default: {default})"
        bounded = within(kind, least, most)
        parser.add_argument(f"--{name}", metavar=unit, type=bounded, default=default, help=text)
    add = parser.add_argument
    add("--roam", metavar="ID", help="this robot, or `leader`, roams once as the tasks are taken")
    add("--tls", action="store_true", help="use mutual TLS")
    add("--plans-only", action="store_true", help="stop once every task has a plan")
    add("--keep", action="store_true", help="keep the logs of runs that pass too")
    add("--json", action="store_true", help="print JSON")
    args = parser.parse_args()
    if args.jitter > args.latency:
        parser.error("--jitter must not be greater than --latency")
    if args.roam_every is not None and args.roam_every <= args.gap:
        parser.error("--roam-every must be longer than --gap")
    if args.roam not in [None, "leader", *(f"r{n + 1}" for n in range(args.robots))]:
        parser.error(f"--roam must be `leader` or a robot from r1 to r{args.robots}")
    if not (program := shutil.which(args.baton)):
        parser.error(f"--baton: `{args.baton}` is not a program")
    args.baton = os.path.abspath(program)
    if os.geteuid() != 0 or not shutil.which("ip"):
        parser.error("it needs root, and iproute2's `ip` on the PATH")
    return args


def cell(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)


def main() -> int:
    args, rows = parse(), []
    for stop in STOPS:
        signal.signal(stop, signal.default_int_handler)
    if not args.json:
        print("  ".join(COLUMNS.values()), flush=True)
    for seed in range(1, args.seeds + 1):
        rows.append(row := run(args, seed))
        if not args.json:
            cells = (cell(row.get(key)).rjust(len(title)) for key, title in COLUMNS.items())
            print("  ".join(cells), flush=True)
    rates = [row.get("plans_a_second") for row in rows]
    # A mean of only those seeds that got through would flatter the fleet.
    mean = None if None in rates else statistics.fmean(filter(None, rates))
    if args.json:
        print(json.dumps({"options": vars(args), "plans_a_second": mean, "runs": rows}))
    else:
        print(f"Mean plans a second: {cell(mean)}")
    return int(any("failure" in row for row in rows))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
