"""From the shares of the benches in each period to whole blocks.

A part of a bench must be a fair sample of it, and also a place that can be worked. So a bench's tiles are put in a
ring: by their angle around its centre, or across it along either axis. Every stretch of the ring is a wedge or a strip,
and on average over all its starts a stretch holds an exactly even share of the ore. The part is the stretch that comes
nearest to that. Where the pit has a width, what would be narrow waits for the rest of its bench.
"""

import numpy as np

from riskpit_cli.closure import needed
from riskpit_cli.mine.widths import in_open_square
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE
from riskpit_cli.scheduling.problem import PhaseOrder, ScheduleProblem
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.sums import group_sums

_WHOLE = 1e-6
_TRIES = 4


class Spreader:
    def __init__(self, problem: ScheduleProblem, phases: PhaseOrder) -> None:
        """The problem must have a `life`, for its tonnes."""
        assert problem.life is not None
        self._problem, self._phases, self._life = problem, phases, problem.life
        order = np.argsort(phases.of_node, kind="stable")
        self._nodes = np.split(order, np.searchsorted(phases.of_node[order], np.arange(1, phases.count + 1)))[:-1]
        feed, inside = np.zeros(problem.graph.size), phases.of_node < phases.count
        for parcels in problem.parcels:
            feed += group_sums(
                parcels.nodes, parcels.feed if parcels.has_tonnes else parcels.use[:, 0, :1].sum(axis=1), len(feed)
            )
        self._contents = np.column_stack([self._life.tonnes, problem.mean_revenue, feed, problem.use])
        """What a part should hold its share of."""
        self.tonnes = np.bincount(phases.of_node, self._life.tonnes, phases.count)[: phases.count]
        blocks = 1 if problem.width is None else problem.width.square.x * problem.width.square.y
        self.step = blocks * np.abs(problem.use[inside]).max(axis=0), blocks * self._life.tonnes[inside].max()
        """The most that the least step takes of each mining limit, and in tonnes."""

    def whole_blocks(self, shares: Floats, periods: int = 0) -> Ints:
        """Times that keep the benches' order, the width and the upper mining limits. `shares` is (periods, benches).

        What a period has no room for waits for the next, up to the shares' last period or so many `periods`.
        """
        problem, phases, never = self._problem, self._phases, self._problem.period_count
        times, mined = np.full(problem.graph.size, never, np.int16), np.cumsum(shares, axis=0)
        done, needs = np.arange(phases.count) < phases.charges, phases.needs
        working = np.flatnonzero((shares[:, phases.charges :] > _WHOLE).any(axis=1))
        periods = max(periods, working.max(initial=-1) + 1)
        for period in range(periods):
            done_before = done.copy()
            room = problem.mining.upper[period] + LIMIT_TOLERANCE / 2 * np.abs(problem.mining.upper[period])
            short = self._life.minimum_tonnes[period] if period < periods - 1 else 0.0
            whole = mined[period] >= 1 - _WHOLE
            # What is due comes first. Then, while the period is short of its minimum, whatever is open to it.
            turns = [(bench, True) for bench in np.argsort(~whole, kind="stable") if mined[period, bench] > _WHOLE]
            for bench, is_due in [*turns, *((bench, False) for bench in np.argsort(-mined[period], kind="stable"))]:
                # A most lead waits for benches that come later in the order, so it is held to the period's plan.
                if done[bench] or not done[needs[needs[:, 0] == bench, 1]].all():
                    continue
                if not phases.is_open(done_before, done | whole)[bench]:
                    continue
                left = self._nodes[bench][times[self._nodes[bench]] == never]
                tonnes = self._life.tonnes[left].sum()
                wanted = tonnes - (1 - mined[period, bench]) * self.tonnes[bench] if is_due else short
                if (whole[bench] or wanted >= tonnes > 0) and (problem.use[left].sum(axis=0) <= room).all():
                    part = left
                elif wanted > 0:
                    part = self._wide_part(times, left, min(wanted, tonnes), room, at_least=not is_due)
                else:
                    continue
                times[part], done[bench] = period, len(part) == len(left)
                room, short = room - problem.use[part].sum(axis=0), short - self._life.tonnes[part].sum()
            if short > LIMIT_TOLERANCE * self._life.minimum_tonnes[period]:  # only the last period may be short
                break
        for period in range(never):  # air, and one-off costs
            times[needed(problem.graph, times <= period) & (times > period)] = period
        return times

    def _wide_part(self, times: Ints, left: Ints, wanted: float, room: Floats, at_least: bool) -> Ints:
        """About `wanted` tonnes of the nodes that are left of a bench."""
        width, layer = self._problem.width, self._problem.graph.nx * self._problem.graph.ny
        if width is None:
            return self._part(left, wanted, room, at_least)
        level, asked, parts = left[0] // layer, wanted, []
        before = width.air[level].ravel() | (times[level * layer :][:layer] < self._problem.period_count)
        for _ in range(_TRIES):
            part, is_open = self._part(left, asked, room, at_least), before.copy()
            is_open[part % layer] = True
            parts.append(
                part[in_open_square(is_open.reshape(1, *width.air.shape[1:]), width.square).ravel()[part % layer]]
            )
            if len(parts[-1]) == len(part):
                break
            asked = min(asked + max(wanted - self._life.tonnes[parts[-1]].sum(), 0), self._life.tonnes[left].sum())
        misses = np.array([self._life.tonnes[part].sum() - wanted for part in parts])
        return parts[np.lexsort([np.abs(misses), at_least & (misses < 0)])[0]]

    def _part(self, left: Ints, wanted: float, room: Floats, at_least: bool) -> Ints:
        graph, square, count = self._problem.graph, self._phases.square, len(left)
        x, y = left % graph.nx, left // graph.nx % graph.ny
        column, row = (x - x.min()) // square.x, (y - y.min()) // square.y
        east, north = (column - column.mean()) * square.x, (row - row.mean()) * square.y
        rings = [
            np.lexsort([column, row, np.arctan2(north, east)]),
            np.lexsort([np.where(column % 2, -y, y), column]),
            np.lexsort([np.where(row % 2, -x, x), row]),
        ]
        contents, starts = self._contents[left], np.arange(count)
        target = contents.sum(axis=0) * wanted / contents[:, 0].sum()
        scale = np.abs(contents).sum(axis=0)
        best, least = left[:0], np.inf
        for ring in rings:
            sums = np.vstack([np.zeros(len(scale)), np.cumsum(np.tile(contents[ring], (2, 1)), axis=0)])
            reach = sums[:-1, 0] + (0 if at_least else np.diff(sums[:, 0]) / 2)
            ends = np.minimum(np.searchsorted(reach, sums[:count, 0] + wanted * (1 - 1e-12)), starts + count)
            for used, most in zip(sums[:, 3:].T, room, strict=True):
                ends = np.minimum(ends, np.searchsorted(np.maximum.accumulate(used), used[:count] + most, "right") - 1)
            ends = np.maximum(ends, starts)
            misses = (((sums[ends] - sums[:count] - target) / np.where(scale > 0, scale, 1)) ** 2).sum(axis=1)
            if misses[start := misses.argmin()] < least:
                best, least = left[ring[np.arange(start, ends[start]) % count]], misses[start]
        return best
