"""Limits by period, on the rock that is mined, on what the plants take, or on the stock."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints

LIMIT_TOLERANCE = 1e-9
"""A limit may be passed by this share of its size, which is what rounding does to a sum."""


class Kind(Enum):
    """What a limit counts."""

    ROCK = auto()
    """Tonnes mined."""
    FEED = auto()
    """Tonnes processed."""
    BLEND = auto()
    """Tonnes processed, times how far their grade is on the wrong side of a blend limit."""
    RESOURCE = auto()
    """Anything else that rock or feed uses, such as hours."""
    SALES = auto()
    """The metal sold of an element whose price changes by period. It has no limit."""
    STOCK = auto()
    """Tonnes on some piles at the period's end."""


class Capacities(NamedTuple):
    """The least and the most of some resources that each period may use."""

    names: tuple[str, ...]
    """For messages, such as `mining_rate`."""
    kinds: tuple[Kind, ...]
    lower: Floats
    """(periods, resources), with -inf for none."""
    upper: Floats
    """(periods, resources), with inf for none."""

    @classmethod
    def none(cls, periods: int) -> Self:
        return cls.at_most((), np.empty((periods, 0)))

    @classmethod
    def between(cls, names: Sequence[str], lower: Floats, upper: Floats, kind: Kind = Kind.RESOURCE) -> Self:
        sides = (np.ascontiguousarray(side, np.float64) for side in (lower, upper))
        return cls(tuple(names), (kind,) * len(names), *sides)

    @classmethod
    def at_most(cls, names: Sequence[str], upper: Floats, kind: Kind = Kind.RESOURCE) -> Self:
        return cls.between(names, np.full(upper.shape, -np.inf), upper, kind)

    def of_kind(self, *kinds: Kind) -> Ints:
        """The numbers of the resources of these kinds."""
        return np.flatnonzero([kind in kinds for kind in self.kinds])

    def take(self, resources: Ints) -> "Capacities":
        """Only these resources."""
        names, kinds = (tuple(each[resource] for resource in resources) for each in (self.names, self.kinds))
        sides = (np.ascontiguousarray(side[:, resources]) for side in (self.lower, self.upper))
        return Capacities(names, kinds, *sides)

    def during(self, periods: slice | Ints) -> "Capacities":
        """A copy with only these periods."""
        return self._replace(lower=self.lower[periods].copy(), upper=self.upper[periods].copy())

    def plus(self, other: "Capacities") -> "Capacities":
        """These resources, and then the other's."""
        sides = np.hstack([self.lower, other.lower]), np.hstack([self.upper, other.upper])
        return Capacities(self.names + other.names, self.kinds + other.kinds, *sides)

    def worth(self, prices: Floats) -> Floats:
        """(..., periods): the sum of the prices, (..., periods, resources), times the limits that they stand for.

        A price above 0 stands for the upper limit, and one below 0 for the lower.
        """
        return (prices * np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0.0))).sum(axis=-1)

    @property
    def sizes(self) -> Floats:
        """(periods, resources): the larger finite side of each limit, without its sign."""
        return np.abs(np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)).max(axis=0)
