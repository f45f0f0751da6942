"""Schedules against brute force, on a deposit with held-out scenarios, and at scale.

    python -m benchmarks.schedules small [SEEDS]
    python -m benchmarks.schedules measures CONFIG [--also SETTING ...] [--beside FOLDER]
    python -m benchmarks.schedules growth [CONFIG ...] [--beside FOLDER]

`measures` and `growth` time the whole command, with the mean-grade schedule that it solves too, and `--beside` times
another checkout in turn. `measures` also tries each SETTING, such as `schedule.sinking_rate=3`. `growth` gives each
config 15 periods at rates that bind, and without any takes the made-up deposit at 100,000 and a million blocks. It runs
each again, and stops it by Ctrl-C after 15 s.
"""

import argparse
import csv
import json
import logging
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import riskpit_cli as riskpit
from benchmarks.deposits import generated
from benchmarks.timing import Cost, process_cost
from riskpit_cli.scheduling.problem import Infeasible
from riskpit_cli.scheduling.solve import solve_schedule
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.small_problems import MEASURES, PLANTS, every_schedule, random_problem

RISKS = ("{measure: expected}", "{measure: cvar, alpha: 0.8}", "{measure: entropic, alpha: 0.2, per: 1e6}")
PERIODS = 15
SHARE_OF_ROCK, SHARE_OF_ORE = 0.95, 0.85
"""How much of the neutral pit's rock and ore the rates of `growth` allow in all periods together."""


HERE, STOP_AFTER = Path(__file__).parents[1], 15


@contextmanager
def command(
    checkout: Path, config: Path, settings: tuple[str, ...]
) -> Iterator[tuple[list[str], list[dict[str, Any]]]]:
    """Python's arguments for that checkout's `riskpit schedule`, and a list for the entries that it stores."""
    entries: list[dict[str, Any]] = []
    config, flags = config.resolve(), [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, PYTHONPATH=str(checkout)):
        yield (
            ["-m", "riskpit_cli", "schedule", str(config), "--output", str(stored := Path(folder, "out")), *flags],
            entries,
        )
        if (index := stored / "schedules.json").exists():
            entries += sorted(
                json.loads(index.read_text())["schedules"], key=lambda entry: entry["measure"] == "mean_grades"
            )


def scheduled(config: Path, *settings: str, checkout: Path = HERE) -> tuple[Cost, list[dict[str, Any]]]:
    """The cost of `riskpit schedule`, and its entries in schedules.json, with that on mean grades last."""
    with command(checkout, config, settings) as (arguments, entries):
        cost = process_cost(*arguments)
    return cost, entries


def stopped(config: Path, *settings: str, checkout: Path) -> tuple[float, float]:
    """The seconds from Ctrl-C to the end of the command, and the bound that it then stores."""
    with command(checkout, config, settings) as (arguments, entries):
        run = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        with suppress(subprocess.TimeoutExpired):
            run.wait(STOP_AFTER)
        began = time.perf_counter()
        run.send_signal(signal.SIGINT)
        run.wait()
    bounds = (entry["bound"] for entry in entries if entry["measure"] != "mean_grades")
    return time.perf_counter() - began, next(bounds, math.inf)


def checkouts(beside: Path | None) -> dict[str, Path]:
    return {"this": HERE} | ({beside.name: beside.resolve()} if beside else {})


def verdict(seed: int, measure: str, plants: str) -> str:
    problem = random_problem(seed, measure, plants)
    best = every_schedule(problem)[1].max(initial=-math.inf)
    try:
        solution = solve_schedule(problem, 1e-7, Clock(Monitor()))
    except Infeasible:
        return "rightly refused" if best == -math.inf else "WRONGLY REFUSED"
    with patch("riskpit_cli.scheduling.programs.exact._MOST_BINARIES", -1), suppress(Infeasible):
        if solve_schedule(problem, 1e-7, Clock(Monitor())).bound < best - 1e-6 * abs(best) - problem.tolerance:
            return "FALSE BY BRANCHING"
    error = 1e-6 * abs(solution.objective) + problem.tolerance
    if min(solution.bound, solution.details["relaxation"]) < best - error or solution.objective > best + error:
        return "FALSE"
    return "proven" if solution.bound <= solution.objective + error else "UNPROVEN"


