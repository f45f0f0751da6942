"""Schedules against brute force, on a deposit with held-out scenarios, and at scale.

    python -m benchmarks.schedules small [SEEDS]
    python -m benchmarks.schedules measures CONFIG
    python -m benchmarks.schedules growth [CONFIG ...]

`measures` and `growth` time the whole command, with the mean-grade schedule that it solves too. `growth` gives each
config 15 periods at rates that bind, and without any takes the made-up deposit at 100,000 and a million blocks.
"""

import argparse
import csv
import json
import logging
import math
import tempfile
from collections import Counter
from contextlib import suppress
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


def scheduled(config: Path, *settings: str) -> tuple[Cost, list[dict[str, Any]]]:
    """The cost of `riskpit schedule`, and its entries in schedules.json, with that on mean grades last."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [word for setting in settings for word in ("--set", setting)]
        cost = process_cost("-m", "riskpit_cli", "schedule", config, "--output", folder, *flags)
        entries = json.loads(Path(folder, "schedules.json").read_text())["schedules"]
    return cost, sorted(entries, key=lambda entry: entry["measure"] == "mean_grades")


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


def measures(config: Path) -> None:
    print("| Schedule | Objective | Bound | Gap | Solving | Command |\n|---|--:|--:|--:|--:|--:|")
    for risk in RISKS:
        cost, (entry, *_) = scheduled(config, f"risk={risk}", "schedule.gap=0.002")
        figures = f"{entry['objective']:,.0f} | {entry['bound']:,.0f} | {100 * entry['gap']:.3f} %"
        print(f"| {entry['label']} | {figures} | {entry['seconds']:.1f} s | {cost.seconds:.1f} s |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        flags = (config, "--output", folder, "--set", f"risk={RISKS[0]}", "--set", "schedule.gap=0.002")
        process_cost("-m", "riskpit_cli", "schedule", *flags)
        process_cost("-m", "riskpit_cli", "evaluate", *flags, "--out-of-sample")
        with Path(folder, "schedule_statistics.csv").open(encoding="utf-8-sig") as file:
            means = {row["label"]: float(row["mean"]) for row in csv.DictReader(file)}
    gain = 100 * (means["expected"] / means["mean_grades"] - 1)
    print(f"\nHeld out, {means['expected']:,.0f} against {means['mean_grades']:,.0f} on mean grades: {gain:+.2f} %.")


def growth(configs: list[Path]) -> None:
    print("| Model | Pit's blocks | Rates, Mt | Gap | Solving | Command | Peak memory |\n|---|--:|--:|--:|--:|--:|--:|")
    for config in configs or [generated(shape, 50) for shape in ((66, 81, 20), (141, 174, 43))]:
        pit = riskpit.solve(riskpit.load_config(config, ["risk={measure: expected}"])).record()
        rock, ore = SHARE_OF_ROCK * pit["rock"] / PERIODS, SHARE_OF_ORE * pit["ore"] / PERIODS
        rates = f"periods: {PERIODS}, mining_rate: {rock:.2g}, processing_rate: {ore:.2g}, discount_rate: 0.1"
        cost, (entry, *_) = scheduled(config, f"schedule={{{rates}, gap: 0.01}}", "solver.time_limit=600")
        cells = [config.name, f"{pit['blocks']:,}", f"{rock / 1e6:.2g}, {ore / 1e6:.2g}", f"{100 * entry['gap']:.2f} %"]
        cells += [f"{entry['seconds']:.0f} s", f"{cost.seconds:.0f} s", f"{cost.gigabytes:.2f} GB"]
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("small").add_argument("seeds", type=int, nargs="?", default=100)
    parts.add_parser("measures").add_argument("config", type=Path)
    parts.add_parser("growth").add_argument("configs", type=Path, nargs="*")
    options = vars(parser.parse_args())
    logging.disable(logging.WARNING)
    {"small": small, "measures": measures, "growth": growth}[options.pop("part")](**options)


if __name__ == "__main__":
    main()
