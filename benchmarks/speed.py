"""Time riskpit beside pymineflow, on made-up deposits or on any configs.

    python -m benchmarks.speed [CONFIG ...] [--only closure nested ...] [--runs 3] [--cpu]

`mip` and `growth` take many minutes, and run only when named. `growth` sets the last config beside the first.
With `--cpu`, `closure`, `nested`, `averse` and `scenarios` give CPU time on one thread.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

from benchmarks import comparisons
from benchmarks.comparisons import Case, Row
from benchmarks.deposits import generated
from riskpit_cli.importers.example import SHAPE

MILLION, TEN_MILLION = (150, 140, 48), (324, 302, 103)
DEPOSITS = {
    "closure": (MILLION, 50),
    "nested": (MILLION, 50),
    "averse": (MILLION, 50),
    "memory": (MILLION, 50),
    "scenarios": (SHAPE, 1000),
    "perfect": (SHAPE, 100),
    "start": (SHAPE, 20),
    "mip": (SHAPE, 20),
}
"""Each comparison, and the shape and scenario count of its deposit when no config is given."""


def rows(name: str, configs: list[Path], runs: int, cpu: bool) -> Iterator[tuple[Path, Row]]:
    if name == "growth":
        smaller, *_, larger = configs or [generated(MILLION, 50), generated(TEN_MILLION, 50)]
        yield from ((larger, row) for row in comparisons.growth(Case(larger, runs), Case(smaller, runs)))
        return
    for config in configs or [generated(*DEPOSITS[name])]:
        yield from ((config, row) for row in getattr(comparisons, name)(Case(config, runs, cpu)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("configs", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*DEPOSITS, "growth"], default=list(DEPOSITS)[:-1])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| Config | Work | riskpit | Beside | Its figure | Ratio |\n|---|---|--:|---|--:|--:|")
    for name in options.only:
        for config, (work, ours, other, against, unit) in rows(name, options.configs, options.runs, options.cpu):
            figures = f"{ours:.3g} {unit} | {against} | {other:.3g} {unit} | {ours / other:.2f}"
            print(f"| {config.name} | {work} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
