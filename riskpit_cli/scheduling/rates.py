"""The `schedule` settings as limits by period."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.config.schedule import Rate, ScheduleSettings, by_period
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.scheduling.capacities import Capacities, Kind
from riskpit_cli.support.arrays import Floats, Mask

GRADE_PRECISION = 2e-7
"""A grade this close to a limit, relatively, is at the limit. Single precision cannot hold it more closely."""


class BlendLimit(NamedTuple):
    """A mean grade of at most m is the plant limit `sum of feed (grade - m) <= 0`, and a least one turns the sign."""

    process: str
    element: str
    side: str
    """`min` or `max`."""
    grade: float

    @property
    def name(self) -> str:
        return f"blend.{self.process}.{self.element}.{self.side}"

    def excess(self, grades: Floats) -> Floats:
        """How far each grade is on the wrong side of the limit, which is below 0 on the right side."""
        excess = (grades - self.grade) * (1 if self.side == "max" else -1)
        return np.where(np.abs(excess) <= GRADE_PRECISION * self.grade, 0.0, excess)


class Rates(NamedTuple):
    """The settings, period by period."""

    discount: Floats
    mining: Capacities
    """The mining rate, if there is one, and the resources that rock uses."""
    plants: Capacities
    """The processing rates, the blend limits, the resources that feed uses, and the sales, named for their elements."""
    counts: Mask
    """(processes, plant limits): whether the process's feed counts towards the limit."""
    blend: tuple[BlendLimit, ...] = ()
    piles: tuple[str, ...] = ()
    """Their names. Piles whose bands riskpit chooses are numbered from the lowest margin."""
    stock: Capacities | None = None
    """With piles, the capacity of all together, and then those of single ones."""

    @classmethod
    def of(cls, settings: ScheduleSettings, processes: Sequence[str], periods: int) -> Self:
        """Ready-made values have one process, whatever it is called."""

        def limits(rates: Mapping[str, Rate | None], kind: Kind) -> Capacities:
            given = {name: by_period(rate, periods) for name, rate in rates.items() if rate is not None}
            return Capacities.at_most(list(given), np.reshape(list(given.values()), (-1, periods)).T, kind)

        given, blend = settings.processing_rate, blend_limits(settings)
        rates = given if isinstance(given, dict) else {None: given} if given is not None else {}
        on_feed = {name: each for name, each in sorted(settings.resources.items()) if each.process is not None}
        on_rock = {name: each.max for name, each in sorted(settings.resources.items()) if each.process is None}
        plants = (
            limits({"processing_rate" + f".{name}" * bool(name): rate for name, rate in rates.items()}, Kind.FEED)
            .plus(limits({limit.name: 0.0 for limit in blend}, Kind.BLEND))
            .plus(limits({name: each.max for name, each in on_feed.items()}, Kind.RESOURCE))
            .plus(limits(dict.fromkeys(sorted(settings.price_factors), np.inf), Kind.SALES))
        )
        users = [*rates, *(limit.process for limit in blend), *(each.process for each in on_feed.values())]
        users += [None] * len(settings.price_factors)
        counts = np.array([[user in (None, process) for user in users] for process in processes], bool)
        mining = limits({"mining_rate": settings.mining_rate}, Kind.ROCK).plus(limits(on_rock, Kind.RESOURCE))
        without_piles = cls(CashFlowModel.of(settings).discount(periods), mining, plants, counts, blend)
        if (stockpile := settings.stockpile) is None or stockpile.capacity == 0:
            return without_piles
        names = [pile.name for pile in stockpile.listed] or map(str, range(1, stockpile.piles + 1))  # type: ignore[operator]
        room = {f"stock_{pile.name}": pile.capacity for pile in stockpile.listed}
        stock = limits({"stockpile.capacity": stockpile.capacity or np.inf} | room, Kind.STOCK)
        return without_piles._replace(piles=tuple(names), stock=stock)


def blend_limits(settings: ScheduleSettings) -> tuple[BlendLimit, ...]:
    """In an order that does not depend on how they were written. A least grade of 0 limits nothing."""
    return tuple(
        BlendLimit(process, element, side, grade)
        for process, ranges in sorted(settings.blend.items())
        for element, ends in sorted(ranges.items())
        for side, grade in (("min", ends.min or None), ("max", ends.max))
        if grade is not None
    )
