"""Where one scenario's rock goes under a schedule, in tonnes, metal and money, and the check that it all adds up.

Each series has an entry for each period. Grades are the true ones after dilution, and NaN where there are no tonnes.

    ore                     tonnes that leave the pit for a process or a pile
    feed, feed_<process>    tonnes processed, reclaimed stock included
    grade_<element>         of the feed
    blend_<process>_<element>   of that process's feed, where it has a blend limit on the element
    cut_off_<element>       the lowest estimated grade in the ground that is fed as it is mined, with the other
                            elements counted at their equivalent in revenue
    metal_<element>, recovered_<element>    in the feed, and leaving the plant
    <resource>              what a process's feed uses of it
    stock                   tonnes on the piles at the period's end
    stocked, reclaimed, stock_grade_<element>, stock_metal_<element>    only with piles
    stock_<pile>, stock_grade_<element>_<pile>      only with several piles, or listed ones
    dump, dump_metal_<element>, mined_metal_<element>
    revenue, royalty, processing_cost, rehandling_cost      and with several elements revenue_<element>
    cash                    undiscounted, before the costs of mining and of the life
"""

import numpy as np

from riskpit_cli.mine.economics.terms import Term, at
from riskpit_cli.scheduling.accounts import accounts
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Kind
from riskpit_cli.scheduling.ore import Ore, Processing
from riskpit_cli.scheduling.rates import GRADE_PRECISION
from riskpit_cli.scheduling.routing import Destinations, Flow, Series
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import SolverError
from riskpit_cli.support.sums import group_sums

_ROUNDING = 1e-8
_NO_DUMP = 1e-11
"""A smaller share of what is mined is only the rounding of a difference."""


def ledger(processing: Processing, routed: Destinations, times: Ints) -> Series:
    """The series. Raises SolverError if a limit is broken, or if rock goes missing."""
    valuer, rates, ore, blocks = processing.valuer, processing.rates, routed.ore, routed.ore.blocks
    tonnes, used = routed.flow(lambda ore: ore.feed), routed.used
    feed, kept = tonnes.fed.sum(axis=1), at(valuer.mining_recovery, blocks)
    _require(used.max(initial=0) <= 1 + _ROUNDING, "a block is used more than once")
    series = {"ore": group_sums(routed.times, ore.feed * used, len(feed)), "feed": feed}
    if len(ore.routes) > 1:
        series |= {f"feed_{name}": column for name, column in zip(valuer.routes, tonnes.fed.T, strict=True)}
    # The rock that dilutes the ore is taken out of the waste, and the ore that is lost goes to it.
    rock, taken = group_sums(times, valuer.tonnage, len(feed)), ore.tonnes * used * kept
    balance = {"dump": _dump(rock, routed, taken * at(valuer.dilution_factor, blocks), tonnes, "rock")}
    cut_offs, named = _cut_offs(processing, routed), _named_piles(processing)
    money = accounts(processing, routed, tonnes)
    for element, grades in ore.grades.items():

        def reaching(ore: Ore, element: str = element) -> Floats:
            return ore.grades[element][ore.blocks] * ore.tonnes * at(valuer.mining_recovery, ore.blocks)

        metal, content = routed.flow(reaching), valuer.content.get(element, 1.0)
        series[f"grade_{element}"] = _grade(metal.fed.sum(axis=1), feed)
        for index, process in enumerate(valuer.routes):
            if any(limit[:2] == (process, element) for limit in rates.blend):
                series[f"blend_{process}_{element}"] = _grade(metal.fed[:, index], tonnes.fed[:, index])
        if element in cut_offs:
            series[f"cut_off_{element}"] = cut_offs[element]
        series[f"metal_{element}"] = metal.fed.sum(axis=1) * content
        if element in cut_offs:
            series[f"recovered_{element}"] = money.pop(f"recovered_{element}")
        mined = group_sums(times, grades * valuer.tonnage, len(feed))
        dump = _dump(mined, routed, taken * grades[blocks], metal, element)
        balance |= {f"mined_metal_{element}": mined * content, f"dump_metal_{element}": dump * content}
        if rates.piles:
            balance[f"stock_metal_{element}"] = metal.stock[1:].sum(axis=1) * content
            balance[f"stock_grade_{element}"] = _grade(metal.stock[1:].sum(axis=1), tonnes.stock[1:].sum(axis=1))
            by_pile = _grade(metal.stock[1:], tonnes.stock[1:]).T
            balance |= {f"stock_grade_{element}_{name}": by_pile[pile] for pile, name in enumerate(named)}
    series |= _uses_within_limits(processing, routed, tonnes) | {"stock": tonnes.stock[1:].sum(axis=1)}
    if rates.piles:
        series |= {f"stock_{name}": tonnes.stock[1:, pile] for pile, name in enumerate(named)}
        series |= {"stocked": tonnes.stocked, "reclaimed": tonnes.reclaimed}
    return series | money | balance


