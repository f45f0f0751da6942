"""Sorting rock into bands, so that a few parcels can stand for many.

A tonne of rock is described by its gain in each process and its use of each plant limit. Those figures mostly follow
one or two grades. So the first axis is the best margin, and each further one is the figure that the axes so far explain
least, by a straight line. Knots along the axes make a grid.

`merged` sums the parcels in each cell of the grid. That forbids picking within a cell, so it can only lower earnings.

`spread` moves each parcel to the corners of its cell, in shares that keep its mean. The corners together can do all
that the parcel could, so that can only raise earnings. By Jensen's inequality, so can pooling the scenarios.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.sums import group_sums

_CELLS_TO_MERGE = ((48,), (18, 10), (12, 5, 4))
_CELLS_TO_SPREAD = ((16,), (8, 5), (7, 3, 2))
"""The cells along each axis, for one, two and three axes."""
_FEW = 200
"""Parcels that are no more than this in any scenario are left as they are."""
_SAMPLE = 40_000
_EXPLAINED = 1e-4
"""A figure needs no axis if a straight line gives it to this share of its size."""
_RICH = 0.9
"""Without a blend, ore above this quantile of margin is nearly always processed at once, and needs no finer bands."""
_LOSING = 1 / 6
"""The share of the bands for rock that loses money. It can be most of the rock, but is fed only to dilute a blend."""


class Pool(NamedTuple):
    """Kinds of rock, and how much of each there is in some groups of nodes."""

    kinds: Parcels
    """One unit of each. Their nodes mean nothing."""
    supply: Floats
    """(kinds, groups)."""


@dataclass(frozen=True, eq=False)
class Bands:
    axes: Floats
    """(figures + 1, axes): takes a tonne's figures, and a 1, to its coordinates."""
    line: Floats
    """(axes + 1, figures): takes the coordinates, and a 1, back to about the figures."""
    knots: list[Floats]
    """The inner ones along each axis, ascending."""
    merges: bool = True

    @classmethod
    def for_merging(cls, scenarios: Sequence[Parcels]) -> Self:
        """Bands that are fine enough to value schedules and policies on."""
        few = max(len(parcels.nodes) for parcels in scenarios) <= _FEW
        if not all(parcels.has_tonnes for parcels in scenarios) or not any(len(each.nodes) for each in scenarios):
            return cls(np.empty((0, 0)), np.empty((0, 0)), [np.empty(0)], False)
        bands = cls._of(scenarios, _CELLS_TO_MERGE)
        return cls(bands.axes, bands.line, bands.knots, not few)

    @classmethod
    def for_spreading(cls, scenarios: Sequence[Parcels]) -> Self:
        """Bands that are few enough for a linear program. The parcels must have tonnes."""
        return cls._of(scenarios, _CELLS_TO_SPREAD)

    @classmethod
    def _of(cls, scenarios: Sequence[Parcels], cells: tuple[tuple[int, ...], ...]) -> Self:
        stride = sum(len(parcels.nodes) for parcels in scenarios) // _SAMPLE + 1
        figures = np.vstack([_figures(parcels.take(np.arange(0, len(parcels.nodes), stride))) for parcels in scenarios])
        figures = figures if len(figures) else np.zeros((1, figures.shape[1]))
        affine, units = np.column_stack([figures, np.ones(len(figures))]), np.eye(figures.shape[1] + 1)
        axes, sizes = units[:, :1], np.abs(figures).mean(axis=0) + 1e-300
        while True:
            explaining = np.column_stack([axes, units[:, -1]])
            line = np.linalg.lstsq(affine @ explaining, figures)[0]
            errors = (figures - affine @ explaining @ line).std(axis=0) / sizes
            if errors.max() <= _EXPLAINED or axes.shape[1] == len(cells):
                break
            axes = np.column_stack([axes, units[:, errors.argmax()] - explaining @ line[:, errors.argmax()]])
        counts, coordinates = cells[axes.shape[1] - 1], (affine @ axes).T
        is_blended, paying = bool((figures[:, 1 + scenarios[0].gain.shape[1] :] < 0).any()), coordinates[0] > 0
        knots = [_margin_knots(coordinates[0], counts[0], is_blended)]
        for along, count in zip(coordinates[1:], counts[1:], strict=True):
            knots.append(np.unique(np.quantile(along[paying] if paying.any() else along, np.arange(1, count) / count)))
        return cls(axes, line, knots)

    @property
    def margins(self) -> Floats:
        """The margins a tonne at which one band ends and the next starts."""
        return self.knots[0]

    def merged(self, parcels: Parcels, groups: Ints, count: int) -> tuple[Parcels, Ints]:
        """One parcel for each group, cell and pile, and its kind. Its node is its group. Groups from `count` on go."""
        if not self.merges:
            parcels = parcels.regrouped(groups, count)
            return parcels, np.arange(len(parcels.nodes))
        rows = np.flatnonzero(groups[parcels.nodes] < count)
        kinds = parcels.pile[rows].astype(np.int64) + 1
        for knots, along in zip(self.knots, self._coordinates(_figures(parcels)[rows]).T, strict=True):
            kinds = kinds * (len(knots) + 1) + np.searchsorted(knots, along)
        return parcels.summed(rows, groups[parcels.nodes[rows]], kinds)

    def spread(self, scenarios: Sequence[Parcels], weights: Floats, groups: Ints, count: int, sales: Ints) -> Pool:
        """The scenarios pooled with these weights, on the corners of the cells. Each kind is one tonne.

        What the axes do not explain is granted to every kind: the most gain and `sales`, and the least other use.
        """
        weighed = [(weight, parcels) for weight, parcels in zip(weights, scenarios, strict=True) if weight > 0]
        lowest, highest = np.full((2, len(self.knots) + self.line.shape[1]), [[np.inf], [-np.inf]])
        for _, parcels in weighed:
            coordinates = self._coordinates(figures := _figures(parcels))
            both = np.hstack([coordinates, figures - coordinates @ self.line[:-1] - self.line[-1]]).T.copy()
            lowest = np.minimum(lowest, both.min(axis=1, initial=np.inf))
            highest = np.maximum(highest, both.max(axis=1, initial=-np.inf))
        lowest, highest = (np.nan_to_num(ends, posinf=0, neginf=0) for ends in (lowest, highest))
        knots = [
            np.concatenate([[low], inner[(low < inner) & (inner < high)], [max(high, np.nextafter(low, np.inf))]])
            for inner, low, high in zip(self.knots, lowest, highest, strict=False)
        ]
        shape = (max(int(parcels.pile.max(initial=0)) for _, parcels in weighed) + 2, *map(len, knots))
        supply: Floats = np.zeros(int(np.prod(shape)) * count)
        for weight, parcels in weighed:
            parcels = parcels.take(np.flatnonzero(groups[parcels.nodes] < count))
            for corners, shares in _corners(knots, self._coordinates(_figures(parcels))):
                numbers = np.ravel_multi_index((parcels.pile + 1, *corners), shape)
                supply += group_sums(
                    numbers * count + groups[parcels.nodes], weight * shares * parcels.feed, len(supply)
                )
        supply = supply.reshape(int(np.prod(shape)), count)
        piles, *places = np.unravel_index(kept := np.flatnonzero(supply.any(axis=1)), shape)
        figures = np.column_stack([along[at] for along, at in zip(knots, places, strict=True)]) @ self.line[:-1]
        (processes, limits), axes = scenarios[0].use.shape[1:], len(knots)
        gains = np.append(np.ones(1 + processes, bool), np.tile(np.isin(np.arange(limits), sales), processes))
        figures = figures + self.line[-1] + np.where(gains, highest[axes:], lowest[axes:])
        gain, use = figures[:, 1 : 1 + processes], figures[:, 1 + processes :].reshape(len(kept), processes, limits)
        kinds = Parcels(np.zeros(len(kept), np.int32), gain, use, np.ones(len(kept)), (piles - 1).astype(np.int8))
        return Pool(kinds, supply[kept])

    def _coordinates(self, figures: Floats) -> Floats:
        return figures[:, :1] if len(self.knots) == 1 else figures @ self.axes[:-1] + self.axes[-1]


