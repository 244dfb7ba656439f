"""Run the benchmarks and print each figure beside its target. Exit status 1 means that a target was missed.

Times are in dense trajectories, measured just before and after each benchmark; see `yardstick`.
Give the machine nothing else to do.
"""

import argparse
import json
import sys
from pathlib import Path

from benchmarks import targets
from benchmarks.cases import stressed_118
from benchmarks.yardstick import dense_trajectory_s
from n1engine import warm_up


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(targets.BENCHMARKS)} (all)")
    parser.add_argument("--grid", help="an IEEE 118 file to use instead of the built-in stressed case")
    parser.add_argument("--machines", help="its machines")
    parser.add_argument("--activsg2000", nargs=2, metavar=("RAW", "DYR"), help="for large-grid, ac-trips and scale-out")
    parser.add_argument("--pegase", metavar="FILE", help="MATPOWER's case9241pegase.m")
    parser.add_argument("--live-seconds", type=float, default=300, help="the length of live-feed (300)")
    parser.add_argument(
        "--seeds", type=int, default=200, help="for coverage; a quarter as many along a moving state (200)"
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every measurement here")
    options = parser.parse_args()
    if unknown := set(options.names) - set(targets.BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")

    warm_up(physics="ac")
    run = targets.Run(options, stressed_118(options.grid, options.machines))
    print("| benchmark | measured | target | met |\n|---|---|---|---|")
    missed = False
    for name in options.names or targets.BENCHMARKS:
        try:
            run.dense_s = dense_trajectory_s()
            for label, measured, target, met in targets.BENCHMARKS[name](run):
                verdict = "" if met is None else "yes" if met else "NO"
                print(f"| {label} | {measured} | {target} | {verdict} |", flush=True)
                missed |= verdict == "NO"
        except targets.NotRunError as reason:
            print(f"| {name} | not run: {reason} | | |", flush=True)
        if options.json:
            options.json.write_text(json.dumps(run.measured, indent=1, default=float))
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
