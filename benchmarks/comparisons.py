"""The speed benchmark's comparisons. Each yields rows: the work, our figure, and the one to set beside it.

Times are of solving alone, after the scenarios are read and the kernels compiled, unless a row says `command`.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymineflow

from benchmarks.timing import Cost, medians, process_cost, seconds_of
from riskpit_cli.config import load_config
from riskpit_cli.mine.mine import Mine, open_mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.runs.scoring import score
from riskpit_cli.runs.sweep import solve_pits
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.solve import prepare
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.monitor import Monitor

CVAR = PitSpec("cvar", 0.9)
LIBRARIES = "import click, h5py, highspy, numba, numpy, pydantic, rich, yaml"


class Row(NamedTuple):
    work: str
    ours: float
    other: float
    against: str
    unit: str = "s"


@dataclass(frozen=True)
class Case:
    config: Path
    runs: int
    cpu: bool = False
    """Time solves in CPU seconds on one thread, which other work on the machine disturbs less."""

    def mine(self, *overrides: str) -> Mine:
        return open_mine(load_config(self.config, overrides))

    def solved(self, specs: list[PitSpec], *overrides: str) -> tuple[float, list[Pit]]:
        """Seconds and proven pits, from a fresh mine so that no flow is left from an earlier run."""
        mine, pits = self.mine(*overrides), []
        for spec in specs:
            prepare(mine, spec, Monitor())
        workers = Workers(jobs=1) if self.cpu else Workers()
        seconds = seconds_of(lambda: pits.extend(solve_pits(mine, specs, workers)), self.cpu)
        if unproven := [pit.label for pit in pits if pit.status != "optimal"]:
            print(f"Not proven: {', '.join(unproven)}")
        return seconds, pits

    def seconds(self, spec: PitSpec, *overrides: str) -> float:
        seconds, (pit,) = self.solved([spec], *overrides)
        return seconds if self.cpu else pit.seconds

    def command(self, spec: PitSpec) -> Cost:
        risk = f"risk={{measure: {spec.measure}, alpha: {spec.alpha}}}"
        with tempfile.TemporaryDirectory() as folder:
            return process_cost("-m", "riskpit_cli", "solve", self.config, "--set", risk, "--output", folder)


class Peer:
    """pymineflow on a mine's blocks and slopes."""

    def __init__(self, mine: Mine) -> None:
        model, slopes = mine.model, mine.config.slopes
        if slopes is None or not isinstance(slopes.angle, float):
            raise SystemExit("The comparison with pymineflow needs one slope angle.")
        ix, iy, iz = model.grid.indices(model.cells)
        self.model = pymineflow.PitModel(
            ix=ix, iy=iy, iz=iz, block_size=model.grid.size, slopes=slopes.angle, n_benches=slopes.benches
        )

    def seconds(self, values: Floats, ours: float, cpu: bool = False) -> float:
        """Its solver's time for block values whose best pit we found to be worth `ours`."""
        whole, scale = pymineflow.scale_values(values)
        started = time.process_time()
        result = self.model.solve(whole)
        _require_same(ours, result.value / scale)
        return time.process_time() - started if cpu else result.seconds


def _require_same(ours: float, theirs: float) -> None:
    if abs(ours - theirs) > 1e-6 * abs(theirs) + 1:
        raise SystemExit(f"The pits differ: riskpit's is worth {ours:,.2f}, and pymineflow's {theirs:,.2f}.")


def _peer_closure(case: Case, *overrides: str) -> float:
    mine = case.mine(*overrides)
    (pit,) = solve_pits(mine, [NEUTRAL], Workers())
    return Peer(mine).seconds(mine.in_sample.mean[mine.network.cells], pit.objective, case.cpu)


def closure(case: Case) -> Iterator[Row]:
    for name, benches in (("8 benches", "slopes.benches=8"), ("full height", "slopes.benches=null")):
        ours, theirs = medians(
            case.runs, lambda b=benches: case.seconds(NEUTRAL, b), lambda b=benches: _peer_closure(case, b)
        )
        yield Row(f"One closure, {name}", ours, theirs, "pymineflow")


