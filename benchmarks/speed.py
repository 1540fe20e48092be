"""Every speed and memory ratio, each from a single run on this machine.

Run from the project's root: python -m benchmarks.speed
Needs R with mgcv, spc and jsonlite, PostgreSQL as for the tests, and the shared data.
"""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import method_speed, serving
from benchmarks.method_speed import Row, seconds


def start_up() -> Iterator[Row]:
    commands = (
        [str(Path(sys.executable).with_name("spanwatch")), "--help"],
        [sys.executable, "-c", "import numpy"],
    )
    ours, floor = (seconds(partial(subprocess.check_output, c), 15) for c in commands)
    yield "`spanwatch --help`, to importing numpy", f"{ours / floor:.2f}×", "at most 2×"


def served(database: str) -> Iterator[Row]:
    for work, result, target in serving.measure(database):
        yield f"{database}: {work}", result, target


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    "r": method_speed.against_r,
    "scaling": method_speed.scaling,
    "start-up": start_up,
    "sqlite": partial(served, "sqlite"),
    "postgresql": partial(served, "postgresql"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    threadpool_limits(1)
    print("| Work | Result | Target |\n| --- | --- | --- |")
    for part in arguments.only:
        for row in PARTS[part]():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
