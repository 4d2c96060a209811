#!/usr/bin/env python3
"""Have a Baton fleet make deliveries with 12 differential robots that MuJoCo simulates.

It needs `pip install ./python mujoco`. The exit status is 1 after a contact or if a delivery is
left unfinished, and 2 if the run could not be made.
"""

import argparse
import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--baton", default="baton", metavar="PATH", help="the baton program")
    add("--deliveries", type=int, default=200, metavar="N", help="each from a shelf to a station")
    add("--seed", type=int, default=0, metavar="S", help="decides the orders and the noise")
    add("--speed", type=float, default=3.0, metavar="X", help="at most X times real time")
    add("--runaway", action="store_true", help="r1 drives straight on, to show a contact")
    add("--keep", type=Path, metavar="DIR", help="a new folder for the fleet's state and logs")
    add("--json", action="store_true", help="print the figures as JSON")
    args = parser.parse_args()
    if args.deliveries < 1:
        parser.error("--deliveries must be at least 1")
    if not 0.1 <= args.speed <= 100:
        parser.error("--speed must lie from 0.1 to 100")
    if shutil.which(args.baton) is None:
        parser.error(f"--baton: there is no program {args.baton}")
    return args


def main() -> int:
    args = arguments()
    # So that the fleet's processes are ended too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from shift import Shift
    except ModuleNotFoundError as error:
        print(f"error: {error}; run `pip install ./python mujoco` first", file=sys.stderr)
        return 2
    try:
        shift = Shift(args.seed, args.speed)
        with tempfile.TemporaryDirectory() as temporary:
            if args.keep:
                args.keep.mkdir(parents=True)
            folder = args.keep or Path(temporary)
            figures = shift.run(args.baton, args.deliveries, folder, args.runaway)
    except (OSError, RuntimeError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    for first, second in sorted(shift.world.contacts):
        print(f"contact between {first} and {second}", file=sys.stderr)
    if args.json:
        print(json.dumps(figures))
    else:
        for name, value in figures.items():
            print(f"{name.replace('_', ' '):26}{value}")
    return 1 if figures["contacts"] or figures["deliveries"] < args.deliveries else 0


if __name__ == "__main__":
    sys.exit(main())
