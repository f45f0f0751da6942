"""The number of periods that schedules and phases are planned for.

By default it is how long the pit of the mean values takes, mined bench by bench from the top, if each plant is fed its
mean ore and the opening stock. The periods that the sinking rate costs that order of mining are added.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from riskpit_cli.closure import IN, OUT, Flow
from riskpit_cli.config.schedule import MAX_PERIODS, Rate, ScheduleSettings, by_period
from riskpit_cli.mine.economics import GradeValuer
from riskpit_cli.mine.economics.terms import at
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor

_TOLERANCE = 1e-9
_LOCK = threading.Lock()
_COUNTS: WeakKeyDictionary[Mine, dict[tuple[bytes | None, bool], int]] = WeakKeyDictionary()
_FEEDS: WeakKeyDictionary[Mine, dict[str, Floats]] = WeakKeyDictionary()


class _Limit(NamedTuple):
    use: Floats
    """Of each block of the pit, from the top down."""
    rates: Floats
    """For each period, up to one more than MAX_PERIODS."""
    stock: float = 0.0
    """What the opening stock uses."""

    @classmethod
    def of(cls, use: Floats, rate: Rate, stock: float = 0.0) -> "_Limit":
        return cls(use, np.array(by_period(rate, MAX_PERIODS + 1)), stock)


def period_count(mine: Mine, monitor: Monitor, final_pit: Mask | None = None, with_stock: bool = True) -> int:
    """`schedule.periods`, or else the periods that the pit needs. It is worked out once for all threads.

    `final_pit` marks the blocks that may be mined. Without `with_stock`, the opening stock is left out.
    """
    settings = mine.config.schedule or ScheduleSettings()
    if settings.periods is not None:
        return settings.periods
    with_stock = with_stock and bool(_opening_stock(mine, settings))
    key = (None if final_pit is None else np.packbits(final_pit).tobytes(), with_stock)
    with _LOCK:
        counts = _COUNTS.setdefault(mine, {})
        if key not in counts:
            counts[key] = _periods_needed(mine, settings, _pit_from_the_top(mine, final_pit), with_stock, monitor)
        return counts[key]


def _periods_needed(mine: Mine, settings: ScheduleSettings, pit: Ints, with_stock: bool, monitor: Monitor) -> int:
    monitor.raise_if_stopped()
    if mine.valuer.tonnage is None and settings.sinking_rate is None:
        return 1
    tonnes = np.zeros(len(pit)) if mine.valuer.tonnage is None else mine.valuer.tonnage[pit]
    on_rock = [] if settings.mining_rate is None else [_Limit.of(tonnes, settings.mining_rate)]
    for name, resource in settings.resources.items():
        if resource.process is None:
            on_rock.append(_Limit.of(tonnes * use_per_tonne(mine, name)[pit], resource.max))
    on_feed = list(_limits_on_feed(mine, settings, pit, _opening_stock(mine, settings) if with_stock else {}, monitor))
    needs = [_periods_to_mine(on_rock, len(pit))]
    if isinstance(mine.valuer, GradeValuer):
        needs += map(_periods_to_feed, on_feed)
    elif on_feed:  # ready-made ore must be processed as it is mined, in every scenario
        for outcome in mine.valuer.outcomes(mine.sample.scenarios):
            monitor.raise_if_stopped()
            ore = on_feed[0]._replace(use=tonnes * np.isin(pit, outcome.ore_blocks, kind="table"))
            needs.append(_periods_to_mine([ore], len(pit)))
    periods = max(needs)
    if settings.sinking_rate is not None:
        (nx, ny, _), cells = mine.model.grid.shape, mine.network.cells[pit].astype(np.int64)
        too_deep = np.searchsorted(cells, cells + settings.sinking_rate * nx * ny)
        together = [*on_rock, *map(_as_limit_on_mining, on_feed)]
        delay = _periods_to_mine(together, len(pit), too_deep) - _periods_to_mine(together, len(pit))
        periods = max(periods + delay, _periods_to_mine(on_rock, len(pit), too_deep))
    if periods > MAX_PERIODS:
        raise InputError(
            f"{mine.config.place('schedule')}: at these rates the pit, of {tonnes.sum():,.0f} tonnes, "
            f"needs more than the limit of {MAX_PERIODS:,} periods. Give rates in tonnes a period, or set periods."
        )
    return periods


def _pit_from_the_top(mine: Mine, final_pit: Mask | None) -> Ints:
    """The rock of the pit of the undiscounted mean values, as blocks in the order of their cells."""
    network, discount = mine.network, mine.valuer.discount
    if final_pit is None and discount is None:
        nodes = mine.in_sample.neutral().mask
    else:
        values, state = mine.in_sample.mean.copy(), network.state
        values[network.cells] /= 1.0 if discount is None else discount
        if final_pit is not None:
            state = np.where(network.closed(final_pit) | (state == IN), state, np.int8(OUT))
        nodes = Flow(network.graph).solve(values, state).mask
    blocks = np.flatnonzero(network.block_mask(nodes) & network.rock)
    return blocks[np.argsort(network.cells[blocks])]


def _limits_on_feed(
    mine: Mine, settings: ScheduleSettings, pit: Ints, stock: dict[str, float], monitor: Monitor
) -> Iterator[_Limit]:
    """The processing rates and the processes' resources, on the mean feed. `stock` has tonnes by process."""
    rate = settings.processing_rate
    if isinstance(rate, dict):
        for process, process_rate in rate.items():
            yield _Limit.of(_mean_feed(mine, monitor)[process][pit], process_rate, stock.get(process, 0.0))
    elif rate is not None:
        yield _Limit.of(mine.in_sample.yields["ore"][pit], rate, sum(stock.values()))
    for name, resource in settings.resources.items():
        if resource.process is not None:
            feed, per_tonne = _mean_feed(mine, monitor)[resource.process][pit], use_per_tonne(mine, name)
            usual = feed @ per_tonne[pit] / feed.sum() if feed.any() else per_tonne.mean()
            yield _Limit.of(feed * per_tonne[pit], resource.max, usual * stock.get(resource.process, 0.0))


