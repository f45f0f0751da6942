"""What each process would make of each block, scenario by scenario, as the parcels of a scheduling problem.

Money here is undiscounted. A schedule discounts by period, so `economics.bench_discount` is taken out again. Under ore
control, the parcels are those of the estimated grades, since all decisions rest on those.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.config.stockpile import Pile
from riskpit_cli.mine.economics import GradeValuer, Valuer
from riskpit_cli.mine.economics.ore_control import Grades
from riskpit_cli.mine.economics.routes import Route
from riskpit_cli.mine.economics.terms import at
from riskpit_cli.mine.ground.attributes import Codes
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.resources import use_per_tonne
from riskpit_cli.model import BlockModel
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.parcels import NO_PILE, Parcels
from riskpit_cli.scheduling.processing.policy import NO_LOAD, TONNES, Stockpiles
from riskpit_cli.scheduling.rates import BlendLimit, Rates
from riskpit_cli.support.arrays import Array, Floats, Ints, Mask

_BLOCKS_FOR_OPENING_STOCK = 2000


class Ore(NamedTuple):
    """The blocks that some process would profit from, or that would help it to meet a blend limit, in one scenario."""

    blocks: Ints
    """In the order of their cells."""
    tonnes: Floats
    """In the ground."""
    feed: Floats
    """The tonnes that reach the process, after ore loss and dilution."""
    gain: Floats
    """(blocks, processes): what processing the whole block is estimated to earn, which may be a loss."""
    pile: Ints
    """The pile that would take each, or NO_PILE."""
    estimated: Grades
    """Of all the model's blocks, in the ground. Without ore control, these are the `grades`."""
    grades: Grades
    routes: list[Route]
    price_changes: Floats
    """(periods, plant limits), as in a `Recourse`."""
    opening: dict[int, "Ore"]
    """By pile, the stock at the start. It is spread over blocks like those that the pile takes, for their recoveries
    and costs."""


