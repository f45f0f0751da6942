"""Scenarios conditioned on new samples, by kriging the differences (Journel and Huijbregts 1978, chapter 7).

With z a scenario's scores, y the samples' and K the kriging weights, the new scenario is z + K (y - z at the samples).
If the truth is one more draw like the scenarios, it differs from each new scenario as those differ from each other,
whatever K is. So a poor correlogram costs accuracy, but leaves the spread honest. A sample with an error is set against
the scenario's score plus a simulated error.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from riskpit_cli.conditioning.kriging import Sampled, kriged
from riskpit_cli.conditioning.prior import Prior
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.monitor import Monitor

_OUTLIER = 5.0
"""A score counts for no more than this many deviations, so that one wild assay cannot move its surroundings far."""
BYTES_PER_GRADE = 16
"""What a Posterior holds for each block, grade and scenario, at most."""


class Posterior:
    """Ascending scenarios of the prior's model, conditioned on each of several results of the same sampling.

    `assays` has the (results, m) grades at each grade's sampled blocks. They hold their errors already, unless
    `add_errors` gives a number for each result from which to draw those. Threads may share it.
    """

    def __init__(
        self,
        prior: Prior,
        scenarios: Sequence[int],
        sampled: Mapping[str, Sampled],
        assays: Mapping[str, Floats],
        monitor: Monitor,
        seed: int = 0,
        add_errors: Sequence[int] | None = None,
    ) -> None:
        self.prior, self.scenarios, self._sampled, self._assays = prior, tuple(scenarios), sampled, assays
        self._old = {name: list(prior.model.rows(name, scenarios)) for name in prior.fields}
        data = {}
        for number, (name, (blocks, errors, slopes)) in enumerate(sampled.items()):
            grades = np.vstack([[row[blocks] for row in self._old[name]], assays[name]])
            data[name] = np.clip(prior.fields[name].standardised(grades, blocks), -_OUTLIER, _OUTLIER)
            data[name][len(scenarios) :] /= slopes
            draws = [*((0, each) for each in scenarios), *((1, each) for each in add_errors or ())]
            for row, key in zip(data[name], draws if errors.any() else (), strict=False):
                row += errors * np.random.default_rng([seed, number, *key]).standard_normal(len(errors))
        self._reached, self._rest, self._estimates = {}, {}, {}
        for name, estimates in kriged(prior, sampled, data, monitor).items():
            grade = prior.fields[name]
            self._reached[name] = reached = np.flatnonzero(estimates.any(axis=0) & (grade.deviation > 0))
            estimates = estimates.take(reached, axis=1)
            estimates *= grade.deviation[reached]
            self._rest[name], self._estimates[name] = np.split(estimates, [len(scenarios)])
            for rest, row in zip(self._rest[name], self._old[name], strict=True):
                rest[:] = grade.to_scores(row[reached], reached) - rest

    def rows(self, name: str, scenarios: Sequence[int], result: int = 0) -> Iterator[Floats]:
        """Stream a grade in some of the scenarios. Blocks beyond the samples' reach keep their numbers exactly.

        No grade falls below 0, or passes the highest of the old scenarios and the assays.
        """
        grade, reached = self.prior.fields[name], self._reached[name]
        lowest, highest = min(grade.lowest, 0.0), grade.highest
        known, values = np.empty(0, int), np.empty(0)
        if name in self._sampled:
            (blocks, errors, _), assays = self._sampled[name], self._assays[name][result]
            exact = (errors == 0) & (grade.deviation[blocks] > 0)
            known, values, highest = blocks[exact], assays[exact], float(assays.max(initial=highest))
        for scenario in scenarios:
            index = self.scenarios.index(scenario)
            row = self._old[name][index].copy()
            scores = self._rest[name][index] + self._estimates[name][result]
            row[reached] = grade.to_grades(scores, reached).clip(lowest, highest)
            row[known] = values
            yield row

    def model(self, result: int) -> BlockModel:
        """The model with these scenarios conditioned on one result. Its other scenarios are as they were."""
        return _ConditionedModel(**self.prior.model.parts(), posterior=self, result=result)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _ConditionedModel(BlockModel):
    """It keeps the path of the stored model, so that it keeps that model's prices too."""

    posterior: Posterior = field(repr=False)
    result: int

    def rows(self, name: str, scenarios: Sequence[int], lowest: float = -np.inf) -> Iterator[Floats]:
        conditioned = set(self.posterior.scenarios if name in self.posterior.prior.fields else ())
        new = self.posterior.rows(name, [each for each in scenarios if each in conditioned], self.result)
        old = super().rows(name, [each for each in scenarios if each not in conditioned], lowest)
        return (next(new if scenario in conditioned else old) for scenario in scenarios)
