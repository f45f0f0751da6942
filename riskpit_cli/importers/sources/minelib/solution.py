"""MineLib's schedules (.sol): a line `block destination period share` for each part of a block that is mined."""

from pathlib import Path

import numpy as np

from riskpit_cli.importers.sources.minelib.text import index_of, malformed, number_in, read_lines
from riskpit_cli.model.instance import SHARE_ROUNDING
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor


def read_solution(path: Path, blocks: int, destinations: int, periods: int, monitor: Monitor) -> tuple[Ints, Floats]:
    """Each block's period from 1, or 0 for never, and the (blocks, destinations) shares as the file rounds them."""
    schedule, split, lines = np.zeros(blocks, np.int16), np.zeros((blocks, destinations)), np.zeros(blocks, np.int64)
    for line, words in read_lines(path, monitor):
        if len(words) != 4 or not -SHARE_ROUNDING <= (share := number_in(words[3])) <= 1 + SHARE_ROUNDING:
            raise malformed(path, line, words, "a block, a destination, a period and a share from 0 to 1")
        block = index_of(path, line, "block", words[0], blocks)
        destination = index_of(path, line, "destination", words[1], destinations)
        period = index_of(path, line, "period", words[2], periods)
        if share <= 0:
            continue
        if schedule[block] not in (0, period + 1):
            raise InputError(
                f"{path}:{line}: block {block} is mined in periods {schedule[block] - 1} and {period}, as a "
                "relaxation may do. Give a schedule that mines each block in one period."
            )
        schedule[block], lines[block] = period + 1, line
        split[block, destination] += share
    total = split.sum(axis=1)
    for block in np.flatnonzero((schedule > 0) & (np.abs(total - 1).round(12) > SHARE_ROUNDING))[:1]:
        raise InputError(
            f"{path}:{lines[block]}: the shares of block {block} add up to {total[block]:.7g}. "
            "A block is mined whole, so they must add up to 1."
        )
    if not schedule.any():
        monitor.warn(f"{path}: mines no block.")
    return schedule, split
