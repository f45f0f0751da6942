"""A quick estimate of the mean NPV of a set of phases, by which sets are compared.

The benches of the phases are put in one order, in which each phase leads the next by some benches. Dynamic programming
then finds how far along that order each period should get. A period that mines from i to j earns

    base(i, j) + the least, over cut-off margins c, of  c * plant rate + the sum of max(0, gain - c * feed),

which is what the plant earns when it is filled with the best ore (Lane, "The economic definition of ore", 1988). The
scenarios are pooled, all processes count as one plant, and there is no stockpile. A period's price factors scale what
the plant earns, and leave its choice of ore alone. No schedule or bound rests on these figures.
"""

import math
from typing import NamedTuple

import numpy as np

from riskpit_cli.config.schedule import Lead, ScheduleSettings, by_period
from riskpit_cli.finance import CashFlowModel
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.planning.rates import yearly_rates
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.jit import compiled, inlined

CUT_OFFS = 14
BASE, GAINS, ROCK, ORE = 0, 1, 1 + CUT_OFFS, 2 + CUT_OFFS
"""The columns of a table of blocks: the money that needs no plant, the gain above each cut-off from 0, the tonnes, and
the mean ore. A column for each resource of the rock follows, and then one for each one-off cost."""
_STEPS, _LEAST_STEPS_A_PERIOD, _MOST_PERIODS = 200, 12, 100
_LEAST_SCENARIOS, _TIME_FOR_SCENARIOS = 5, 0.25
_SLACK, _LEAST_DISCOUNT, _PRICED_SPELLS = 1 + 1e-9, 0.01, 16
Leads = tuple[int, ...]
"""For each phase but the last, the benches by which it leads the next."""


class Periods(NamedTuple):
    """The terms of each period. The arrays have a row for each."""

    discount: Floats
    prices: Floats
    """The factor on what the plant earns."""
    credits: Floats
    """Each cut-off times the plant's rate. Only the cut-off 0 counts if the plant has no limit, or has to take all."""
    limits: Floats
    """The most that may be mined of the table's columns from `ROCK` on, up to the one-off costs."""
    least: Floats
    """The least rock, unless the period is the last."""
    life_costs: Floats
    """The present value of what it costs that the mine lives through the period."""


