"""Parcels: the rock of one scenario that a plant could take."""

from typing import NamedTuple, Self

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.sums import group_sums

NO_PILE = -1


class Parcels(NamedTuple):
    """One scenario's rock that has somewhere to go. A parcel may be split between destinations."""

    nodes: Ints
    """(parcels,), int32 and ascending: the node that each is mined with. A node may have several, or none."""
    gain: Floats
    """(parcels, destinations): undiscounted money on top of the node's `base`, if the whole parcel goes there."""
    use: Floats
    """(parcels, destinations, plant limits): what the whole parcel then takes of each, such as its tonnes of feed."""
    feed: Floats = np.empty(0)
    """(parcels,): the tonnes that would reach a plant. It is empty, like `pile`, for ready-made values."""
    pile: Ints = np.empty(0, np.int8)
    """(parcels,), int8: the stockpile that would take each, or NO_PILE."""

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.int32), np.empty((0, 1)), np.empty((0, 1, 0)))

    @property
    def has_tonnes(self) -> bool:
        return len(self.feed) == len(self.nodes)

    def take(self, rows: Ints) -> "Parcels":
        """Only these parcels."""
        return Parcels._make(part.take(rows, axis=0) if len(part) == len(self.nodes) else part for part in self)

    def regrouped(self, groups: Ints, count: int) -> "Parcels":
        """The parcels with their nodes' groups for nodes. Groups from `count` on are left out."""
        nodes = groups[self.nodes].astype(np.int32)
        order = np.argsort(nodes.astype(np.uint16) if count < 2**15 else nodes, kind="stable")  # short keys sort faster
        return self._replace(nodes=nodes).take(order[: np.count_nonzero(nodes < count)])

    def summed(
        self, rows: Ints | slice, nodes: Ints, kinds: Ints, shares: Floats | None = None
    ) -> tuple["Parcels", Ints]:
        """One parcel for each node and kind, from these `shares` of the parcels in `rows`, and each one's kind.

        `nodes` and `kinds` have an entry for each of the rows. Parcels of one kind must go to the same pile.
        """
        width = int(kinds.max(initial=0)) + 1
        keys = nodes.astype(np.int64) * width + kinds
        met = np.bincount(keys) > 0
        numbers, (nodes, kinds) = (np.cumsum(met) - 1)[keys], np.divmod(np.flatnonzero(met), width)

        def total(amounts: Floats) -> Floats:
            columns = amounts.reshape(len(amounts), int(np.prod(amounts.shape[1:])))[rows]
            columns = columns if shares is None else columns * shares[:, None]
            return group_sums(numbers, columns, len(nodes)).reshape(len(nodes), *amounts.shape[1:])

        parcels = Parcels(nodes.astype(np.int32), total(self.gain), total(self.use))
        if not self.has_tonnes:
            return parcels, kinds
        pile = np.empty(len(nodes), np.int8)
        pile[numbers] = self.pile[rows]
        return parcels._replace(feed=total(self.feed), pile=pile), kinds
