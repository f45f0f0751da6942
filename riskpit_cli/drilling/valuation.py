"""What programmes of holes are worth: for each unseen truth, sample it, solve the pit again, and score that on it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskpit_cli.conditioning import Prior, Sampled
from riskpit_cli.drilling.truths import Checkpoints, finish, informed_mines
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.solve import Request, solve_request
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted, percent

_TRUTHS_A_TASK = 10
"""They share one kriging. The number is fixed, so that no result depends on the number of workers."""
_BYTES_A_VALUE = 24
"""What a task holds for each node, grade and in-sample scenario."""


class Rules(NamedTuple):
    """How the pit is found again once a truth is sampled."""

    prior: Prior
    error: float
    spec: PitSpec
    gap: float


class _Task(NamedTuple):
    rules: Rules
    blocks: Ints
    truths: tuple[int, ...]


def true_profits(
    mine: Mine, rules: Rules, programmes: Sequence[Ints], truths: Sample, workers: Workers, done: Checkpoints
) -> Floats:
    """(programmes, truths): what the pit earns in each truth, once it is solved with that truth's samples.

    A programme is given as the blocks that it samples. Only the tasks that `done` lacks are run.
    """
    batches = [truths.scenarios[at : at + _TRUTHS_A_TASK] for at in range(0, len(truths.scenarios), _TRUTHS_A_TASK)]
    named = [
        {digest([blocks.tolist(), batch]): _Task(rules, blocks, batch) for batch in batches} for blocks in programmes
    ]
    tasks = {name: task for own in named for name, task in own.items()}
    stage = f"Drilling each of {counted(len(truths.scenarios), 'held-out scenario')}, and solving again"
    per_node = _BYTES_A_VALUE * len(rules.prior.fields) * (len(mine.sample.scenarios) + _TRUTHS_A_TASK)
    finish(_solve_for_truths, mine, tasks, stage, per_node, workers, done)
    found = np.array([[result for name in own for result in done[name]] for own in named])
    _warn_of_gaps(found[..., 1], rules.gap, workers.monitor)
    return found[..., 0]


def _solve_for_truths(mine: Mine, task: _Task, monitor: Monitor) -> list[tuple[float, float]]:
    """Each truth's profit, and the gap of the pit that earns it."""
    (prior, error, spec, gap), blocks, truths = task
    network, results = mine.network, []
    config = mine.config.model_copy(update={"solver": mine.config.solver.model_copy(update={"gap": gap})})
    sampled = {name: Sampled(blocks, field.standardised_error(error, blocks)) for name, field in prior.fields.items()}
    mines = informed_mines(replace(mine, config=config), prior, sampled, mine.model, truths, monitor)
    for truth, informed in zip(mine.valuer.outcomes(truths), mines, strict=True):
        pit = solve_request(informed, Request(spec), monitor)
        values = network.node_values(truth.values(mine.valuer.base))
        results.append((float(values[network.node_mask(pit.mask)].sum()), pit.gap))
    return results


def _warn_of_gaps(gaps: Floats, wanted: float, monitor: Monitor) -> None:
    if unproven := int(np.sum(gaps > wanted)):
        monitor.warn(
            f"{unproven:,} of the {gaps.size:,} pits after drilling are not proven, with gaps of up to "
            f"{percent(gaps.max())}. The gains are those of the pits that were found."
        )