class NpvEstimate:
    """For phases that divide these blocks, at the config's rates. The model must have tonnages."""

    def __init__(self, mine: Mine, blocks: Ints, period_count: int, clock: Clock) -> None:
        self._settings = settings = mine.config.schedule or ScheduleSettings()
        self._fees = np.array([charge.cost for charge in mine.network.charges])
        finance = CashFlowModel.of(settings)
        count = int(np.count_nonzero(finance.discount(min(period_count, _MOST_PERIODS)) > _LEAST_DISCOUNT))
        cut_offs, means, recovered = _tabulate(mine, blocks, clock.share(_TIME_FOR_SCENARIOS))
        mining, plant = (np.array(by_period(tuple(rate), count)) for rate in yearly_rates(mine.config).tolist())
        uses, limits = [], []
        for name, resource in settings.resources.items():
            per_tonne, most = use_per_tonne(mine, name)[blocks], np.array(by_period(resource.max, count))
            if resource.process is None:
                uses.append(per_tonne * means[:, ROCK])
                limits.append(most)
            elif len(mine.config.economics.processes) == 1 and (used := per_tonne @ means[:, ORE]):
                plant = np.minimum(plant, most * means[:, ORE].sum() / used)
        touches = (np.isin(blocks, charge.blocks) for charge in mine.network.charges)
        self.table = np.column_stack([means, *uses, *touches])
        """(blocks, columns): means in sample, without any discount by bench."""
        credits, prices = np.tile(np.where(cut_offs > 0, np.inf, 0.0), (count, 1)), np.ones(count)
        if isinstance(mine.valuer, GradeValuer):
            rated = np.isfinite(plant)
            credits[rated], plant = plant[rated, None] * cut_offs, np.full(count, np.inf)
            changes = mine.valuer.price_changes(mine.sample.scenarios, mine.sample.weights, count, extend=True)
            for element, change in changes.items():
                payable = np.mean(mine.valuer.sales[element].payable) / mine.valuer.content[element]
                prices += change * payable * recovered[element] / (means[:, GAINS].sum() or 1.0)
        least = np.array(by_period(settings.minimum_mining_rate or 0.0, count), np.float64)
        self.periods = Periods(
            finance.discount(count),
            np.maximum(prices, 0),
            credits,
            np.column_stack([mining, plant, *limits]),
            least,
            np.diff(finance.life_costs(count)),
        )
        total, usual = means[:, ROCK].sum() or 1.0, mining[-1] or mining.max()
        self._step = total / _STEPS
        if 0 < usual < total:  # a whole number of steps then fills a period
            self._step = usual / max(math.ceil(usual / self._step), _LEAST_STEPS_A_PERIOD)

    def npv(self, sums: Floats, leads: Leads) -> float:
        """The NPV before the capital at the start. `sums` is (phases, benches, columns), of the table."""
        return self._along(sums, leads)[0]

    def best_leads(self, sums: Floats, start: Leads | None = None) -> tuple[float, Leads]:
        """The best NPV that changing one lead at a time finds, and its leads. They keep to `schedule.lead`."""
        (count, depth, _), lead = sums.shape, self._settings.lead or Lead()
        least = min(lead.min, depth)
        most = depth if lead.max is None else max(min(lead.max - 1, depth), least)
        starts = [start] if start else [(min(max(depth // part, least), most),) * (count - 1) for part in (1, 2, 4)]
        known = {leads: self.npv(sums, leads) for leads in starts}
        best, before = max(known, key=known.__getitem__), None
        while best != before:
            before = best
            for wall in range(count - 1):
                for change in (-2, 2) if start else (-1, 1, -3, 3, -6, 6):
                    leads = (*best[:wall], min(max(best[wall] + change, least), most), *best[wall + 1 :])
                    if leads not in known:
                        known[leads] = self.npv(sums, leads)
                        best = leads if known[leads] > known[best] else best
        return known[best], best

    def shares(self, sums: Floats, leads: Leads) -> Floats:
        """(phases, benches, periods): what is mined when. A bench without rock has the period of its turn."""
        _, ends, reached = self._along(sums, leads)
        rock = np.maximum(sums[:, :, ROCK, None], 1e-6 * self._step)
        return np.diff(np.clip((reached - ends[:, :, None]) / rock + 1, 0, 1), prepend=0)

    def shadow_prices(self, sums: Floats, leads: Leads) -> Floats:
        """(2, periods, limits): what the NPV gains for a unit more of each limit, and loses for a unit less.

        In a long life, spells of several periods are priced together.
        """
        periods, npv = self.periods, self.npv(sums, leads)
        prices, count = np.zeros((2, *periods.limits.shape)), len(periods.discount)
        for limit in np.flatnonzero(np.isfinite(periods.limits).all(axis=0)):
            for spell in np.array_split(np.arange(count), min(count, _PRICED_SPELLS)):
                change, weights = periods.limits[spell, limit] / _LEAST_STEPS_A_PERIOD, periods.discount[spell]
                for side, sign in enumerate((1, -1) if change.any() else ()):
                    limits = periods.limits.copy()
                    limits[spell, limit] += sign * change
                    rise = self._along(sums, leads, periods._replace(limits=limits))[0] - npv
                    prices[side, spell, limit] = (
                        (sign * rise if np.isfinite(rise) else 0) * weights / (change @ weights)
                    )
        return prices

    def _along(self, sums: Floats, leads: Leads, periods: Periods | None = None) -> tuple[float, Floats, Floats]:
        """The NPV, and the tonnes that are mined by the end of each bench and of each period."""
        count, depth, columns = sums.shape
        order = np.argsort((np.cumsum([0, *leads])[:, None] + np.arange(depth)).ravel(), kind="stable")
        totals = np.zeros((len(order) + 1, columns))
        np.cumsum(sums.reshape(-1, columns)[order], axis=0, out=totals[1:])
        if len(self._fees):
            totals[:, BASE] -= (totals[:, -len(self._fees) :] > 0) @ self._fees
        ends, gates = np.empty((count, depth)), np.zeros((count, depth))
        ends.ravel()[order] = totals[1:, ROCK]
        if (sinking := self._settings.sinking_rate or depth) < depth:
            has_rock = sums[:, :, ROCK] > 0
            gates[:, sinking:] = np.maximum.accumulate(ends * has_rock, axis=1)[:, :-sinking] * has_rock[:, sinking:]
        steps = min(math.ceil(totals[-1, ROCK] / self._step), _MOST_PERIODS * _STEPS)
        npv, reached = _best_ends(
            totals, np.maximum.accumulate(gates.ravel()[order]), self._step, steps, periods or self.periods
        )
        return npv, ends, reached


@compiled
def _best_ends(totals: Floats, gates: Floats, step: float, steps: int, periods: Periods) -> tuple[float, Floats]:
    """The best NPV of benches in order, and the tonnes by each period's end. Mining may stop anywhere.

    `totals` are the table's running sums from 0. A period may reach into a bench only if it starts at or beyond that
    bench's entry in `gates`. Periods end at whole steps of rock.
    """
    count, columns = len(periods.discount), ROCK + periods.limits.shape[1]
    mined, gate, bench = np.zeros((steps + 1, columns)), np.zeros(steps + 1), 0
    for end in range(1, steps + 1):
        tonnes = min(end * step, totals[-1, ROCK])
        while totals[bench + 1, ROCK] < tonnes:
            bench += 1
        share = (tonnes - totals[bench, ROCK]) / (totals[bench + 1, ROCK] - totals[bench, ROCK])
        for column in range(columns):
            mined[end, column] = totals[bench, column] + share * (totals[bench + 1, column] - totals[bench, column])
        gate[end] = gates[bench]
    worth, starts = np.full((count + 1, steps + 1), -np.inf), np.zeros((count, steps + 1), np.int64)
    worth[0, 0], best, last_period, last_start, last_end = 0.0, -np.inf, -1, 0, 0
    longest = int(min(periods.limits[:, 0].max() / step * _SLACK, steps))
    cash, lengths = np.empty((steps + 1, longest + 1, 2)), np.zeros(steps + 1, np.int64)
    for period in range(count):
        if period == 0 or _differ(periods.limits, period) or _differ(periods.credits, period):
            lengths[:] = 0
        discount, price, life_cost = periods.discount[period], periods.prices[period], periods.life_costs[period]
        for start in range(steps + 1):
            if worth[period, start] == -np.inf:
                continue
            if lengths[start] == 0:
                lengths[start] = _stretches(mined, gate, start, periods.limits[period], periods.credits[period], cash)
            for length in range(lengths[start]):
                end = start + length
                npv = (
                    worth[period, start]
                    + discount * (cash[start, length, 0] + price * cash[start, length, 1])
                    - life_cost
                )
                if npv > best and end > 0:
                    best, last_period, last_start, last_end = npv, period, start, end
                if npv > worth[period + 1, end] and length * step * _SLACK >= periods.least[period]:
                    worth[period + 1, end], starts[period, end] = npv, start
    reached = np.full(count, mined[last_end, ROCK])
    for period in range(last_period - 1, -1, -1):
        reached[period], last_start = mined[last_start, ROCK], starts[period, last_start]
    return best, reached


@inlined
def _differ(terms: Floats, period: int) -> bool:
    differ = False
    for column in range(terms.shape[1]):
        differ |= terms[period, column] != terms[period - 1, column]
    return differ


@inlined
def _stretches(mined: Floats, gate: Floats, start: int, limits: Floats, credits: Floats, cash: Floats) -> int:
    """Fill in the base and the plant's gain of each stretch from `start` that fits a period, and count them."""
    count = min(cash.shape[1], len(mined) - start)
    for length in range(count):
        end, gain = start + length, np.inf
        fits = gate[end] <= mined[start, ROCK]
        for limit in range(len(limits)):
            fits &= mined[end, ROCK + limit] - mined[start, ROCK + limit] <= limits[limit] * _SLACK
        if not fits:
            return length
        for cut_off in range(CUT_OFFS):
            gain = min(gain, mined[end, GAINS + cut_off] - mined[start, GAINS + cut_off] + credits[cut_off])
        cash[start, length, 0], cash[start, length, 1] = mined[end, BASE] - mined[start, BASE], gain
    return count


def _tabulate(mine: Mine, blocks: Ints, clock: Clock) -> tuple[Floats, Floats, dict[str, float]]:
    """The cut-off margins, the blocks' columns up to `ORE`, and the mean metal that is recovered from all of them.

    Once the clock is out, the scenarios that have been read stand for all.
    """
    valuer, sample, count = mine.valuer, mine.sample, len(blocks)
    assert valuer.tonnage is not None
    discount = np.ones(mine.model.block_count) if valuer.discount is None else valuer.discount
    row = np.full(mine.model.block_count, -1)
    row[blocks] = np.arange(count)
    cut_offs, table, read = np.zeros(CUT_OFFS), np.zeros((count, ORE + 1)), list[float]()
    gains, feeds = np.zeros((2, count * CUT_OFFS))  # by block, and by the highest cut-off that its margin passes
    recovered = dict.fromkeys(mine.config.economics.elements, 0.0)
    for weight, outcome in zip(sample.weights, valuer.outcomes(sample.scenarios), strict=True):
        clock.monitor.raise_if_stopped()
        inside, is_ore = row[outcome.blocks] >= 0, row[outcome.ore_blocks] >= 0
        earning, feed = outcome.blocks[inside], outcome.yields["ore"][is_ore]
        gain = outcome.as_estimated().gain[inside] / discount[earning]
        table[row[outcome.ore_blocks[is_ore]], ORE] += weight * feed
        places = row[earning] * CUT_OFFS
        if isinstance(valuer, GradeValuer) and feed.any():
            margins = gain / np.where(feed > 0, feed, np.inf)
            if not cut_offs.any():
                cut_offs[1:] = np.quantile(margins[feed > 0], np.linspace(0.07, 0.98, CUT_OFFS - 1))
            places += np.searchsorted(cut_offs[1:], margins)
            feeds[places] += weight * feed
        gains[places] += weight * gain
        for element in recovered:
            recovered[element] += weight * outcome.yields[f"recovered_{element}"][is_ore].sum()
        read.append(weight)
        if len(read) >= _LEAST_SCENARIOS and clock.is_out():
            break
    gains, feeds = (sums.reshape(count, CUT_OFFS)[:, ::-1].cumsum(axis=1)[:, ::-1] for sums in (gains, feeds))
    table[:, GAINS:ROCK] = gains - cut_offs * feeds
    table /= sum(read)
    table[:, ROCK], table[:, BASE] = valuer.tonnage[blocks], (valuer.base / discount)[blocks]
    return cut_offs, table, {element: metal / sum(read) for element, metal in recovered.items()}
