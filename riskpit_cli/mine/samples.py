"""Which scenarios a pit is fitted on, and which it is tried on."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.model import BlockModel, read_model
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.words import counted

OutOfSample = bool | Path | str | BlockModel
"""Which scenarios to score on: those in sample (False), the held-out ones (True), or all those of another model."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Ascending scenarios of a model, without those of weight 0."""

    model: BlockModel
    scenarios: tuple[int, ...]
    weights: Floats
    """They sum to 1."""

    @classmethod
    def of(cls, model: BlockModel, scenarios: range | Ints) -> "Sample":
        chosen = np.asarray(scenarios)[model.weights[scenarios] > 0]
        if not len(chosen):
            raise InputError(
                f"{model.path}: /weights are 0 for all of scenarios {scenarios[0]} to {scenarios[-1]}. "
                "Give some of them weight, or change scenarios.in_sample."
            )
        return cls(model, tuple(chosen.tolist()), model.weights[chosen] / model.weights[chosen].sum())


class SampleName(NamedTuple):
    """A sample as it is sent to a worker, which has opened the mine's model for itself."""

    other_model: BlockModel | None
    scenarios: tuple[int, ...]

    @classmethod
    def of(cls, sample: Sample, own: BlockModel) -> Self:
        return cls(None if sample.model is own else sample.model, sample.scenarios)

    def on(self, own: BlockModel) -> Sample:
        return Sample.of(self.other_model or own, np.array(self.scenarios))


def in_sample_count(config: Config, model: BlockModel) -> int:
    """A Gaussian model's one in-sample scenario is its means."""
    if model.normal is not None:
        if config.scenarios.in_sample is not None:
            raise InputError(
                f"{config.place('scenarios', 'in_sample')}: {model.path} holds a covariance, so no pit is fitted on "
                "scenarios. Remove in_sample; gaussian.draws sets how many are drawn to score the pits."
            )
        return 1
    count = config.scenarios.in_sample or model.scenario_count
    if count > model.scenario_count:
        raise InputError(
            f"{config.place('scenarios', 'in_sample')}: in_sample is {count}, but {model.path} has only "
            f"{counted(model.scenario_count, 'scenario')}. Lower it, or remove it to use all."
        )
    return count


def chosen_sample(config: Config, fitted: Sample, out_of_sample: OutOfSample | None) -> Sample:
    """The scenarios to score on: `fitted`, the held-out ones (True), or another model's. Draws are all held out.

    None is the held-out ones if there are any.
    """
    if out_of_sample is None:
        out_of_sample = bool(fitted.model.weights[in_sample_count(config, fitted.model) :].any())
    if isinstance(out_of_sample, Path | str):
        return _other_model(read_model(Path(out_of_sample)), fitted.model)
    if isinstance(out_of_sample, BlockModel):
        return _other_model(out_of_sample, fitted.model)
    return held_out(config, fitted.model) if out_of_sample or fitted.model.normal is not None else fitted


def held_out(config: Config, model: BlockModel) -> Sample:
    count = in_sample_count(config, model)
    if count == model.scenario_count:
        raise InputError(
            f"{config.place('scenarios', 'in_sample')}: nothing is held out: every scenario of {model.path} "
            "is in sample. Set scenarios.in_sample lower and solve again, or give --out-of-sample another model file."
        )
    return Sample.of(model, range(count, model.scenario_count))


def _other_model(other: BlockModel, model: BlockModel) -> Sample:
    """All scenarios of another model with the same blocks, in any order."""
    ours, theirs = model.grid, other.grid
    fault = None
    if other.block_count != model.block_count:
        fault = f"it has {other.block_count:,} blocks, not {model.block_count:,}"
    elif not np.allclose(ours.size, theirs.size, rtol=1e-6, atol=0):
        fault = f"its blocks measure {theirs.size}, not {ours.size}"
    elif (
        ours.shape != theirs.shape
        or (np.abs(np.subtract(ours.origin, theirs.origin)) > 0.05 * np.array(ours.size)).any()
        or not np.array_equal(np.sort(model.cells), np.sort(other.cells))
        or other.frame != model.frame
    ):
        fault = "its blocks lie at other places"
    if fault:
        raise InputError(
            f"{other.path}: not the same blocks as {model.path}: {fault}. "
            "Give scenarios simulated on that model's blocks."
        )
    return Sample.of(other, range(other.normal is not None, other.scenario_count))
