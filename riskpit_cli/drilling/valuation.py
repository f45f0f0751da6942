"""What programmes of holes are worth: for each unseen truth, sample it, solve the pit again, and score that on it."""

from collections.abc import MutableMapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskpit_cli.conditioning import Prior
from riskpit_cli.drilling.truths import Quiet, informed_mines
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.solve import Request, solve_request
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_TRUTHS_A_TASK = 10
"""They share one kriging. The number is fixed, so that no result depends on the number of workers."""
_BYTES_A_VALUE = 24
"""What a task holds for each node, grade and in-sample scenario."""

Checkpoints = MutableMapping[str, list]
"""The results of finished tasks by name, from which a stopped run goes on."""


class Rules(NamedTuple):
    """How the pit is found again once a truth is sampled."""

    prior: Prior
    error: float
    spec: PitSpec
    gap: float


class _Task(NamedTuple):
    name: str
    rules: Rules
    blocks: Ints
    truths: tuple[int, ...]


def true_profits(
    mine: Mine, rules: Rules, programmes: Sequence[Ints], truths: Sample, workers: Workers, done: Checkpoints
) -> Floats:
    """(programmes, truths): what the pit earns in each truth, once it is solved with that truth's samples.

    A programme is given as the blocks that it samples. Only the tasks that `done` lacks are run.
    """
    monitor, scenarios = workers.monitor, truths.scenarios
    batches = [scenarios[at : at + _TRUTHS_A_TASK] for at in range(0, len(scenarios), _TRUTHS_A_TASK)]
    tasks = [
        [_Task(digest([blocks.tolist(), batch]), rules, blocks, batch) for batch in batches] for blocks in programmes
    ]
    distinct = {task.name: task for row in tasks for task in row}
    missing = [task for name, task in distinct.items() if name not in done]
    if len(missing) < len(distinct):
        monitor.note(f"Resuming: {len(distinct) - len(missing)} of {len(distinct)} batches of truths are stored")
    stage = f"Drilling each of {counted(len(scenarios), 'held-out scenario')}, and solving again"
    per_node = _BYTES_A_VALUE * len(rules.prior.fields) * (len(mine.sample.scenarios) + _TRUTHS_A_TASK)
    with monitor.stage(stage, len(missing)) as advance:
        for task, results in workers.map(_solve_for_truths, mine, missing, per_node):
            done[task.name] = results
            advance()
    monitor.raise_if_stopped()
    found = np.array([[result for task in row for result in done[task.name]] for row in tasks])
    _warn_of_gaps(found[..., 1], rules.gap, monitor)
    return found[..., 0]


def _solve_for_truths(mine: Mine, task: _Task, monitor: Monitor) -> list[tuple[float, float]]:
    """Each truth's profit, and the gap of the pit that earns it."""
    quiet, network, results = Quiet(monitor), mine.network, []
    prior, error, spec, gap = task.rules
    config = mine.config.model_copy(update={"solver": mine.config.solver.model_copy(update={"gap": gap})})
    mines = informed_mines(replace(mine, config=config), prior, task.blocks, error, mine.model, task.truths, quiet)
    for truth, informed in zip(mine.valuer.outcomes(task.truths), mines, strict=True):
        pit = solve_request(informed, Request(spec), quiet)
        monitor.raise_if_stopped()  # a pit that was cut short must not stand for its truth
        values = network.node_values(truth.values(mine.valuer.base))
        results.append((float(values[network.node_mask(pit.mask)].sum()), pit.gap))
    return results


def _warn_of_gaps(gaps: Floats, wanted: float, monitor: Monitor) -> None:
    if unproven := int(np.sum(gaps > wanted)):
        monitor.warn(
            f"{unproven:,} of the {gaps.size:,} pits after drilling are not proven, with gaps of up to "
            f"{100 * gaps.max():.2g} %. The gains are those of the pits that were found."
        )