def nested(case: Case) -> Iterator[Row]:
    """pymineflow is handed its values ready, while our time includes working them out."""
    mine, specs = case.mine(), [PitSpec("revenue_factor", factor=step / 50) for step in range(11, 61)]
    peer, scale = Peer(mine), pymineflow.scale_values(mine.in_sample.at_mean_grade(1.2))[1]
    values = [np.rint(mine.in_sample.at_mean_grade(spec.factor) * scale).astype(np.int64) for spec in specs]
    objectives = {pit.spec: pit.objective for pit in case.solved(specs)[1]}
    for spec, result in zip(specs, peer.model.nested_pits(values), strict=True):
        _require_same(objectives[spec], result.value / scale)
    ours, theirs = medians(
        case.runs, lambda: case.solved(specs)[0], lambda: seconds_of(lambda: peer.model.nested_pits(values), case.cpu)
    )
    yield Row("50 revenue factors, 0.22 to 1.2", ours, theirs, "its nested_pits")


def averse(case: Case) -> Iterator[Row]:
    levels = [PitSpec("cvar", alpha) for alpha in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)]
    one, ten, theirs = medians(
        case.runs, lambda: case.seconds(CVAR), lambda: case.solved(levels)[0], lambda: _peer_closure(case)
    )
    yield Row("CVaR 0.9", one, theirs, "its one closure")
    yield Row("10 CVaR levels, 0.1 to 0.95", ten, one, "our CVaR 0.9")


def memory(case: Case) -> Iterator[Row]:
    model = load_config(case.config).model.stat().st_size / 1e9
    yield Row("CVaR 0.9, the command's peak", case.command(CVAR).gigabytes, model, "the model file", "GB")


def scenarios(case: Case) -> Iterator[Row]:
    count = case.mine().model.scenario_count
    tenth = max(1, count // 10)
    many, few = medians(
        case.runs, *(lambda n=n: case.seconds(CVAR, f"scenarios.in_sample={n}") for n in (count, tenth))
    )
    yield Row(f"CVaR 0.9, {count:,} scenarios", many, few, f"{tenth:,} scenarios")


def perfect(case: Case) -> Iterator[Row]:
    """Our time includes reading and valuing the scenarios."""
    mine = case.mine()
    prepare(mine, NEUTRAL, Monitor())
    sample, peer = Sample.of(mine.model, range(mine.model.scenario_count)[-100:]), Peer(mine)
    best = score(mine, [], sample, Workers(), perfect=True).perfect

    def in_turn() -> float:
        outcomes = zip(mine.valuer.outcomes(sample.scenarios), best, strict=True)
        return sum(peer.seconds(outcome.values(mine.valuer.base), ours) for outcome, ours in outcomes)

    ours, theirs = medians(
        case.runs, lambda: seconds_of(lambda: score(mine, [], sample, Workers(), perfect=True)), in_turn
    )
    yield Row(f"{len(best)} perfect-information pits", ours, theirs, "pymineflow")


def start(case: Case) -> Iterator[Row]:
    spec = PitSpec("cvar", 0.8)
    case.command(spec)
    ours, theirs = medians(case.runs, lambda: case.command(spec).seconds, lambda: process_cost("-c", LIBRARIES).seconds)
    yield Row("CVaR 0.8, the command", ours, theirs, "importing its libraries")


def mip(case: Case) -> Iterator[Row]:
    """One run of the slow side."""
    spec = PitSpec("cvar", 0.8)
    (ours,) = medians(case.runs, lambda: case.seconds(spec))
    yield Row("CVaR 0.8, method: mip", case.seconds(spec, "solver.method=mip"), ours, "the decomposition")


def growth(larger: Case, smaller: Case) -> Iterator[Row]:
    """One run each."""
    more, less = larger.command(CVAR), smaller.command(CVAR)
    yield Row("CVaR 0.9, the command", more.seconds, less.seconds, smaller.config.name)
    yield Row("CVaR 0.9, the command's peak", more.gigabytes, less.gigabytes, smaller.config.name, "GB")
