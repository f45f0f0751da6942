"""Playing an unseen scenario as the truth: the mine as a planner would know it after sampling that truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.conditioning import Posterior, Prior, Sampled, fit_prior, require_scenarios, stored_domains
from riskpit_cli.mine.economics import valuer_for
from riskpit_cli.mine.ground import Ground
from riskpit_cli.mine.in_sample import InSample
from riskpit_cli.mine.mine import Mine
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor


def prior_of(mine: Mine, domain: str | None, what: str, monitor: Monitor) -> Prior:
    """That of the grades, or the ready-made values, that the plans depend on. Only in-sample scenarios enter it."""
    config, model = mine.config, mine.model
    require_scenarios(model, len(mine.sample.scenarios), what)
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
    mine: Mine, prior: Prior, blocks: Ints, error: float, source: BlockModel, truths: Sequence[int], monitor: Monitor
) -> Iterator[Mine]:
    """For each of the `source` model's ascending `truths`, the mine conditioned on its grades in these blocks.

    Nothing else of a truth is read. `error` is each sample's, as a share of its grade. Ore control stays as it was,
    so a truth's blocks are worth the same to every plan.
    """
    there = blocks if source is mine.model else mine.model.positions_in(source)[blocks]
    sampled = {name: Sampled(blocks, field.standardised_error(error, blocks)) for name, field in prior.fields.items()}
    assays = {name: np.array([row[there] for row in source.rows(name, truths)]) for name in prior.fields}
    posterior = Posterior(prior, mine.sample.scenarios, sampled, assays, monitor, add_errors=truths)
    ground = Ground(mine.network.rock, mine.network.mined)
    for result in range(len(truths)):
        model = posterior.model(result)
        valuer, sample = valuer_for(mine.config, model, ground, mine.ore_control), replace(mine.sample, model=model)
        in_sample = InSample(valuer, sample, mine.network, monitor)
        yield replace(mine, model=model, sample=sample, valuer=valuer, in_sample=in_sample, _valuations={})


class Quiet(Monitor):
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
