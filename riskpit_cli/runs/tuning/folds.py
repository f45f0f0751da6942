"""What each way of fitting a pit earns in the scenarios that it was not fitted on."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.runs.probabilities import likely_nodes, wide_part
from riskpit_cli.runs.scoring import whole_weights
from riskpit_cli.runs.tuning.fits import Fits, Fitted
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.deterministic import best_closure
from riskpit_cli.solvers.pit import PackedMask
from riskpit_cli.solvers.problem import relative_gap
from riskpit_cli.solvers.solve import prepare, solve_nodes
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.solvers.widths.formulation import pit_width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted


class HeldOut(NamedTuple):
    profits: Floats
    """(specs, in-sample scenarios): each scenario's profit from the pit that was fitted without its fold."""
    gaps: Floats
    """(specs,): the widest gap among the folds' pits. It is 0 for a probability pit, which needs no proof."""


class _Fit(NamedTuple):
    spec: PitSpec
    fold: int
    folds: int
    likely: PackedMask | None = None
    """For a probability pit, the nodes that enough of the other folds' own pits mine."""

    @property
    def name(self) -> str:
        return f"{self.spec.label} without fold {self.fold + 1} of {self.folds}"


def cross_validate(
    mine: Mine, specs: Sequence[PitSpec], folds: int, workers: Workers, fits: Fits | None = None
) -> HeldOut:
    """Only the fits that `fits` lacks are made. Each is added to it once it is finished."""
    monitor, fits = workers.monitor, fits or Fits()
    wanted = [_Fit(spec, fold, folds) for fold in range(folds) for spec in specs]
    missing = [fit for fit in wanted if fit.name not in fits.done]
    if len(missing) < len(wanted):
        monitor.note(f"Resuming: {len(wanted) - len(missing)} of {len(wanted)} fits are stored")
    # The probability pits go first and together, so that a later run need not find the scenarios' own pits again.
    tasks = [
        *_with_likely_nodes(mine, [fit for fit in missing if fit.spec.probability is not None], workers),
        *(fit for fit in missing if fit.spec.probability is None),
    ]
    with monitor.stage(f"Fitting {counted(len(specs), 'candidate')} on {folds} folds", len(tasks)) as advance:
        for fit, fitted in workers.map(_fit, mine, tasks):
            fits.add(fit.name, fitted)
            advance()
    monitor.raise_if_stopped()
    profits, gaps = np.empty((len(specs), len(mine.sample.scenarios))), np.zeros(len(specs))
    for fit in wanted:
        row, (earned, gap) = specs.index(fit.spec), fits.done[fit.name]
        profits[row, _left_out(mine, fit)], gaps[row] = earned, max(gaps[row], gap)
    return HeldOut(profits, gaps)


def _left_out(mine: Mine, fit: _Fit) -> Mask:
    """Scenarios are dealt to the folds in a seeded order, since a file may be sorted or hold them in cycles."""
    return np.random.default_rng(0).permutation(len(mine.sample.scenarios)) % fit.folds == fit.fold


def _fit(mine: Mine, fit: _Fit, monitor: Monitor) -> Fitted:
    left_out = _left_out(mine, fit)
    rest = mine.fitted_on(~left_out)
    if fit.likely is None:
        prepare(rest, fit.spec, monitor)
        solution = solve_nodes(rest, fit.spec, None, Clock(monitor, mine.config.solver.time_limit), 1)
        mask, gap = solution.mask, relative_gap(solution.objective, solution.bound)
    else:
        mask, gap = fit.likely.unpack(), 0.0
        if (width := pit_width(rest)) is not None:
            mask = wide_part(rest, width)(mask)
    monitor.raise_if_stopped()  # a pit that was cut short must not stand for its candidate
    return Fitted(mine.in_sample.values.profits(mask)[0, left_out].tolist(), gap)


def _with_likely_nodes(mine: Mine, fits: Sequence[_Fit], workers: Workers) -> Iterator[_Fit]:
    """Each scenario's own pit is found once, and counts for every fold but its own."""
    if not fits:
        return
    everyone, weights, pits = np.arange(len(mine.sample.scenarios)), whole_weights(mine.sample), own_pits(mine, workers)

    def mined_in(indices: Ints) -> Ints:
        mined = np.zeros(mine.network.graph.size, np.int64)
        for index in indices:
            workers.monitor.raise_if_stopped()
            mined[pits[index].unpack()] += weights[index]
        return mined

    total = mined_in(everyone)
    for _, of_fold in itertools.groupby(fits, lambda fit: fit.fold):
        together = list(of_fold)
        left_out = _left_out(mine, together[0])
        probability = (total - mined_in(everyone[left_out])) / weights[~left_out].sum()
        for fit in together:
            yield fit._replace(likely=PackedMask.of(likely_nodes(probability, fit.spec)))


def own_pits(mine: Mine, workers: Workers) -> dict[int, PackedMask]:
    """The nodes of each in-sample scenario's own best pit, without any width, by the scenario's place in the sample."""
    count, pits = len(mine.sample.scenarios), {}
    with workers.monitor.stage(
        f"Finding the best pit of each of {counted(count, 'in-sample scenario')}", count
    ) as advance:
        for index, pit in workers.map(_own_pit, mine, range(count)):
            pits[index] = pit
            advance()
    workers.monitor.raise_if_stopped()
    return pits


def _own_pit(mine: Mine, index: int, monitor: Monitor) -> PackedMask:
    network, values = mine.network, mine.in_sample.values.scenario(index)
    return PackedMask.of(best_closure(network.graph, values, network.state, Clock(monitor)).mask)
