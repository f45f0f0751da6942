"""Playing an unseen scenario as the truth: the mine as a planner would know it after sampling that truth."""

from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from riskpit_cli.conditioning import Posterior, Prior, Sampled, fit_prior, stored_domains
from riskpit_cli.mine.economics import valuer_for
from riskpit_cli.mine.ground import Ground
from riskpit_cli.mine.in_sample import InSample
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.model import BlockModel
from riskpit_cli.runs.workers import Item, Task, Workers
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

Checkpoints = MutableMapping[str, list]
"""The results of finished tasks by name, from which a stopped run goes on."""


def prior_of(mine: Mine, domain: str | None, what: str, monitor: Monitor) -> Prior:
    """That of the grades, or the ready-made values, that the plans depend on. Only in-sample scenarios enter it."""
    config, model = mine.config, mine.model
    used = {config.economics.values, *next(mine.valuer.outcomes(mine.sample.scenarios[:1])).grades}
    used |= {element for ranges in (config.schedule.blend if config.schedule else {}).values() for element in ranges}
    if not (names := [name for name in model.scenario_names if name in used]):
        raise InputError(
            f"{config.place('economics')}: nothing that these economics use has scenarios in {model.path}, so {what} "
            "has nothing to learn. Price a grade that has scenarios."
        )
    with monitor.stage("Learning from the scenarios", 1):
        return fit_prior(model, names, mine.sample.scenarios, stored_domains(model, domain), monitor)


def informed_mines(
    mine: Mine,
    prior: Prior,
    sampled: Mapping[str, Sampled],
    source: BlockModel,
    truths: Sequence[int],
    monitor: Monitor,
) -> Iterator[Mine]:
    """For each of the `source` model's ascending `truths`, the mine conditioned on its grades in the sampled blocks.

    Nothing else of a truth is read.
    """
    order, assays = mine.model.positions_in(source), {}
    for name, each in sampled.items():
        assays[name] = np.array([row[order[each.blocks]] for row in source.rows(name, truths)])
    posterior = Posterior(prior, mine.sample.scenarios, sampled, assays, monitor, add_errors=truths)
    for result in range(len(truths)):
        yield mine_on(mine, replace(mine.sample, model=posterior.model(result)), monitor)


def mine_on(mine: Mine, sample: Sample, monitor: Monitor) -> Mine:
    """The mine with other scenarios in sample, of a model with the same blocks in the same order.

    Ore control stays as it was, so a truth's blocks are worth the same to every plan.
    """
    valuer = valuer_for(mine.config, sample.model, Ground(mine.network.rock, mine.network.mined), mine.ore_control)
    in_sample = InSample(valuer, sample, mine.network, monitor)
    return replace(mine, model=sample.model, sample=sample, valuer=valuer, in_sample=in_sample, _valuations={})


def finish(
    work: Task[Item, list],
    mine: Mine,
    items: Mapping[str, Item],
    stage: str,
    bytes_a_node: int,
    workers: Workers,
    done: Checkpoints,
) -> None:
    """Do the work on those of the named items that are not `done`, and add each result to those as it comes."""
    monitor, missing = workers.monitor, [(name, item) for name, item in items.items() if name not in done]
    if len(missing) < len(items):
        monitor.note(f"Resuming with {len(items) - len(missing):,} of {counted(len(items), 'task')} done")
    with monitor.stage(stage, len(missing)) as advance:
        for (name, _), result in workers.map(partial(_quietly, work), mine, missing, bytes_a_node):
            done[name] = result
            advance()
    monitor.raise_if_stopped()


def _quietly(work: Task[Item, list], mine: Mine, named: tuple[str, Item], monitor: Monitor) -> list:
    result = work(mine, named[1], _Quiet(monitor))
    monitor.raise_if_stopped()  # a plan that was cut short must not stand for its truth
    return result


class _Quiet(Monitor):
    """For the many plans that are made only to be scored: it shows nothing, and stops with its parent."""

    def __init__(self, parent: Monitor) -> None:
        self.warnings, self._parent = [], parent

    def warn(self, message: str) -> None:
        pass

    remind = step = note = detail = warn
    _stages = 1  # so that every stage is a detail

    @property
    def stopped(self) -> bool:
        return self._parent.stopped
