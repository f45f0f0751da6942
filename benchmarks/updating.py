"""How well `riskpit update` conditions: against exact kriging, against a truth, and against simulating again.

    python -m benchmarks.updating kriging
    python -m benchmarks.updating coverage [--seeds 8]
    python -m benchmarks.updating bingham FOLDER [--seeds 8]
    python -m benchmarks.updating large

FOLDER holds blastholes.csv and blocks.csv, from github.com/raymondleung8/eup3m.
"""

import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import polars as pl
from scipy.spatial.distance import cdist

import riskpit
from benchmarks import coverage, deposits
from benchmarks.timing import process_cost
from riskpit_cli.importers.example import SHAPE
from riskpit_cli.importers.synthetic import write_deposit
from riskpit_cli.reports.table import Table, percent
from riskpit_cli.support.arrays import Floats, Ints

SCENARIOS, UPDATES = 100, 5


def grades_of(model: riskpit.BlockModel) -> Floats:
    return np.array(list(model.rows("cu", range(model.scenario_count))), float)


def samples_at(centres: Floats, grades: Floats, blocks: Ints) -> pl.DataFrame:
    return pl.DataFrame(centres[blocks], ["x", "y", "z"], orient="row").with_columns(cu=grades[blocks])


def kriging_misfits(scenarios: int, seed: int) -> tuple[float, float]:
    """Root mean square misfits of the mean and the variance, on 15 x 15 x 3 blocks of variance 1 with 25 samples."""
    random, centres = np.random.default_rng(seed), np.indices((15, 15, 3)).reshape(3, -1).T * 10.0
    covariance = 0.9 * np.exp(-3 * cdist(*[centres / (90, 50, 30)] * 2)) + 0.1 * np.eye(len(centres))
    truth, *drawn = 10 + random.standard_normal((scenarios + 1, len(centres))) @ np.linalg.cholesky(covariance).T
    blocks = random.choice(len(centres), 25, replace=False)
    weights = np.linalg.solve(covariance[np.ix_(blocks, blocks)], covariance[blocks])
    mean, variance = 10 + (truth[blocks] - 10) @ weights, 1 - (weights * covariance[blocks]).sum(axis=0)
    model = riskpit.model_from_arrays(*centres.T, size=10, scenarios={"cu": drawn})
    new = grades_of(riskpit.update(model, samples_at(centres, truth, blocks)).model)
    return tuple(float(np.sqrt(np.mean(miss**2))) for miss in (new.mean(0) - mean, new.var(0, ddof=1) - variance))


def coverages(write: Callable[[Path], None], holes: int, seed: int) -> Floats:
    """(updates + 1, 2): how often p10 to p90 holds the last scenario, which the model lacks, and the squared error.

    Each update drills so many more vertical holes. Only undrilled blocks count.
    """
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "deposit.h5")
        whole = riskpit.load_model(path)
        *drawn, truth = grades_of(whole)
    centres = np.column_stack(whole.centroids())
    model = riskpit.model_from_arrays(*centres.T, size=whole.grid.size, scenarios={"cu": np.float32(drawn)})
    columns = np.unique(centres[:, :2], axis=0, return_inverse=True)[1]
    turns = np.random.default_rng(seed).permutation(columns.max() + 1)[columns] // holes
    figures, undrilled = [], turns >= UPDATES
    for turn in range(UPDATES + 1):
        grades, true = grades_of(model)[:, undrilled], truth[undrilled]
        low, high = np.percentile(grades, (10, 90), axis=0)
        figures.append([np.mean((low <= true) & (true <= high)), np.mean((grades.mean(axis=0) - true) ** 2)])
        if turn < UPDATES:
            model = riskpit.update(model, samples_at(centres, truth, np.flatnonzero(turns == turn))).model
    return np.array(figures)


@click.group(help=__doc__)
def main() -> None:
    logging.getLogger("riskpit").setLevel(logging.ERROR)


