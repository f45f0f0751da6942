"""A quick estimate of the mean NPV of a set of phases, by which sets are compared.

The benches of the phases are put in one order, in which each phase keeps some benches ahead of the next. Dynamic
programming then finds how far along that order each period should get. A period that mines from i to j earns

    base(i, j) + the least, over cut-off margins c, of  c * plant rate + the sum of max(0, gain - c * feed),

which is what the plant earns when it is filled with the best ore (Lane, "The economic definition of ore", 1988). The
scenarios are pooled, and all processes count as one plant. No schedule or bound rests on these figures.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskpit_cli.config.schedule import ScheduleSettings, by_period
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.rates import yearly_rates
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.monitor import Monitor

_CUT_OFFS = 20
_STEPS, _LEAST_STEPS_A_PERIOD, _MOST_PERIODS = 200, 12, 100
ROCK, ORE, BASE, GAINS = range(4)
"""The columns of the tables. From `GAINS` on there is one for each cut-off."""


class Timing(NamedTuple):
    npv: float
    """At the end of the first period, and before the capital cost."""
    shares: Floats
    """(phases, benches, periods): how much of each bench is mined in each period."""


class PhaseNpv:
    """For phases inside the blocks of `final`, at the config's rates. The model must have tonnages."""

    def __init__(self, mine: Mine, final: Mask, monitor: Monitor) -> None:
        model, self._settings = mine.model, mine.config.schedule or ScheduleSettings()
        self.blocks = np.flatnonzero(final & mine.network.rock)
        benches = model.cells[self.blocks] // (model.grid.shape[0] * model.grid.shape[1])
        self.benches = (benches - benches.min()).astype(np.intp)
        self._charges = [(charge.cost, np.isin(self.blocks, charge.blocks)) for charge in mine.network.charges]
        cut_offs, self.table = _tabulate(mine, self.blocks, monitor)
        rates, total = yearly_rates(mine.config), self.table.sum(axis=1)
        usual = np.where(rates[:, -1] > 0, rates[:, -1], rates.max(axis=1))
        needed = rates.shape[1] + 1.5 * max(total[:2] / np.maximum(usual, 1e-9))
        if self._settings.sinking_rate is not None:
            needed += (self.benches.max() + 1) / self._settings.sinking_rate
        periods = min(self._settings.periods or math.ceil(needed), _MOST_PERIODS)
        finance = CashFlowModel.of(self._settings)
        discount = finance.discount(periods)
        self.discount, self._life_costs = discount / discount[0], np.diff(finance.life_costs(periods)) / discount[0]
        self.limits = np.array([by_period(tuple(rate), periods) for rate in rates.tolist()], np.float64).T.copy()
        """(periods, 2): the most rock, and the most ore that may be mined."""
        self.credits = np.tile(np.append(0, np.full(_CUT_OFFS, np.inf)), (periods, 1))
        """(periods, cut-offs): each cut-off times the plant's rate. Only 0 counts if the plant has to take all."""
        if isinstance(mine.valuer, GradeValuer):
            rated = np.isfinite(self.limits[:, ORE])
            self.credits[rated], self.limits[:, ORE] = self.limits[rated, ORE, None] * cut_offs, np.inf
        self._least = by_period(self._settings.minimum_mining_rate or 0.0, periods)
        self._step = (total[ROCK] or 1.0) / _STEPS
        if usual[0] < total[ROCK]:  # a whole number of steps then fills a period
            self._step = usual[0] / max(math.ceil(usual[0] / self._step), _LEAST_STEPS_A_PERIOD)

    def __call__(self, numbers: Ints) -> float:
        """`numbers` is each block's phase from 1, or 0."""
        return self.timing(numbers).npv

    def timing(self, numbers: Ints, phases: int = 1) -> Timing:
        """For at least this many phases. A bench without rock is given the period in which its turn comes."""
        own, depth = numbers[self.blocks].astype(np.intp), int(self.benches.max()) + 1
        phases, keys = max(phases, own.max()), own * depth + self.benches
        sums = np.column_stack([np.bincount(keys, column, (phases + 1) * depth)[depth:] for column in self.table])
        phase, bench = np.divmod(np.arange(len(sums)), depth)
        best = Timing(-math.inf, np.zeros((phases, depth, len(self.discount))))
        for lead in sorted({depth, depth // 2, depth // 4}):
            order = np.argsort(bench + lead * phase, kind="stable")
            ordered = sums[order].astype(float, copy=False)
            for cost, touching in self._charges:
                ordered[np.flatnonzero(np.isin(order + depth, keys[touching]))[:1], BASE] -= cost
            npv, reached = self._along(ordered, phase[order], bench[order])
            if npv > best.npv:
                rock = np.maximum(ordered[:, ROCK, None], 1e-6 * self._step)
                mined = np.clip((reached - np.cumsum(ordered[:, ROCK])[:, None]) / rock + 1, 0, 1)
                best = Timing(npv, np.diff(mined, prepend=0)[np.argsort(order)].reshape(best.shares.shape))
        return best

    def _along(self, sums: Floats, phase: Ints, bench: Ints) -> tuple[float, Floats]:
        """The best NPV of these benches in their order, and the tonnes by each period's end. It may stop anywhere."""
        settings, totals = self._settings, np.vstack([np.zeros(sums.shape[1]), sums.cumsum(axis=0)])
        ends = totals[:, ROCK]
        steps = min(math.ceil(ends[-1] / self._step), _MOST_PERIODS * _STEPS)
        places = np.minimum(self._step * np.arange(steps + 1), ends[-1])
        mined = np.column_stack([np.interp(places, ends, column) for column in totals.T])
        gates = np.zeros(len(places))
        if settings.sinking_rate is not None:
            above = (phase[:, None] == phase) & (bench[:, None] - bench >= settings.sinking_rate)
            above &= (sums[:, ROCK, None] > 0) & (sums[:, ROCK] > 0)
            gates = np.append(0, np.maximum.accumulate((above * ends[1:]).max(axis=1)))[np.searchsorted(ends, places)]
        worth, best, path, choices = np.where(np.arange(len(places)) == 0, 0.0, -np.inf), -math.inf, [0], list[Ints]()
        for period, cash in enumerate(self._cash(mined, gates)):
            lengths = np.arange(cash.shape[1])[::-1]
            options = _before(worth, len(lengths), -np.inf) + cash * self.discount[period] - self._life_costs[period]
            if options[1:].max(initial=-np.inf) > best:
                place, option = np.unravel_index(options[1:].argmax(), options[1:].shape)
                best, path = float(options[place + 1, option]), [place + 1, place + 1 - lengths[option]]
                for earlier in choices[:0:-1]:
                    path.append(path[-1] - earlier[path[-1]])
                path = path[: period + 1]
            options[:, lengths * self._step < self._least[period] * (1 - 1e-9)] = -np.inf
            worth = options.max(axis=1)
            choices.append(lengths[options.argmax(axis=1)])
        return best, np.pad(places[path[::-1]], (0, len(self.discount) - len(path)), "edge")

    def _cash(self, mined: Floats, gates: Floats) -> Iterator[Floats]:
        """For each period, (places, lengths from the longest): the cash of the stretch that ends at each place."""
        known: dict[bytes, Floats] = {}
        for limits, credits in zip(self.limits, self.credits, strict=True):
            if (key := limits.tobytes() + credits.tobytes()) not in known:
                lengths = int(min(limits[ROCK] / self._step * (1 + 1e-9), len(mined) - 1)) + 1
                taken = mined[:, :, None] - _before(mined, lengths, 0.0)
                cash = taken[:, BASE] + (taken[:, GAINS:] + credits[:, None]).min(axis=1)
                fits = (gates[:, None] <= _before(mined[:, ROCK], lengths, 0.0)) & (taken[:, ORE] <= limits[ORE])
                known[key] = np.where(fits, cash, -np.inf)
            yield known[key]


def _before(values: Floats, count: int, padding: float) -> Floats:
    """A new last axis of the `count` entries up to each one along the first."""
    padded = np.concatenate([np.full((count - 1, *values.shape[1:]), padding), values])
    return sliding_window_view(padded, count, axis=0)


def _tabulate(mine: Mine, blocks: Ints, monitor: Monitor) -> tuple[Floats, Floats]:
    """The cut-off margins from 0, and (columns, blocks) of means in sample, without any discount by bench."""
    valuer, sample = mine.valuer, mine.sample
    assert valuer.tonnage is not None
    discount = np.ones(1) if valuer.discount is None else valuer.discount
    cut_offs, table = np.zeros(_CUT_OFFS + 1), np.zeros((GAINS + _CUT_OFFS + 1, len(blocks)))
    table[ROCK], table[BASE] = valuer.tonnage[blocks], (valuer.base / discount)[blocks]
    for weight, outcome in zip(sample.weights, valuer.outcomes(sample.scenarios), strict=True):
        monitor.raise_if_stopped()
        feed = np.zeros(len(valuer.base))
        feed[outcome.ore_blocks] = outcome.yields["ore"]
        gain, feed = (outcome.values(np.zeros(len(feed))) / discount)[blocks], feed[blocks]
        fed = np.flatnonzero((feed > 0) & (gain > 0))
        if len(fed) and not cut_offs.any():
            cut_offs[1:] = np.quantile(gain[fed] / feed[fed], np.linspace(0.05, 0.99, _CUT_OFFS))
        table[ORE] += weight * feed
        table[GAINS] += weight * gain
        table[GAINS + 1 :, fed] += weight * np.maximum(gain[fed] - cut_offs[1:, None] * feed[fed], 0)
    return cut_offs, table
