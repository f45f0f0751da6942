"""A block model under a config: all that a solver needs to know of a mine."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.mine.economics import OreControl, Valuer, valuer_for
from riskpit_cli.mine.ground import Ground, ground_of
from riskpit_cli.mine.in_sample import BYTES_PER_NODE, InSample
from riskpit_cli.mine.network import Network, build_network
from riskpit_cli.mine.samples import Sample, in_sample_count
from riskpit_cli.model import BlockModel, open_model
from riskpit_cli.support.arrays import Array, Ints, Mask
from riskpit_cli.support.errors import Problems
from riskpit_cli.support.machine import require_memory
from riskpit_cli.support.monitor import Monitor


class Valuation(NamedTuple):
    """The mine's economics on the model that some scenarios come from."""

    valuer: Valuer
    order: Ints | None
    """Each of the mine's blocks' number in that model, or None if it is the mine's own."""

    def in_mine_order(self, by_block: Array) -> Array:
        return by_block if self.order is None else by_block[self.order]


@dataclass(frozen=True, eq=False)
class Mine:
    """Made by `open_mine`. Threads may share it."""

    config: Config
    model: BlockModel
    sample: Sample
    """The scenarios that plans are fitted on."""
    valuer: Valuer
    network: Network
    in_sample: InSample
    ore_control: OreControl
    _valuations: dict[tuple[str, object], Valuation] = field(default_factory=dict, repr=False)

    def valuation(self, model: BlockModel | None) -> Valuation:
        """For the mine's own model, which None stands for too, or for another with the same blocks."""
        if model is None or model is self.model:
            return Valuation(self.valuer, None)
        if (file := (str(model.path), model.stamp or model.checksum)) not in self._valuations:
            valuer = valuer_for(self.config, model, ground_of(self.config, model, Monitor.latest()), self.ore_control)
            self._valuations[file] = Valuation(valuer, self.model.positions_in(model))
        return self._valuations[file]

    def revalued(self, config: Config) -> "Mine":
        """The same ground and scenarios under other prices or costs, for scoring the plans that it has."""
        valuer = valuer_for(config, self.model, Ground(self.network.rock, self.network.mined), self.ore_control)
        in_sample = InSample(valuer, self.sample, self.network, Monitor.latest())
        return Mine(config, self.model, self.sample, valuer, self.network, in_sample, self.ore_control)

    def fitted_on(self, kept: Mask) -> "Mine":
        """The mine with only the marked in-sample scenarios, as cross-validation needs it."""
        in_sample = self.in_sample.subset(kept)
        return replace(self, sample=in_sample.sample, in_sample=in_sample)

    def check_unused_scenarios(self) -> None:
        """Refuse bad data outside the sample now, and not after hours of solving."""
        if self.model.normal is None:
            self.valuer.check(np.setdiff1d(np.arange(self.model.scenario_count), self.sample.scenarios).tolist())


def open_mine(
    config: Config, monitor: Monitor | None = None, model: BlockModel | None = None, sample: Sample | None = None
) -> Mine:
    """Check the config against its model, and report all faults at once. Scenarios are read when first needed.

    `model` saves opening the config's model again, and `sample` replaces its in-sample scenarios.
    """
    monitor = monitor or Monitor()
    model = sample.model if sample else (model or open_model(config)).drawn(config.gaussian)
    fix = "Reblock the model, trim blocks that lie far from the rest, or use a larger machine."
    require_memory(model.grid.cell_count * BYTES_PER_NODE, model.path, fix)
    problems, ground = Problems(), Ground(np.ones(model.block_count, bool), None)
    with problems.collecting():
        sample = sample or Sample.of(model, range(in_sample_count(config, model)))
    with problems.collecting():
        ground = ground_of(config, model, monitor)
    control = OreControl(sample or Sample.of(model, range(model.scenario_count)))  # without a sample, open_mine fails
    with problems.collecting():
        valuer = valuer_for(config, model, ground, control)
    with problems.collecting():
        network = build_network(config, model, ground, monitor)
    problems.raise_if_any()
    assert sample is not None
    return Mine(config, model, sample, valuer, network, InSample(valuer, sample, network, monitor), control)
