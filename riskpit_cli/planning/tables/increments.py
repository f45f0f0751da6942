"""What lies in each increment, in each scenario. An increment is the blocks of one bench that are in the same pits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from riskpit_cli.mine.economics import Outcome
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.support.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class BenchIncrements:
    """They run from the top bench down. Rock that no pit mines is in none."""

    bench: Ints
    """0 is the model's top bench."""
    inside: dict[str, Mask]
    """By a pit's label, its increments."""
    blocks: Floats
    rock: Floats | None
    """Tonnes, if the model has them."""
    amounts: dict[str, Floats]
    """(increments, scenarios): the valuer's yields, and `profit` before one-off costs."""
    cash: Floats
    """`profit`, without any discount by bench."""
    touches: Mask
    """(one-off costs, increments): the increments that call for each cost."""
    fees: Floats
    """The amount of each one-off cost."""

    def steps(self, inside: Mask, shells: Sequence[Mask]) -> tuple[Ints, Ints]:
        """The increments of `inside` in mining order, and where each step starts among them.

        A step is one bench of one shell, however other pits divide it. What lies in no shell comes last.
        """
        increments = np.flatnonzero(inside)
        shell = sum((~shell[increments] for shell in shells), np.zeros(len(increments), np.int64))
        step = shell * (self.bench.max(initial=0) + 1) + self.bench[increments]
        order = np.argsort(step, kind="stable")
        return increments[order], np.unique(step[order], return_index=True)[1]

    def fees_along(self, order: Ints) -> Floats:
        """What each of these increments pays, if they are mined in this order."""
        touches = self.touches[:, order]
        return self.fees @ (touches & (np.cumsum(touches, axis=1) == 1))


class IncrementTally:
    """Sums a scenario's ore, metal and money by increment. Scoring calls it, so that no scenario is read twice."""

    def __init__(self, mine: Mine, pits: Sequence[Pit], sample: Sample, others: Mapping[str, Mask]) -> None:
        """`others` are further sets of blocks to tell apart, by name."""
        model, network, (valuer, order) = mine.model, mine.network, mine.valuation(sample.model)
        groups, members = network.group_nodes(chain((pit.mask for pit in pits), others.values()))
        groups, group_count = groups[network.cells], members.shape[1]
        mined = (members.sum(axis=0) > 0)[groups]
        benches = model.cells.astype(np.int64) // (model.grid.shape[0] * model.grid.shape[1])
        keys, numbers = np.unique((benches * group_count + groups)[mined], return_inverse=True)
        self._count, increment_of = len(keys), np.full(model.block_count, len(keys), np.int32)
        increment_of[mined] = numbers
        touches = np.zeros((len(network.charges), len(keys) + 1), bool)
        for touched, charge in zip(touches, network.charges, strict=True):
            touched[increment_of[charge.blocks]] = True
        self._increment_of = increment_of if order is None else increment_of[np.argsort(order)]
        self._discount = valuer.discount
        self._empty = BenchIncrements(
            bench=keys // group_count,
            inside=dict(zip([*(pit.label for pit in pits), *others], members[:, keys % group_count], strict=True)),
            blocks=self._total(np.ones(model.block_count)),
            rock=None if valuer.tonnage is None else self._total(valuer.tonnage),
            amounts={},
            cash=np.empty(0),
            touches=touches[:, :-1],
            fees=np.array([charge.cost for charge in network.charges], np.float64),
        )

    def __call__(self, outcome: Outcome, values: Floats) -> dict[str, Floats]:
        sums = {name: self._total(amounts, outcome.ore_blocks) for name, amounts in outcome.yields.items()}
        sums["profit"] = self._total(values)
        return sums | {"cash": sums["profit"] if self._discount is None else self._total(values / self._discount)}

    def increments(self, tallies: Sequence[dict[str, Floats]]) -> BenchIncrements:
        """From the sums of each scenario."""
        amounts = {name: np.column_stack([tally[name] for tally in tallies]) for name in tallies[0]}
        return replace(self._empty, cash=amounts.pop("cash"), amounts=amounts)

    def _total(self, amounts: Floats, blocks: Ints | slice = np.s_[:]) -> Floats:
        return np.bincount(self._increment_of[blocks], amounts, self._count + 1)[:-1].astype(np.float64, copy=False)
