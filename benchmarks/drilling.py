"""What holes and planning again are worth, and whether the stated intervals hold on new truths.

    python -m benchmarks.drilling example [--seeds 3] [--set KEY=VALUE]
    python -m benchmarks.drilling intervals [--seeds 10]
    python -m benchmarks.drilling case CONFIG [--set KEY=VALUE]
    python -m benchmarks.drilling replan [--seeds 3] [--truths 30] [--small] [--set KEY=VALUE]

Seed 1 is the deposit of `riskpit example`, but for `intervals` and `--small`, which use small random deposits.
Gains are in millions. Those of `example` and `intervals` are of the neutral pit.
"""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click
import numpy as np

import riskpit
from benchmarks.deposits import write_random_deposit
from riskpit_cli.importers.example import CONFIG, SHAPE
from riskpit_cli.importers.synthetic import write_deposit
from riskpit_cli.reports.table import Table, percent
from riskpit_cli.support.arrays import Floats, Ints

HOLES, COST, IN_SAMPLE = (5, 10, 30), 250, 100
NEUTRAL = "risk={measure: expected}"
SMALL_RATES = ("schedule.mining_rate=6e5", "schedule.processing_rate=3e5")
"""The example's rates would mine out a small deposit before it is planned again."""
overrides_option = click.option("--set", "overrides", metavar="KEY=VALUE", multiple=True)


@contextmanager
def deposit(write: Callable[[Path], None], overrides: Sequence[str] = ()) -> Iterator[riskpit.Config]:
    """The example's config, on the deposit that `write` makes."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / "deposit.h5")
        (path := Path(folder) / "config.yaml").write_text(CONFIG)
        yield riskpit.load_config(path, overrides)


def with_truths(config: riskpit.Config, truths: range) -> riskpit.Config:
    """The same in-sample scenarios, and so the same holes, with only these held out."""
    model = riskpit.load_model(config.model)
    return riskpit.make_config(config, model=model_like(model, list(model.rows("cu", [*range(IN_SAMPLE), *truths]))))


def model_like(model: riskpit.BlockModel, grades: Sequence[Floats]) -> riskpit.BlockModel:
    parts = {"size": model.grid.size, "tonnage": model.attribute("tonnage"), "scenarios": {"cu": np.array(grades)}}
    return riskpit.model_from_arrays(*model.centroids(), **parts)


def changed_decisions(config: riskpit.Config, fixed: riskpit.Schedule, periods: Ints) -> tuple[int, int]:
    """How many blocks of periods 1 to 4, and then of later ones, move if the first truth changes in unmined ground.

    `periods` are the adaptive plan's in that truth. All that stands after period 2 takes another truth's grades.
    """
    model = riskpit.load_model(config.model)
    truth, other = model.rows("cu", [IN_SAMPLE, IN_SAMPLE + 1])
    changed = model_like(model, [np.where(np.isin(periods, (1, 2)), truth, other)])
    (again,) = riskpit.evaluate(config, fixed, out_of_sample=changed, replan=2).replanning.periods
    early = np.isin(periods, (1, 2, 3, 4)) | np.isin(again, (1, 2, 3, 4))
    return int(np.sum((again != periods) & early)), int(np.sum((again != periods) & ~early))


def timed_rows(config: riskpit.Config) -> list[list[str]]:
    started, cpu = time.perf_counter(), time.process_time()
    drilling = riskpit.drill(config, HOLES, cost=COST)
    seconds = f"{time.perf_counter() - started:.0f} ({time.process_time() - cpu:.0f})"
    return [
        [str(each.holes), f"{each.metres:,.0f}"]
        + [f"{(amount or 0) / 1e6:.2f}" for amount in (each.gain, each.gain_low, each.gain_high, each.grid_gain)]
        + [percent(each.share_of_perfect, 0), seconds]
        for each in drilling.programmes
    ]


HEADINGS = ["holes", "metres", "gain", "low", "high", "grid", "of perfect", "seconds in all (CPU)"]


@click.group(help=__doc__)
def main() -> None:
    logging.getLogger("riskpit").setLevel(logging.ERROR)


@main.command()
@click.option("--seeds", default=3)
@overrides_option
def example(seeds: int, overrides: Sequence[str]) -> None:
    rows = []
    for seed in range(1, seeds + 1):
        with deposit(partial(write_deposit, shape=SHAPE, scenarios=500, seed=seed), [NEUTRAL, *overrides]) as config:
            stated = timed_rows(with_truths(config, range(100, 200)))
            fresh = riskpit.drill(with_truths(config, range(200, 500)), HOLES, cost=COST).programmes
        rows += [[str(seed), *row, f"{new.gain / 1e6:.2f}"] for row, new in zip(stated, fresh, strict=True)]
    click.echo(Table("100 truths", ["seed", *HEADINGS, "gain on 300 new truths"], rows).plain())


@main.command()
@click.option("--seeds", default=10)
def intervals(seeds: int) -> None:
    held = []
    for seed in range(1, seeds + 1):
        with deposit(partial(write_random_deposit, seed=seed, scenarios=1100), [NEUTRAL]) as config:
            (fresh,) = riskpit.drill(with_truths(config, range(500, 1100)), 5).programmes
            for start in range(100, 500, 50):
                (stated,) = riskpit.drill(with_truths(config, range(start, start + 50)), 5).programmes
                held.append((stated.gain_low or 0) <= fresh.gain <= (stated.gain_high or 0))
        click.echo(f"seed {seed}: a gain of {fresh.gain / 1e6:.2f}, and {fresh.grid_gain / 1e6:.2f} on a grid")
    click.echo(f"{sum(held)} of {len(held)} intervals from 50 truths hold the gain on 600 new truths")


@main.command()
@click.argument("config", type=click.Path(exists=True, path_type=Path))
@overrides_option
def case(config: Path, overrides: Sequence[str]) -> None:
    click.echo(Table(config.name, HEADINGS, timed_rows(riskpit.load_config(config, overrides))).plain())


@main.command()
@click.option("--seeds", default=3)
@click.option("--truths", default=30)
@click.option("--small", is_flag=True)
@overrides_option
def replan(seeds: int, truths: int, small: bool, overrides: Sequence[str]) -> None:
    rows, write = [], write_random_deposit if small else partial(write_deposit, shape=SHAPE)
    overrides = [*SMALL_RATES, *overrides] if small else overrides
    for seed in range(1, seeds + 1):
        with deposit(partial(write, scenarios=200, seed=seed), overrides) as config:
            fixed = riskpit.schedule(config)
            started, cpu = time.perf_counter(), time.process_time()
            found = riskpit.evaluate(config, fixed, out_of_sample=True, replan=2, truths=truths).replanning
            seconds = f"{time.perf_counter() - started:.0f} ({time.process_time() - cpu:.0f})"
            moved = changed_decisions(config, fixed, found.periods[0])
        adaptive = found.statistics[1]
        money = [row["mean"] for row in found.statistics] + [
            adaptive[f"mean_difference_{end}"] for end in ("low", "high")
        ]
        figures = [*(f"{amount / 1e6:.1f}" for amount in money), percent(adaptive["relative_gain"]), seconds]
        rows.append([str(seed), *figures, *map(str, moved)])
    headings = ["seed", "fixed", "adaptive", "perfect", "gain from", "to", "gain", "seconds (CPU)"]
    headings += ["blocks moved by unmined truth, to period 4", "later"]
    click.echo(Table(f"Mean NPV over {truths} truths, planning again every 2 periods", headings, rows).plain())


if __name__ == "__main__":
    main()
