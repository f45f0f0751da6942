"""The interface of block values, from grades or ready-made. Blocks are in the model's order, and money is profit."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError

MAX_MONEY = 1e100
"""Beyond this, the squares and sums of values could overflow."""


class Outcome(NamedTuple):
    """One scenario. A block is worth the valuer's `base`, plus its `gain` if it is among `blocks`."""

    blocks: Ints
    gain: Floats
    ore_blocks: Ints
    """The blocks that are processed."""
    yields: dict[str, Floats]
    """For each of `ore_blocks`: `ore` in tonnes fed, `metal_<element>` and `recovered_<element>` in priced units."""
    grades: dict[str, Floats]
    """Every block's, by element. They may be shared, so do not write to them."""
    estimated_gain: Floats | None = None
    """Like `gain`, at the grades that ore control estimates. None where the true grades are known."""

    def as_estimated(self) -> "Outcome":
        """With the gains by which the mine would rank its blocks."""
        return self if self.estimated_gain is None else self._replace(gain=self.estimated_gain)

    def values(self, base: Floats) -> Floats:
        """Every block's value, (n,)."""
        values = base.copy()
        values[self.blocks] += self.gain
        return values


class Valuer(Protocol):
    @property
    def base(self) -> Floats:
        """The part of each block's value that no scenario changes, (n,)."""

    @property
    def tonnage(self) -> Floats | None:
        """(n,), with 0 in ground already mined, or None for ready-made values without one."""

    @property
    def discount(self) -> Floats | None:
        """(n,), above 0: the factor by bench that `base` and all gains include, or None. Divide by it to undo it."""

    def outcomes(self, scenarios: Sequence[int]) -> Iterator[Outcome]:
        """Stream these ascending scenarios, checking their data."""

    def check(self, scenarios: Sequence[int]) -> None:
        """Only check their data."""

    def at_mean(self, scenarios: Sequence[int], weights: Floats) -> Callable[[float], Floats]:
        """A function that gives the block values at the mean grade for a revenue factor. None falls as that rises."""


def require_sane(money: Floats, model: BlockModel) -> Floats:
    if not max(money.max(initial=0), -money.min(initial=0)) <= MAX_MONEY:
        raise InputError(
            f"{model.path}: a block's value passes the limit of {MAX_MONEY:g}. "
            "Replace codes for missing values with real numbers, and check the prices and costs."
        )
    return money
