"""Run a range of seeds, and print those that fail under the promise that they break."""

import argparse
import sys
import time

from .promises import frames_held
from .running import run

_EXAMPLES = 3


def _print_by_promise(breaches):
    groups = {}
    for breach in breaches:
        groups.setdefault((breach.promise, breach.job), {}).setdefault(breach.seed, breach.detail)
    for (promise, job), details in sorted(groups.items()):
        print(f"{promise}, {job} ({len(details)}):", *details)
        for seed in list(details)[:_EXAMPLES]:
            print(f"    {seed}: {details[seed]}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.addon.generated", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=1, help="how many seeds")
    parser.add_argument("--describe", action="store_true", help="print each scene, its jobs and their reports")
    arguments = parser.parse_args()

    started, breaches = time.process_time(), []
    for seed in range(arguments.first, arguments.first + arguments.count):
        if arguments.describe:
            print(f"\nSeed {seed}")
        own = run(seed, print) if arguments.describe else run(seed)
        for breach in own if arguments.describe else ():
            print(f"BROKEN {breach.promise}: {breach.detail}")
        breaches += own
    if not arguments.describe:
        _print_by_promise(breaches)
        print("Frames held:", ", ".join(f"{promise} {count:,}" for promise, count in sorted(frames_held.items())))
    failed, each = len({breach.seed for breach in breaches}), (time.process_time() - started) / arguments.count
    print(f"{failed:,} of {arguments.count:,} scenes failed; {each:.2f} s of processor time for each")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
