"""Schedules with every rule at once: their time, memory and gap, and what they earn on held-out scenarios.

    python -m benchmarks.whole_plan variants CONFIG [NAME ...]
    python -m benchmarks.whole_plan random CONFIG GENERATOR [SEED ...]
    python -m benchmarks.whole_plan beside CONFIG [CHECKOUT]

`variants` changes the config's piles, measure or blend. `random` draws a deposit's size and the rules for each seed, on
top of the config. GENERATOR is a script that takes `NX NY NZ SCENARIOS OUT.h5 --seed N`. `beside` runs the config as it
stands, and then with the code in another folder. Times are of the whole `riskpit schedule`, so run each checkout once
before, to compile its kernels.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import process_cost

VARIANTS = {
    "no_pile": {"schedule.stockpile": None},
    "one_pile": {},
    "three_piles": {"schedule.stockpile.piles": 3},
    "cvar": {"risk": {"measure": "cvar", "alpha": 0.8}},
    "blend": {"schedule.blend": {"mill": {"cu": {"min": 0.55}}}},
}
HEADER = (
    "| Case | Command | Memory | Objective | Gap | Free blocks | Held out | Against mean grades |\n|---|" + "--:|" * 7
)


def run(name: str, config: Path, settings: Mapping[str, Any], held_out: bool = True, code: Path | None = None) -> float:
    """Print the row of the config's own schedule, and return its gap. Money is in millions."""
    with tempfile.TemporaryDirectory() as folder:
        flags = [config.resolve(), "--output", folder]
        flags += [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]
        cost = process_cost("-m", "riskpit_cli", "schedule", *flags, code=code)
        entries = json.loads(Path(folder, "schedules.json").read_text())["schedules"]
        entry = next(each for each in entries if each["measure"] != "mean_grades")
        free = " to ".join(f"{entry[key] / 1e6:,.1f}" for key in ("block_objective", "block_bound") if key in entry)
        cells = [name, f"{cost.seconds:.0f} s", f"{cost.gigabytes:.1f} GB", f"{entry['objective'] / 1e6:,.2f}"]
        cells += [f"{100 * entry['gap']:.2f} %", free, "", ""]
        if held_out:
            process_cost("-m", "riskpit_cli", "evaluate", *flags, "--out-of-sample", "--set", "solver.time_limit=1")
            with Path(folder, "schedule_statistics.csv").open(encoding="utf-8-sig") as file:
                row = next(row for row in csv.DictReader(file) if row["label"] == entry["label"])
            cells[-2:] = f"{float(row['mean']) / 1e6:,.2f}", row["mean_grades_measure_verdict"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return float(entry["gap"])


def drawn(seed: int) -> tuple[tuple[int, ...], dict[str, Any]]:
    """A deposit's blocks along each axis, and settings whose rates suit that size. Each rule is on half of the time."""
    draw = np.random.default_rng(seed)
    shape = tuple(int(side) for side in draw.integers((45, 40, 16), (85, 70, 28)))
    size = np.prod(shape) / 1e5
    rock, ore = (round(float(size * rate * draw.uniform(0.75, 1.25)), -4) for rate in (12e6, 5e6))
    pile = {"capacity": round(ore * draw.uniform(1, 3)), "rehandling_cost": 1, "piles": int(draw.integers(1, 4))}
    rules = {
        "stockpile": pile,
        "sinking_rate": int(draw.integers(5, 10)),
        "fixed_cost": round(3e6 * size),
        "closure_cost": round(1e7 * size),
        "capital_cost": [round(5e7 * size), round(1e7 * size)],
        "minimum_mining_rate": round(0.4 * rock),
        "lead": {"min": int(draw.integers(2)), "max": int(draw.integers(8, 14))},
        "blend": {"mill": {"cu": {"min": round(draw.uniform(0.4, 0.55), 2)}}},
        "resources": {"mill_hours": {"per_tonne": 0.001, "process": "mill", "max": [ore * 7e-4, ore * 2e-3]}},
        "price_factors": {"cu": [1.15, 1.1, 1]},
    }
    schedule = {"periods": 15, "mining_rate": rock, "processing_rate": ore, "discount_rate": 0.1, "unit": "bench_phase"}
    schedule |= {"phases": int(draw.integers(3, 6))} | {key: rule for key, rule in rules.items() if draw.random() < 0.5}
    risks = [
        {"measure": "expected"},
        {"measure": "cvar", "alpha": 0.8},
        {"measure": "entropic", "alpha": 1, "per": 1e8},
    ]
    settings = {
        "schedule": schedule,
        "risk": risks[seed % 3],
        "economics.elements.cu.price": int(draw.uniform(6, 9) * 1e3),
    }
    return shape, settings | ({} if draw.random() < 0.5 else {"widths": {}})


def variants(config: Path, names: list[str]) -> None:
    for name in names or VARIANTS:
        run(name, config, VARIANTS[name])


def random(config: Path, generator: Path, seeds: list[int]) -> None:
    gaps = []
    for seed in seeds or range(11, 21):
        shape, settings = drawn(seed)
        with tempfile.TemporaryDirectory() as folder:
            model = str(Path(folder, "deposit.h5"))
            subprocess.run([sys.executable, generator, *map(str, shape), "60", model, "--seed", str(seed)], check=True)
            rules = ", ".join([settings["risk"]["measure"], *list(settings["schedule"])[6:]])
            gaps.append(run(f"{seed}, {np.prod(shape):,} blocks: {rules}", config, settings | {"model": model}))
    print(f"\nThe median gap is {100 * statistics.median(gaps):.2f} %, and the worst {100 * max(gaps):.2f} %.")


def beside(config: Path, checkout: Path | None) -> None:
    run("this checkout", config, {}, held_out=False)
    if checkout:
        run(checkout.name, config, {}, held_out=False, code=checkout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    commands = {part.__name__: (part, parts.add_parser(part.__name__)) for part in (variants, random, beside)}
    for _, command in commands.values():
        command.add_argument("config", type=Path)
    commands["variants"][1].add_argument("names", nargs="*", metavar="NAME", help=", ".join(VARIANTS))
    commands["random"][1].add_argument("generator", type=Path)
    commands["random"][1].add_argument("seeds", type=int, nargs="*")
    commands["beside"][1].add_argument("checkout", type=Path, nargs="?")
    options = vars(parser.parse_args())
    print(HEADER)
    commands[options.pop("part")][0](**options)


if __name__ == "__main__":
    main()