def _mean_feed(mine: Mine, monitor: Monitor) -> dict[str, Floats]:
    """By process, the mean tonnes that each block would send it if no plant had a limit."""
    valuer, sample = mine.valuer, mine.sample
    assert isinstance(valuer, GradeValuer)
    if len(valuer.routes) == 1:
        return dict.fromkeys(valuer.routes, mine.in_sample.yields["ore"])
    if mine not in _FEEDS:
        chances = np.zeros((len(valuer.routes), mine.model.block_count))
        for scenario, weight, grades in zip(
            sample.scenarios, sample.weights, valuer.grades(sample.scenarios), strict=True
        ):
            monitor.raise_if_stopped()
            margins = np.array([route.margin(grades, 1.0) for route in valuer.routes_at([scenario], np.ones(1))])
            ore = np.flatnonzero(margins.max(axis=0) > 0)
            chances[margins[:, ore].argmax(axis=0), ore] += weight
        feed = valuer.tonnage * valuer.mining_recovery * valuer.dilution_factor
        _FEEDS[mine] = dict(zip(valuer.routes, chances * feed, strict=True))
    return _FEEDS[mine]


def _opening_stock(mine: Mine, settings: ScheduleSettings) -> dict[str, float]:
    """By process, the tonnes of the opening piles that pay best there. A pile that pays nowhere is left out."""
    stock: dict[str, float] = {}
    rock = np.flatnonzero(mine.network.rock)
    for pile in settings.stockpile.listed if settings.stockpile else ():
        if pile.opening_tonnes and isinstance(valuer := mine.valuer, GradeValuer):
            undiluted = np.full(mine.model.block_count, 1.0) * valuer.dilution_factor
            grades = {element: grade * undiluted for element, grade in pile.opening.items()}
            margins = {name: np.mean(at(route.margin(grades, 1.0), rock)) for name, route in valuer.routes.items()}
            if margins[best := max(margins, key=margins.__getitem__)] > 0:
                stock[best] = stock.get(best, 0.0) + pile.opening_tonnes
    return stock


def _periods_to_feed(limit: _Limit) -> int:
    """The periods that a plant needs for all its feed, or until it closes for good."""
    fed = np.cumsum(limit.rates)
    most = np.inf if limit.rates[-1] else fed[-1]
    return int(np.searchsorted(fed, min(limit.use.sum() + limit.stock, most) * (1 - _TOLERANCE))) + 1


def _as_limit_on_mining(limit: _Limit) -> _Limit:
    """A plant's limit as one that holds up the mining while the plant is open. What it cannot take is dumped."""
    rates = limit.rates.copy()
    rates[len(np.trim_zeros(rates, "b")) :] = np.inf
    return _Limit(np.minimum(limit.use, limit.rates[-1] or limit.rates.max()), rates)


def _periods_to_mine(limits: list[_Limit], count: int, too_deep: Ints | None = None) -> int:
    """The periods that `count` whole blocks fill in their order. Those that no period could hold are passed over.

    A period that starts at block i ends before block `too_deep[i]`.
    """
    fits = np.ones(count, bool)
    for use, rates, _ in limits:
        fits &= use <= (rates[-1] or rates.max())
    totals = [np.concatenate([[0.0], np.cumsum(limit.use * fits)]) for limit in limits]
    done = 0
    for period in range(MAX_PERIODS + 1):
        end = count if too_deep is None or not count else int(too_deep[done])
        for total, (_, rates, _) in zip(totals, limits, strict=True):
            room = int(np.searchsorted(total, total[done] + rates[period] * (1 + _TOLERANCE), side="right")) - 1
            if room < count and total[room] == total[done] and not rates[period:].any():  # it has closed for good
                return max(period, 1)
            end = min(end, room)
        if (done := end) == count:
            break
    return period + 1
