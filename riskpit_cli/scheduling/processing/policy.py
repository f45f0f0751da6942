"""Stockpiles, and the policy that runs them.

Rock is described by its contents: its margin in each process, its load on each plant limit that is no plain rate, and
its tonnes of feed. Contents add up, so a pile's are the sums of what is on it, and a share of the pile has that share
of each.

The policy gives each content a worth for being on each pile at the end of each period. Ore in hand tells of ore to
come, since grades are correlated in space. The worths therefore move in a straight line between those for a poor and
for a rich scenario, by the margin mined so far.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.parcels import NO_PILE, Parcels
from riskpit_cli.support.arrays import Floats, Ints, Mask

TONNES = -1
"""The place of the tonnes among the contents."""
NO_LOAD = -2


class Stockpiles(NamedTuple):
    """Piles that mix: what comes off one has the mean contents of what is on it at the period's start."""

    names: tuple[str, ...]
    banded: bool
    """Whether the policy chooses each pile's band of margin. All parcels then name the first pile, or none."""
    rehandling_cost: float
    capacities: Capacities
    """That of all piles together, and then those of single piles."""
    counts: Mask
    """(piles, capacities): whether the pile counts towards the capacity."""
    contents: tuple[str, ...]
    """Their names, for the stored policy."""
    loads: Ints
    """(processes, plant limits): the content that each limit counts of what a process takes, or NO_LOAD."""
    opening: Floats
    """(scenarios, piles, contents): the stock at the start."""
    margin_mined: Floats
    """(scenarios,): the margin of all that was mined before the start."""
    prices_known: bool
    """Whether all scenarios share the factors on the prices, so that later prices are known from the start."""
    bands: Floats | None = None
    """Set where the piles' bands were chosen in periods that are done."""

    @property
    def processes(self) -> int:
        return len(self.loads)

    def contents_of(self, parcels: Parcels) -> Floats:
        """(parcels, contents)."""
        places = (np.argwhere(self.loads == content)[0] for content in range(self.processes, len(self.contents) - 1))
        return np.column_stack([parcels.gain, *(parcels.use[:, *place] for place in places), parcels.feed])

    def use_of(self, contents: Floats) -> Floats:
        """(..., processes, plant limits): what rock with these contents would take of each limit in each process."""
        return np.ascontiguousarray(contents[..., self.loads] * (self.loads != NO_LOAD))

    def opening_parcels(self, scenario: int) -> Parcels:
        """The piles at the start, as a parcel each."""
        piles = np.flatnonzero(self.opening[scenario, :, TONNES] > 0)
        held = self.opening[scenario, piles]
        parts = held[:, : self.processes].copy(), self.use_of(held), held[:, TONNES].copy(), piles.astype(np.int8)
        return Parcels(np.zeros(len(piles), np.int32), *parts)

    def in_scenarios(self, scenarios: slice) -> "Stockpiles":
        return self._replace(opening=self.opening[scenarios], margin_mined=self.margin_mined[scenarios])


class StockpilePolicy(NamedTuple):
    worth: Floats
    """(periods, 2, piles, contents): money of that period for each unit, in a poor and in a rich scenario."""
    margin_mined: Floats
    """(periods, 2): the margin mined by the end of each period, at which a scenario counts as poor and as rich."""
    bands: Floats
    """The margins a tonne that part each pile from the next, ascending. It is empty unless the piles are banded."""

    @classmethod
    def never_stocking(cls, piles: Stockpiles, periods: int) -> Self:
        bands = np.zeros((len(piles.names) - 1) * piles.banded) if piles.bands is None else piles.bands
        return cls(np.zeros((periods, 2, len(piles.names), len(piles.contents))), np.zeros((periods, 2)), bands)

    def worth_at(self, period: int, margin_mined: Floats) -> Floats:
        """(scenarios, piles, contents), for scenarios that have mined these margins so far."""
        (poor, rich), (least, most) = self.worth[period], self.margin_mined[period]
        richness = np.clip((margin_mined - least) / (most - least), 0, 1) if most > least else 0 * margin_mined
        return poor + richness[:, None, None] * (rich - poor)

    def piles_of(self, piles: Ints, margins: Floats) -> Ints:
        """The pile of each parcel, from the one that it names and its best margin a tonne."""
        return np.where(piles == NO_PILE, piles, np.searchsorted(self.bands, margins)) if len(self.bands) else piles

    def after(self, earlier: "StockpilePolicy") -> "StockpilePolicy":
        """The earlier policy's periods, and then these."""
        worth, margin_mined = map(np.concatenate, zip(earlier[:2], self[:2], strict=True))
        return StockpilePolicy(worth, margin_mined, self.bands)

    def during(self, periods: slice) -> "StockpilePolicy":
        return StockpilePolicy(self.worth[periods], self.margin_mined[periods], self.bands)

    def record(self, piles: Stockpiles) -> dict[str, Any]:
        """The policy as JSON."""
        worth = self.worth.reshape(*self.worth.shape[:2], -1) + 0.0
        by_name = {name: worth[:, :, index].tolist() for index, name in enumerate(_worth_names(piles))}
        bands = {"bands": self.bands.tolist()} if len(self.bands) else {}
        return {"margin_mined": self.margin_mined.tolist(), "worth": by_name} | bands

    @classmethod
    def from_record(cls, record: dict[str, Any] | None, piles: Stockpiles) -> Self | None:
        """The policy of a `record`, or None unless it was made for these piles and contents."""
        if not record or set(record["worth"]) != set(names := _worth_names(piles)):
            return None
        worth = np.stack([record["worth"][name] for name in names], axis=2).astype(np.float64)
        mined, bands = (np.array(record.get(key, ()), np.float64) for key in ("margin_mined", "bands"))
        return cls(worth.reshape(len(worth), 2, len(piles.names), -1), mined, bands)


def _worth_names(piles: Stockpiles) -> list[str]:
    prefixes = [f"{name}:" for name in piles.names] if len(piles.names) > 1 else [""]
    return [prefix + content for prefix in prefixes for content in piles.contents]
