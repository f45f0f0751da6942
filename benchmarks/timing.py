"""Measuring work side by side."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak of resident memory."""


def process_cost(*arguments: object, code: os.PathLike[str] | None = None) -> Cost:
    """Of a fresh Python process with these arguments. It imports riskpit from the folder `code`, if that is given.

    A go-between starts it, since a child's peak memory starts at that of its parent.
    """
    command = [sys.executable, __file__, *map(str, arguments)]
    report = subprocess.run(command, cwd=code, capture_output=True, text=True)
    if report.returncode:
        raise SystemExit(f"{arguments} failed:\n{report.stderr}")
    return Cost(*map(float, report.stdout.split()))


def seconds_of(work: Callable[[], object], cpu: bool = False) -> float:
    """By the wall clock, or with `cpu` the time that this process spent on a core."""
    now = time.process_time if cpu else time.perf_counter
    started = now()
    work()
    return now() - started


def medians(runs: int, *measures: Callable[[], float]) -> list[float]:
    """The median of each measure. They take turns, so that a busy spell slows all alike."""
    rounds = [[measure() for measure in measures] for _ in range(runs)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


if __name__ == "__main__":
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL).pid, 0)
    print(time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)
    sys.exit(os.waitstatus_to_exitcode(status))
