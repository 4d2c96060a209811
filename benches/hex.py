#!/usr/bin/env python3
"""Measure `hex` and `hex-ilp` on seeded scenarios, judged by check_run.py, and print a table.

Needs ../shared, numpy and shapely. Exits 1 if a run gives no plan or a faulty one.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

SHARED = Path(__file__).resolve().parents[2] / "shared"


@dataclass(frozen=True)
class Case:
    planner: str
    robots: int
    limit: int
    walls: str = ""
    split: int = 0

    def __str__(self) -> str:
        split = f"--split {self.split}" if self.split else ""
        words = [self.planner, split, f"dense {self.robots}", self.walls]
        return f"{' '.join(filter(None, words))}, {self.limit} s"


@dataclass(frozen=True)
class Run:
    wall: float
    processor: float
    ratio: float
    is_optimal: bool


CASES = [
    Case("hex-ilp", 40, 10),
    Case("hex-ilp", 40, 10, split=1),
    Case("hex", 50, 1),
    Case("hex", 100, 1),
    Case("hex", 100, 10),
    Case("hex", 125, 10),
    *(
        Case("hex", 50, 5, walls)
        for walls in ("cross", "empty", "regular", "tirangles", "vertical")
    ),
]


def tool(name: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, str(SHARED / "tools" / name), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def processor_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def make_scenario(case: Case, seed: int, folder: Path) -> Path:
    path = folder / f"{case.robots}-{case.walls}-{seed}.json"
    if not path.exists():
        options = ["dense", str(case.robots), "--seed", str(seed)]
        if case.walls:
            options += ["--walls", f"{SHARED}/data/hex-lattice/{case.walls}.txt"]
        made = tool("make_scenario.py", *options)
        if made.returncode:
            sys.exit(f"{case}, seed {seed}: {made.stderr}")
        path.write_text(made.stdout, encoding="utf-8")
    return path


def run(baton: str, case: Case, scenario: Path) -> Run | None:
    recording = str(scenario.with_suffix(".jsonl"))
    command = [baton, "plan", str(scenario), "--planner", case.planner, "--json"]
    command += ["--time-limit", str(case.limit), "--record", recording]
    command += ["--split", str(case.split)] if case.split else []
    began, used = time.monotonic(), processor_time()
    planned = subprocess.run(command, capture_output=True, text=True, check=False)
    wall, processor = time.monotonic() - began, processor_time() - used
    judged = planned
    if planned.returncode == 0:
        judged = tool("check_run.py", recording, "--scenario", str(scenario))
    if judged.returncode:
        print(f"{case}, {scenario.name}: {judged.stdout}{judged.stderr}", file=sys.stderr)
        return None
    is_optimal = any("is optimal" in it for it in json.loads(planned.stdout)["notes"])
    return Run(wall, processor, json.loads(judged.stdout)["makespan_ratio"], is_optimal)


def spread(values: list[float]) -> str:
    return f"{mean(values):.2f} / {max(values):.2f}" if values else "-"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baton", help="the binary")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="cases whose names hold this text")
    args = parser.parse_args()
    print("Pairs are mean / worst.\n")
    print("| Case, limit | Passed | Optimal | Ratio | Processor, s | Wall, s | Load |")
    print("|---|---|---|---|---|---|---|")
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for case in (case for case in CASES if args.only in str(case)):
            seeds = range(1, args.seeds + 1)
            scenarios = (make_scenario(case, seed, Path(folder)) for seed in seeds)
            runs = [it for path in scenarios if (it := run(args.baton, case, path))]
            failures += args.seeds - len(runs)
            cells = [
                str(case),
                f"{len(runs)}/{args.seeds}",
                str(sum(it.is_optimal for it in runs)),
                spread([it.ratio for it in runs]),
                spread([it.processor for it in runs]),
                spread([it.wall for it in runs]),
                f"{os.getloadavg()[0]:.1f}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
