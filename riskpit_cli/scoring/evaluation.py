"""How pits hold, in sample or on scenarios that they have not seen."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.model import BlockModel
from riskpit_cli.scoring.profits import Scores
from riskpit_cli.scoring.statistics import describe_profits
from riskpit_cli.scoring.verdicts import (
    LEAST_SCENARIOS,
    LEAST_TAIL,
    effective_count,
    thin_tail,
    verdict_columns,
)
from riskpit_cli.solvers.gaussian.formulation import exact_measure
from riskpit_cli.solvers.pit import PackedMask, Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Each pit's profit in each scenario of a sample, with its statistics and verdicts."""

    sample: str
    """`in_sample` or `out_of_sample`."""
    source: Path
    """The model file that the scenarios came from."""
    scenarios: tuple[int, ...]
    """Their rows in that file, from 0."""
    weights: Floats
    labels: tuple[str, ...]
    profits: Floats
    """(pits, scenarios)."""
    neutral: Floats
    """(scenarios,): the neutral pit's profits, whether or not it is among the pits."""
    perfect: Floats
    """(scenarios,): the profit of each scenario's own best pit."""
    statistics: list[dict[str, Any]]
    """The rows of statistics.csv. Differences and verdicts are against the neutral pit, on the `mean` and on the
    `measure` that `judged_by` names. In sample no pit is called better. With one scenario the intervals are None."""
    reasons: dict[str, dict[str, str]] = field(default_factory=dict)
    """By label, and then by `mean` or `measure`: why there is no verdict although the interval leaves out 0."""
    kind: str = "pit"
    """Or `schedule`. Then profits are NPVs, `neutral` has the best expected NPV, and `perfect` is NaN."""
    cashflows: dict[str, Any] = field(default_factory=dict)
    """By a schedule's label, its `ScheduleScore`: the tonnes, grades and cash of each scenario and period."""
    schedules: "Evaluation | None" = None
    """The schedules' evaluation, where they were scored together with these pits."""
    unseen: bool = False
    """For schedules: whether the scenarios are new to them, without which none is called better."""

    def of_kind(self, kind: str) -> "Evaluation | None":
        """The part that is about each `pit`, or each `schedule`, if there is one."""
        return self if kind == self.kind else self.schedules if kind == "schedule" else None

    def to_frame(self) -> Any:
        """A row for each pit or schedule, as in statistics.csv."""
        return frame_of(self.statistics)

    def __repr__(self) -> str:
        scenarios = counted(len(self.scenarios), "scenario")
        return f"<Evaluation of {counted(len(self.labels), self.kind)} on {scenarios}, {self.sample.replace('_', ' ')}>"


def judge_pits(
    mine: Mine, pits: Sequence[Pit], neutral: PackedMask, scores: Scores, fitted: Scores, unseen: bool
) -> Evaluation:
    """`scores` and the in-sample `fitted` are of the pits and then of the `neutral` one."""
    sample, name = scores.sample, "in_sample" if fitted is scores else "out_of_sample"
    rows, reasons = [], {}
    for index, pit in enumerate(pits):
        row = {"label": pit.label, "sample": name, "blocks": pit.blocks}
        row |= describe_profits(scores.profits[index], sample.weights, scores.perfect)
        row |= {"scenarios": len(sample.scenarios)}
        row |= own_measure(pit.judged_by, fitted.profits[[index, -1]], fitted.sample.weights, "in_sample")
        if mine.model.normal is not None:
            row |= _exact_measure(mine, pit, neutral)
        row |= own_measure(pit.judged_by, scores.profits[[index, -1]], sample.weights, name)
        columns, reasons[pit.label] = verdict_columns(
            pit.judged_by, scores.profits[index], scores.profits[-1], sample.weights, unseen
        )
        rows.append(row | {"judged_by": pit.judged_by.label, **columns})
    labels, profits = tuple(pit.label for pit in pits), (scores.profits[:-1], scores.profits[-1], scores.perfect)
    return Evaluation(name, sample.model.path, sample.scenarios, sample.weights, labels, *profits, rows, reasons)


def own_measure(spec: PitSpec, pair: Floats, weights: Floats, name: str) -> dict[str, float]:
    """A plan's measure of `pair`: its own profits and the neutral plan's, in the sample of this name."""
    own, neutral = spec.risk_measure(weights).value(pair).tolist()
    return {f"measure_{name}": own, f"neutral_measure_{name}": neutral}


def _exact_measure(mine: Mine, pit: Pit, neutral: PackedMask) -> dict[str, float]:
    """A Gaussian model's pits were fitted on the distribution itself, so that is their sample."""
    own, other = (exact_measure(mine, pit.judged_by, mine.network.closed(m.unpack())) for m in (pit.packed, neutral))
    own = max(own, pit.objective) if pit.spec == pit.judged_by and pit.details.get("rerouted_blocks") else own
    return {"measure_in_sample": own, "neutral_measure_in_sample": other}


def tonnage_warnings(model: BlockModel, other: BlockModel) -> Iterator[str]:
    if other is not model and "tonnage" in model.attribute_names and "tonnage" in other.attribute_names:
        ours, theirs = (each.numbers("tonnage")[np.argsort(each.cells)] for each in (model, other))
        if differing := np.count_nonzero(~np.isclose(ours, theirs, rtol=1e-4, atol=0)):
            yield (
                f"{other.path}: the tonnage of {counted(differing, 'block')} differs from that in {model.path}, and "
                "scores use this file's. To keep the model's, simulate with --like."
            )


def too_few_warnings(judged: Iterable[tuple[str, PitSpec, Floats]], weights: Floats) -> Iterator[str]:
    """Where unseen scenarios are too few for a verdict. `judged` has each plan's name, measure and profits."""
    if effective_count(weights) < LEAST_SCENARIOS:
        yield (
            f"a verdict needs {LEAST_SCENARIOS} scenarios, and these count as {effective_count(weights)}, so none is "
            "given. Hold out or simulate more."
        )
    elif thin := [name for name, spec, profits in judged if thin_tail(spec, profits, weights)]:
        yield (
            f"{', '.join(thin)}: the measure rests on fewer than {LEAST_TAIL} of these scenarios, too few to call "
            "a plan better on it. Evaluate on more scenarios, or use a lower alpha."
        )


def repeat_warnings(fitted: Scores, unseen: Scores) -> Iterator[str]:
    """Where in-sample scenarios come again among the held-out ones."""
    seen = dict(zip(fitted.digests, fitted.sample.scenarios, strict=True))
    pairs = zip(unseen.sample.scenarios, unseen.digests, strict=True)
    if repeats := [(scenario, seen[digest]) for scenario, digest in pairs if digest and digest in seen]:
        yield (
            f"{unseen.sample.model.path}: {len(repeats)} of the {len(unseen.digests)} held-out scenarios repeat "
            f"in-sample ones (scenario {repeats[0][0]} equals {repeats[0][1]}), so the scores flatter the plans "
            "and none is called better. Simulate them with another seed."
        )