def small(seeds: int) -> None:
    failed = False
    for measure in MEASURES:
        for plants in PLANTS:
            verdicts = {seed: verdict(seed, measure, plants) for seed in range(seeds)}
            faults = {seed: word for seed, word in verdicts.items() if word.isupper()}
            print(f"{measure}, {plants}: {dict(Counter(verdicts.values()))}", faults or "", flush=True)
            failed |= bool(faults)
    raise SystemExit(failed)


def measures(config: Path, also: list[str], beside: Path | None) -> None:
    print("| Setting | Checkout | Objective | Bound | Gap | Solving | Command |\n|---|---|--:|--:|--:|--:|--:|")
    for settings in [*((f"risk={risk}", "schedule.gap=0.002") for risk in RISKS), *((each,) for each in also)]:
        for name, checkout in checkouts(beside).items():
            cost, (entry, *_) = scheduled(config, *settings, checkout=checkout)
            figures = f"{entry['objective']:,.0f} | {entry['bound']:,.0f} | {100 * entry['gap']:.3f} %"
            print(
                f"| {settings[0]} | {name} | {figures} | {entry['seconds']:.1f} s | {cost.seconds:.1f} s |", flush=True
            )
    with tempfile.TemporaryDirectory() as folder:
        flags = (config, "--output", folder, "--set", f"risk={RISKS[0]}", "--set", "schedule.gap=0.002")
        process_cost("-m", "riskpit_cli", "schedule", *flags)
        process_cost("-m", "riskpit_cli", "evaluate", *flags, "--out-of-sample")
        with Path(folder, "schedule_statistics.csv").open(encoding="utf-8-sig") as file:
            means = {row["label"]: float(row["mean"]) for row in csv.DictReader(file)}
    gain = 100 * (means["expected"] / means["mean_grades"] - 1)
    print(f"\nHeld out, {means['expected']:,.0f} against {means['mean_grades']:,.0f} on mean grades: {gain:+.2f} %.")


def growth(configs: list[Path], beside: Path | None) -> None:
    heads = "Model | Pit's blocks | Rates, Mt | Checkout | Gap | Solving | Command | Peak memory"
    print(f"| {heads} | Bound after {STOP_AFTER} s | Stop |\n|---|--:|--:|---|{'--:|' * 6}")
    for config in configs or [generated(shape, 50) for shape in ((66, 81, 20), (141, 174, 43))]:
        pit = riskpit.solve(riskpit.load_config(config, ["risk={measure: expected}"])).record()
        rock, ore = SHARE_OF_ROCK * pit["rock"] / PERIODS, SHARE_OF_ORE * pit["ore"] / PERIODS
        rates = f"periods: {PERIODS}, mining_rate: {rock:.2g}, processing_rate: {ore:.2g}, discount_rate: 0.1"
        settings = f"schedule={{{rates}}}", "solver.time_limit=600"
        for name, checkout in checkouts(beside).items():
            cost, (entry, *_) = scheduled(config, *settings, checkout=checkout)
            seconds, bound = stopped(config, *settings, checkout=checkout)
            cells = [config.name, f"{pit['blocks']:,}", f"{rock / 1e6:.2g}, {ore / 1e6:.2g}", name]
            cells += [f"{100 * entry['gap']:.2f} %", f"{entry['seconds']:.0f} s", f"{cost.seconds:.0f} s"]
            cells += [
                f"{cost.gigabytes:.2f} GB",
                f"{100 * (bound / entry['objective'] - 1):+.2f} %",
                f"{seconds:.1f} s",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("small").add_argument("seeds", type=int, nargs="?", default=100)
    (by_measure := parts.add_parser("measures")).add_argument("config", type=Path)
    by_measure.add_argument("--also", nargs="+", default=[], metavar="SETTING")
    (by_size := parts.add_parser("growth")).add_argument("configs", type=Path, nargs="*")
    for part in (by_measure, by_size):
        part.add_argument("--beside", type=Path, metavar="FOLDER")
    options = vars(parser.parse_args())
    logging.disable(logging.WARNING)
    {"small": small, "measures": measures, "growth": growth}[options.pop("part")](**options)


if __name__ == "__main__":
    main()