class Processing:
    """A mine's processes and piles under its rates, for the scenarios of its own model or of another."""

    def __init__(self, mine: Mine, settings: ScheduleSettings, periods: int, model: BlockModel | None = None) -> None:
        valuer, self._order = mine.valuation(model)
        assert isinstance(valuer, GradeValuer)
        assert isinstance(mine.valuer, GradeValuer)
        self.valuer, self._settings = valuer, settings
        self.rates = rates = Rates.of(settings, list(valuer.routes), periods)
        self._by_cell = np.argsort((model or mine.model).cells)
        self.per_tonne = {name: self.in_model_order(use_per_tonne(mine, name)) for name in settings.resources}
        self._listed = settings.stockpile.listed if settings.stockpile and rates.piles else ()
        self._coded = [self.in_model_order(coded_blocks(mine, index, pile)) for index, pile in enumerate(self._listed)]
        self._also = [
            *(limit.element for limit in rates.blend),
            *(name for pile in self._listed for name in pile.grade),
        ]
        in_sample = (self._price_changes(mine.valuer, [scenario], np.ones(1)) for scenario in mine.sample.scenarios)
        self._highest_changes = np.max([changes.max(axis=0) for changes in in_sample], axis=0)
        """No pile takes rock that would lose money even at the highest prices in sample."""

    @property
    def has_listed_piles(self) -> bool:
        return bool(self._listed)

    @property
    def rehandling_cost(self) -> float:
        return self._settings.stockpile.rehandling_cost if self._settings.stockpile else 0.0

    def in_model_order(self, by_block: Array) -> Array:
        """From the order of the mine's blocks to that of the scenarios' model."""
        return by_block if self._order is None else by_block[np.argsort(self._order)]

    def ores(self, scenarios: Sequence[int], among: Mask) -> Iterator[Ore]:
        """Stream the ore of these ascending scenarios, among the marked blocks."""
        blocks = self._by_cell[(among & (self.valuer.tonnage > 0))[self._by_cell]]
        for scenario, grades in zip(scenarios, self.valuer.estimates(scenarios, self._also), strict=True):
            yield self._ore(*grades, [scenario], np.ones(1), blocks)

    def ore_at_mean_grades(self, scenarios: Sequence[int], weights: Floats, among: Mask) -> Ore:
        grades = self.valuer.mean_grades(scenarios, weights, self._also)
        return self._ore(
            grades, grades, scenarios, weights, self._by_cell[(among & (self.valuer.tonnage > 0))[self._by_cell]]
        )

    def parcels(self, ore: Ore) -> tuple[Parcels, Ints]:
        """The ore as parcels whose nodes are its rows, and the process behind each (parcel, destination).

        Processes that count towards the same limits are one destination, where a block takes the best of them. Not so
        with piles, from which no block can be picked, nor where the best depends on the period's prices.
        """
        rates, use, gain = self.rates, self.use(ore, ore.estimated), ore.gain
        process = np.broadcast_to(np.arange(gain.shape[1]), gain.shape)
        if not rates.piles and not len(rates.plants.of_kind(Kind.SALES)) and gain.shape[1] > 1:
            kinds = [tuple(row) for row in rates.counts.tolist()]
            alike = [np.flatnonzero([kind == other for other in kinds]) for kind in sorted(set(kinds))]
            process = np.column_stack([each[gain[:, each].argmax(axis=1)] for each in alike])
            gain, use = np.take_along_axis(gain, process, axis=1), np.take_along_axis(use, process[..., None], axis=1)
        return Parcels(np.arange(len(gain), dtype=np.int32), gain, use, ore.feed, ore.pile), process

    def use(self, ore: Ore, grades: Grades) -> Floats:
        """(blocks, processes, plant limits): what each block would take of each limit, at these grades."""
        plants, blend = self.rates.plants, {limit.name: limit for limit in self.rates.blend}
        use = np.empty((len(ore.blocks), *self.rates.counts.shape))
        for limit, (name, kind) in enumerate(zip(plants.names, plants.kinds, strict=True)):
            if kind == Kind.SALES:
                use[..., limit] = self._sold(grades, ore.routes, ore.blocks, name) * self.scale(ore.blocks, ore.tonnes)
            elif kind == Kind.BLEND:
                use[..., limit] = (ore.feed * self._excess(blend[name], grades, ore.blocks))[:, None]
            else:
                use[..., limit] = (ore.feed if kind == Kind.FEED else ore.feed * self.per_tonne[name][ore.blocks])[
                    :, None
                ]
        return use * self.rates.counts

    def gain(self, ore: Ore, grades: Grades) -> Floats:
        """(blocks, processes): what processing each block would earn at these grades, before any change of price."""
        margins = np.column_stack([route.margin(grades, 1.0)[ore.blocks] for route in ore.routes])
        return margins * self.scale(ore.blocks, ore.tonnes)

    def stockpiles(self, openings: Sequence[dict[int, Ore]]) -> Stockpiles | None:
        """The piles, for scenarios with these `opening` stocks."""
        rates, processes = self.rates, list(self.valuer.routes)
        if rates.stock is None:
            return None
        contents, loads = [f"margin.{name}" for name in processes], np.where(rates.counts, TONNES, NO_LOAD)
        for limit, process in np.argwhere(rates.counts.T):
            if (kind := rates.plants.kinds[limit]) != Kind.FEED:
                loads[process, limit] = len(contents)
                contents.append(f"sales.{processes[process]}." * (kind == Kind.SALES) + rates.plants.names[limit])
        counts = np.array(
            [[name in (rates.stock.names[0], f"stock_{pile}") for name in rates.stock.names] for pile in rates.piles]
        )
        shape, known = (len(openings), len(rates.piles), len(contents) + 1), not self.valuer.price_paths_vary
        piles = Stockpiles(
            rates.piles,
            not self._listed,
            self.rehandling_cost,
            rates.stock,
            counts,
            (*contents, "tonne"),
            loads,
            np.zeros(shape),
            np.zeros(len(openings)),
            known,
        )
        for held, opening in zip(piles.opening, openings, strict=True):
            for pile, stock in opening.items():
                held[pile] = piles.contents_of(self.parcels(stock)[0]).sum(axis=0)
        return piles

    def _ore(self, estimated: Grades, grades: Grades, scenarios: Sequence[int], weights: Floats, among: Ints) -> Ore:
        valuer, rates = self.valuer, self.rates
        routes, changes = valuer.routes_at(scenarios, weights), self._price_changes(valuer, scenarios, weights)
        by_route = [route.margin(estimated, 1.0) for route in routes]
        if not rates.blend and not len(rates.plants.of_kind(Kind.SALES)):  # most blocks are waste, and are left unread
            among = among[np.any([margin > 0 for margin in by_route], axis=0)[among]]
        margins = np.column_stack([margin[among] for margin in by_route])
        at_best, for_later = margins, margins
        for limit in rates.plants.of_kind(Kind.SALES):
            sold = self._sold(estimated, routes, among, rates.plants.names[limit])
            at_best, for_later = (
                at_best + sold * changes[:, limit].max(),
                for_later + sold * self._highest_changes[limit],
            )
        may_wait = for_later.max(axis=1) > 0
        for limit in rates.blend:
            may_wait |= self._excess(limit, estimated, among) < 0
        rows = np.flatnonzero(may_wait if at_best is margins else may_wait | (at_best.max(axis=1) > 0))
        blocks, tonnes = among[rows], valuer.tonnage[among[rows]]
        gain = valuer.checked(margins[rows] * self.scale(blocks, tonnes))
        pile = np.where(may_wait[rows], self._piles(estimated, blocks), np.int8(NO_PILE))
        ore = Ore(blocks, tonnes, self._feed(blocks, tonnes), gain, pile, estimated, grades, routes, changes, {})
        stocked = {index: pile for index, pile in enumerate(self._listed) if pile.opening_tonnes}
        return ore._replace(opening={index: self._opening(ore, index, pile) for index, pile in stocked.items()})

    def _opening(self, like: Ore, index: int, pile: Pile) -> Ore:
        valuer = self.valuer
        fed = valuer.tonnage * valuer.mining_recovery > 0
        blocks = np.flatnonzero(coded if (coded := self._coded[index] & fed).any() else fed)
        blocks = blocks[:: len(blocks) // _BLOCKS_FOR_OPENING_STOCK + 1]
        tonnes = valuer.tonnage[blocks] * pile.opening_tonnes / self._feed(blocks, valuer.tonnage[blocks]).sum()
        grades = {name: np.full(len(fed), pile.opening[name]) * valuer.dilution_factor for name in like.grades}
        piles, feed = np.full(len(blocks), index, np.int8), self._feed(blocks, tonnes)
        stock = like._replace(blocks=blocks, tonnes=tonnes, feed=feed, pile=piles, estimated=grades, grades=grades)
        return stock._replace(gain=self.gain(stock, grades))

    def _piles(self, grades: Grades, blocks: Ints) -> Ints:
        """The first listed pile whose conditions each block meets."""
        piles = np.full(len(blocks), NO_PILE if self._listed else 0, np.int8)
        for index, pile in reversed(list(enumerate(self._listed))):
            takes = self._coded[index][blocks]
            for element, ends in pile.grade.items():
                for side, grade in (("min", ends.min), ("max", ends.max)):
                    if grade is not None:
                        takes &= self._excess(BlendLimit("", element, side, grade), grades, blocks) <= 0
            piles[takes] = index
        return piles

    def _price_changes(self, valuer: GradeValuer, scenarios: Sequence[int], weights: Floats) -> Floats:
        plants = self.rates.plants
        changes, by_element = np.zeros(plants.upper.shape), valuer.price_changes(scenarios, weights, len(plants.upper))
        for limit in plants.of_kind(Kind.SALES):
            changes[:, limit] = by_element[plants.names[limit]]
        return changes

    def _sold(self, grades: Grades, routes: list[Route], blocks: Ints, element: str) -> Floats:
        """(blocks, processes): the priced units that a tonne in the ground would sell."""
        in_ground = grades[element][blocks].astype(np.float64)
        return np.column_stack([in_ground * at(route.sold.get(element, 0.0), blocks) for route in routes])

    def _excess(self, limit: BlendLimit, grades: Grades, blocks: Ints) -> Floats:
        return limit.excess(
            np.divide(grades[limit.element][blocks], at(self.valuer.dilution_factor, blocks), dtype=float)
        )

    def _feed(self, blocks: Ints, tonnes: Floats) -> Floats:
        return tonnes * at(self.valuer.mining_recovery, blocks) * at(self.valuer.dilution_factor, blocks)

    def scale(self, blocks: Ints, tonnes: Floats) -> Floats:
        """(blocks, 1): what takes a route's money a tonne to undiscounted money."""
        return (tonnes if self.valuer.discount is None else tonnes / self.valuer.discount[blocks])[:, None]


def coded_blocks(mine: Mine, index: int, pile: Pile) -> Mask:
    """The blocks that have one of the codes of this listed pile, or all if it names none."""
    if pile.attribute is None:
        return np.ones(mine.model.block_count, bool)
    codes = Codes(mine.model, pile.attribute, mine.config.place("schedule", "stockpile", "piles", str(index)))
    return codes.positions(pile.codes)[codes.of_block] >= 0


def processes_of(valuer: Valuer) -> list[str]:
    return list(valuer.routes) if isinstance(valuer, GradeValuer) else ["ore"]


def undiscounted(valuer: Valuer, money: Floats) -> Floats:
    """Money for each block, without the discount by bench."""
    return money if valuer.discount is None else money / valuer.discount
