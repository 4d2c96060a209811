#!/usr/bin/env python3
"""Measure the labeled planners on seeded scenarios, judged by check_run.py, and print a table.

Needs ../shared, numpy and shapely. Exits 1 if a run gives no plan or a faulty one.
"""

import argparse
import json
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
    scenario: str
    limit: int
    walls: str = ""

    def __str__(self) -> str:
        words = [self.planner, self.scenario, self.walls]
        return f"{' '.join(filter(None, words))}, {self.limit} s"


@dataclass(frozen=True)
class Run:
    wall: float
    processor: float
    makespan_ratio: float
    path_ratio: float
    is_optimal: bool


CASES = [
    Case("omp-chop", "packed 504", 60),
    Case("omp-chop", "open 100", 60),
    Case("omp-chop", "open 500", 60),
    Case("buckley", "open 100", 60),
    Case("hex-ilp", "dense 40", 10),
    Case("hex", "dense 50", 1),
    Case("hex", "dense 100", 1),
    Case("hex", "dense 100", 10),
    Case("hex", "dense 125", 10),
    *(
        Case("hex", "dense 50", 5, walls)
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
    path = folder / f"{case.scenario}-{case.walls}-{seed}.json"
    if not path.exists():
        options = [*case.scenario.split(), "--seed", str(seed)]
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
    figures = json.loads(judged.stdout)
    return Run(wall, processor, figures["makespan_ratio"], figures["path_ratio"], is_optimal)


def spread(values: list[float]) -> str:
    return f"{mean(values):.2f} / {max(values):.2f}" if values else "-"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baton", help="the binary")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="cases whose names hold this text")
    args = parser.parse_args()
    print("Pairs are mean / worst.\n")
    print("| Case, limit | Passed | Optimal | Makespan ratio | Path ratio | CPU, s | Wall, s |")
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
                spread([it.makespan_ratio for it in runs]),
                spread([it.path_ratio for it in runs]),
                spread([it.processor for it in runs]),
                spread([it.wall for it in runs]),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