def estimated_earnings(processing: Processing, routed: Destinations) -> Floats:
    """(periods,): the margins less the rehandling, at the estimated grades."""
    rates, changes = processing.rates, routed.ore.price_changes
    cash = routed.fed(lambda ore: ore.gain).sum(axis=1)
    for limit in rates.plants.of_kind(Kind.SALES):
        cash += changes[:, limit] * _used(processing, routed, limit)
    if rates.piles:
        cash -= processing.rehandling_cost * routed.flow(lambda ore: ore.feed).reclaimed
    return cash


def _used(processing: Processing, routed: Destinations, limit: int) -> Floats:
    return routed.fed(lambda ore: processing.use(ore, ore.estimated)[..., limit]).sum(axis=1)


def _named_piles(processing: Processing) -> tuple[str, ...]:
    """The piles that have series of their own. One pile without a name needs none."""
    return () if processing.rates.piles == ("1",) and not processing.has_listed_piles else processing.rates.piles


def _uses_within_limits(processing: Processing, routed: Destinations, tonnes: Flow) -> Series:
    """What the feed uses of each resource, once it is known to keep to all the plants' and the piles' limits."""
    rates, series = processing.rates, {}
    plants, room = rates.plants, _ROUNDING * (tonnes.fed.sum() + tonnes.stocked.sum())
    over = (tonnes.fed @ rates.counts - plants.upper)[:, plants.of_kind(Kind.FEED)]
    _require(over.max(initial=0) <= room, "a plant is over its rate")
    for limit in plants.of_kind(Kind.RESOURCE):
        series[plants.names[limit]] = used = _used(processing, routed, limit)
        _require(
            (used - plants.upper[:, limit]).max() <= _ROUNDING * used.sum(), f"the feed passes {plants.names[limit]}"
        )
    for blend in rates.blend:
        process = list(processing.valuer.routes).index(blend.process)

        def metal(ore: Ore, element: str = blend.element) -> Floats:
            return ore.estimated[element][ore.blocks] * ore.tonnes * at(processing.valuer.mining_recovery, ore.blocks)

        grades = _grade(routed.flow(metal).fed, tonnes.fed)
        excess = np.nan_to_num(blend.excess(grades[:, process]) - 2 * GRADE_PRECISION * blend.grade)
        scale = max(blend.grade, np.nanmax(grades, initial=0)) * (tonnes.fed.sum() + routed.ore.feed.sum())
        _require((excess * tonnes.fed[:, process]).max() <= 10 * _ROUNDING * scale, f"the feed breaks {blend.name}")
    if rates.stock is not None:
        held = {f"stock_{name}": column for name, column in zip(rates.piles, tonnes.stock[1:].T, strict=True)}
        for name, most in zip(rates.stock.names, rates.stock.upper.T, strict=True):
            over = held.get(name, tonnes.stock[1:].sum(axis=1)) - most
            _require(over.max() <= room + _ROUNDING * tonnes.stock[0].sum(), "a stockpile is over its capacity")
    return series


def _dump(mined: Floats, routed: Destinations, taken: Floats, flow: Flow, name: str) -> Floats:
    """What is `mined` less what is `taken` of each ore block, once that is known to be what is fed and stocked."""
    sent = group_sums(routed.times, taken, len(mined))
    dump, missing = mined - sent, sent - flow.fed.sum(axis=1) - np.diff(flow.stock.sum(axis=1))
    fault = f"feed, stock and dump do not add up to the {name} mined"
    _require(np.abs(missing).max() <= _ROUNDING * (mined.sum() + flow.stock[0].sum()), fault)
    return np.where(np.abs(dump) > _NO_DUMP * mined, dump, 0.0)


def _cut_offs(processing: Processing, routed: Destinations) -> Series:
    ore, fed = routed.ore, routed.sent[:, :-1] > LIMIT_TOLERANCE
    parcel, process = np.divmod(np.flatnonzero(fed), fed.shape[1])
    blocks, taken = ore.blocks[parcel], [process == index for index in range(len(ore.routes))]

    def by_process(terms: list[Term]) -> Floats:
        return np.select(taken, [at(term, blocks) for term in terms])

    revenues = {
        name: by_process([each.revenue.get(name, 0.0) for each in ore.routes]) for name in processing.valuer.sales
    }
    for limit in processing.rates.plants.of_kind(Kind.SALES):
        name, changes = processing.rates.plants.names[limit], ore.price_changes[routed.times[parcel], limit]
        revenues[name] = revenues[name] + changes * by_process([each.sold.get(name, 0.0) for each in ore.routes])
    revenue = np.sum([ore.estimated[name][blocks].astype(np.float64) * each for name, each in revenues.items()], axis=0)
    cut_offs = {}
    for name, each in revenues.items():
        lowest, paid = np.full(len(routed.taken), np.inf), each > 0
        np.minimum.at(lowest, routed.times[parcel][paid], revenue[paid] / each[paid])
        cut_offs[name] = np.where(np.isfinite(lowest), lowest, np.nan)
    return cut_offs


def _grade(metal: Floats, tonnes: Floats) -> Floats:
    return np.divide(metal, tonnes, out=np.full(tonnes.shape, np.nan), where=tonnes > 0)


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise SolverError(f"in a schedule's check, {fault}")