@main.command()
def kriging() -> None:
    rows = [
        [f"{count:,}", *(f"{miss:.3f}" for miss in np.mean([kriging_misfits(count, seed) for seed in range(5)], 0))]
        for count in (25, 100, 400, 1600, 6400)
    ]
    click.echo(Table("Misfit to exact simple kriging, over 5 seeds", ["scenarios", "mean", "variance"], rows).plain())


@main.command("coverage")
@click.option("--seeds", default=8)
def coverage_(seeds: int) -> None:
    kinds = {
        "like the example": (lambda path, seed: write_deposit(path, SHAPE, SCENARIOS + 1, seed), 10),
        "like the example, densely": (lambda path, seed: write_deposit(path, SHAPE, SCENARIOS + 1, seed), 50),
        "small and random": (lambda path, seed: deposits.write_random_deposit(path, seed, SCENARIOS + 1), 10),
    }
    rows = []
    for name, (write, holes) in kinds.items():
        found = np.array([coverages(lambda path: write(path, seed), holes, seed) for seed in range(seeds)])  # noqa: B023
        for turn in (0, 1, UPDATES):
            inside, error = found[:, turn, 0], np.mean(found[:, turn, 1] / found[:, 0, 1])
            shares = inside.mean(), inside.min(), inside.max(), error
            rows.append([name, str(turn), str(turn * holes), *map(percent, shares)])
    headings = ["deposit", "updates", "holes", "inside p10 to p90", "least", "most", "squared error left"]
    click.echo(Table(f"Undrilled blocks, over {seeds} seeds", headings, rows).plain())


@main.command()
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--seeds", default=8)
def bingham(folder: Path, seeds: int) -> None:
    rows = []
    for seed in range(1, seeds + 1):
        case = coverage.bingham(folder, seed)
        blocks = riskpit.model_from_arrays(*case.centres.T, size=case.size, tonnage=1.0)
        flags = {"grade": "cu", "like": blocks, "realisations": SCENARIOS}
        half, started = riskpit.simulate(case.samples[:200], **flags).model, time.process_time()
        updated, between = riskpit.update(half, case.samples[200:], grade="cu").model, time.process_time()
        again, ended = riskpit.simulate(case.samples, **flags).model, time.process_time()
        errors = [np.sqrt(np.mean((grades_of(each).mean(axis=0) - case.truth) ** 2)) for each in (half, updated, again)]
        low, high = np.percentile(grades_of(updated), (10, 90), axis=0)
        shares = errors[1] / errors[2], np.mean((low <= case.truth) & (case.truth <= high))
        seconds = between - started, ended - between
        rows.append([str(seed), *(f"{e:.4f}" for e in errors), *map(percent, shares), *(f"{s:.2f}" for s in seconds)])
    headings = ["seed", "from 200", "updated", "from 400", "updated / from 400", "inside", "update (s)", "simulate (s)"]
    click.echo(Table("Root mean square error of the mean grade in % Cu, and CPU time", headings, rows).plain())


@main.command()
def large() -> None:
    model, rows = deposits.generated((150, 150, 47), SCENARIOS).with_suffix(".h5"), []
    stored = riskpit.load_model(model)
    centres, (truth,) = np.column_stack(stored.centroids()), stored.rows("cu", [0])
    columns = np.unique(centres[:, :2], axis=0, return_inverse=True)[1]
    for holes in (20, 500):
        blocks = np.flatnonzero(np.random.default_rng(1).permutation(columns.max() + 1)[columns] < holes)
        with tempfile.TemporaryDirectory() as folder:
            samples_at(centres, truth, blocks).write_csv(samples := Path(folder) / "samples.csv")
            run = process_cost("-m", "riskpit", "update", model, samples, "-o", Path(folder) / "new.h5")
        rows.append([f"{len(blocks):,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}"])
    title = f"{stored.block_count:,} blocks and {SCENARIOS} scenarios"
    click.echo(Table(title, ["samples", "seconds", "peak memory (GB)"], rows).plain())


if __name__ == "__main__":
    main()
