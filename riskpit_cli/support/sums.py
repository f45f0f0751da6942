"""Sums by group. They are several times as fast as those of `np.bincount`, and other threads run meanwhile."""

import math

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.jit import in_place, unsigned


def group_sums(groups: Ints, amounts: Floats, count: int) -> Floats:
    """The sums of `amounts`, (items,) or (items, columns), over the items of each group from 0 to below `count`."""
    if len(groups) != len(amounts):
        raise ValueError("each item needs one group")
    sums, columns = np.zeros((count, *amounts.shape[1:])), math.prod(amounts.shape[1:])
    table = np.require(amounts, np.float64, ["C", "W"]).reshape(len(groups), columns)
    _add_by_group(np.require(groups, np.int32, ["C", "W"]), table, sums.reshape(count, columns))
    return sums


@in_place
def _add_by_group(groups: Ints, table: Floats, sums: Floats) -> None:
    """Neighbours mostly share a group. With a single column, its sum then stays in a register."""
    item, columns = 0, table.shape[1]
    while item < len(groups):
        group = groups[unsigned(item)]
        if not 0 <= group < len(sums):
            item += 1
        elif columns == 1:
            total = sums[unsigned(group), 0]
            while item < len(groups) and groups[unsigned(item)] == group:
                total += table[unsigned(item), 0]
                item += 1
            sums[unsigned(group), 0] = total
        else:
            for column in range(columns):
                sums[unsigned(group), column] += table[unsigned(item), column]
            item += 1