def in_periods(parcels: Parcels, kinds: Ints, shares: Floats) -> Parcels:
    """What each period brings up of `merged` parcels, whose nodes are mined by these (periods, nodes) shares."""
    periods, rows = np.nonzero(shares[:, parcels.nodes] > 1e-12)
    return parcels.summed(rows, periods, kinds[rows], shares[periods, parcels.nodes[rows]])[0]


def _margin_knots(margins: Floats, count: int, is_blended: bool) -> Floats:
    """Those between about `count` bands. A blend can put the cut-off anywhere, so rich ore then gets bands too."""
    ore, losing = np.sort(margins[margins > 0]), margins[margins < 0]
    if not len(ore):
        return np.unique(np.quantile(margins, np.arange(1, count) / count))
    knots = np.empty(0)
    if len(losing):  # it must not be mixed with ore
        few = max(round(_LOSING * count), 1)
        knots, count = np.append(np.quantile(losing, np.arange(1, few) / few), 0.0), count - few
    if not is_blended:
        return np.union1d(knots, np.quantile(ore, np.linspace(0, _RICH, count)[1:]))
    shares = (np.cumsum(ore) / ore.sum() + np.arange(1, len(ore) + 1) / len(ore)) / 2
    return np.union1d(knots, np.interp(np.arange(1, count) / count, shares, ore))


def _figures(parcels: Parcels) -> Floats:
    """(parcels, figures), for a tonne: the best gain, the gain in each process, and the use by process and limit."""
    use = parcels.use.reshape(len(parcels.nodes), int(np.prod(parcels.use.shape[1:])))
    return np.column_stack([parcels.gain.max(axis=1), parcels.gain, use]) / parcels.feed[:, None]


def _corners(knots: list[Floats], coordinates: Floats) -> list[tuple[tuple[Ints, ...], Floats]]:
    """For each corner of a cell: each parcel's knots there, and the share of it that goes there."""
    sides = []
    for ends, along in zip(knots, coordinates.T, strict=True):
        cell = np.clip(np.searchsorted(ends, along) - 1, 0, len(ends) - 2)
        share = np.clip((along - ends[cell]) / (ends[cell + 1] - ends[cell]), 0, 1)
        sides.append(((cell, 1 - share), (cell + 1, share)))
    return [
        (tuple(knot for knot, _ in corner), np.prod([share for _, share in corner], axis=0))
        for corner in itertools.product(*sides)
    ]
