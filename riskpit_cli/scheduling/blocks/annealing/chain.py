"""Simulated annealing of a schedule (Kirkpatrick, Gelatt and Vecchi 1983), with the limits priced and not enforced.

Where the relaxation mines a large cone "by a third", a whole schedule must choose which third. Under hard limits a
full period blocks nearly every move, so the pits at the periods' ends cannot change their shapes. Here a period may
be a few nodes over or under its limits, at prices that follow the loads. The pits' walls then move freely while hot,
and settle in good shapes as they cool. Only afterwards are the limits enforced, one period at a time from the first,
while the later periods still take up the difference at their prices.

A temperature is given as a level. At level 1, a border's temperature is what delaying a typical node across it costs.
"""

import copy
import math
from typing import Self

import numpy as np

from riskpit_cli.scheduling.blocks.annealing import moves
from riskpit_cli.scheduling.blocks.annealing.moves import LOAD, LOWER, OFFSET, PRICE_CHANGE, STIFFNESS, UPPER
from riskpit_cli.scheduling.blocks.annealing.reduction import Reduction
from riskpit_cli.scheduling.capacities import LIMIT_TOLERANCE, Capacities
from riskpit_cli.scheduling.problem import Prices, Window
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.clock import Clock

_COOLING_STAGES, _ENFORCING_STAGES, _REPAIR_STAGES = 50, 16, 30
_COOL, _COLD = 0.04, 0.003
"""The levels at which the walls have settled, and at which the last few nodes have."""
_SOFT = 0.2
"""The stiffness over the temperature while cooling. It lets a load stray by about two nodes."""
_FIRM, _FIRM_PLANTS, _RIGID = 1e5, 30.0, 1e16
"""How many times stiffer a limit grows as it is enforced, and is in the end. Plants that can dump need less."""
_PRICE_STEP = 0.02
_WEIGHT_STEP = 0.1
_PARTNERS = 4
_NODES_BETWEEN_POLLS = 1_000_000


class Chain:
    """One schedule under way, over the nodes of a reduction. Not for two threads at once: give each a copy."""

    def __init__(self, reduction: Reduction, times: Ints, prices: Prices, clock: Clock) -> None:
        """`times` must keep to the precedence, but may break the limits."""
        problem, deposit = reduction.problem, reduction.deposit
        self._reduction, self._clock, self._never = reduction, clock, problem.period_count
        self._confined = self._window = Window(
            np.zeros(len(times), np.int16), Window.of(problem, times).latest[reduction.nodes]
        )
        self._border_scale = reduction.typical_value * np.maximum(-np.diff(deposit.discount), 0.01 * problem.discount)
        self._period_scale = np.minimum(self._border_scale, np.append(np.inf, self._border_scale[:-1]))
        plant_limits = problem.plants
        self._plants_can_fail = not problem.dump or (plant_limits.lower > 0).any() or (plant_limits.upper < 0).any()

        mining = _table(problem.mining, reduction.mining_unit, prices.mining)
        plants = np.stack([_table(plant_limits, reduction.plant_unit, each) for each in prices.plants], axis=1)
        plants[:-1, ..., PRICE_CHANGE] = problem.recourse.price_changes.swapaxes(0, 1) * reduction.plant_unit
        net = plants[..., OFFSET] - plants[..., PRICE_CHANGE]
        rows = np.repeat(times, np.diff(deposit.first_parcel)), deposit.scenario
        destinations = (deposit.gain - np.einsum("pdl,pl->pd", deposit.feed, net[rows])).argmax(axis=1)
        np.add.at(mining[..., LOAD], times, deposit.use)
        chosen, earned = (np.arange(len(destinations)), destinations), np.zeros(plants.shape[:2])
        np.add.at(plants[..., LOAD], rows, deposit.feed[chosen])
        np.add.at(earned, rows, deposit.gain[chosen])
        self._state = moves.State(
            times=times.astype(np.int16),
            destinations=destinations.astype(np.uint16),
            ends=np.zeros(2 * len(times), np.int16),
            locks=np.zeros(2 * len(times), np.int32),
            mining=mining,
            plants=plants,
            earned=earned,
            weights=prices.weights.copy(),
            temperature=np.zeros(self._never),
            waiting=np.zeros((self._never, 2, moves.WAITING), np.uint32),
            unlocked=np.zeros(2 * len(times) + 1, np.uint32),
            random=np.zeros(1, np.uint64),
        )
        self._open(0, self._never)
        self.work = 0
        """About how many moves it has weighed, which stands for time where a result must not depend on the machine."""

    @property
    def times(self) -> Ints:
        return self._state.times

    def copy(self, seed: int, window: Window | None = None) -> Self:
        """With a `window`, the copy's nodes move only within it, or between it and where they are."""
        twin = copy.copy(self)
        twin._confined = (
            self._window
            if window is None
            else Window(np.minimum(window.earliest, self.times), np.maximum(window.latest, self.times))
        )
        twin._state, twin.work = moves.State._make(part.copy() for part in self._state), 0
        twin._state.random[0] = seed
        return twin

    def cool(self, hottest: float, sweeps: int, first: int, last: int) -> None:
        """Anneal the nodes whose times run from `first` to `last`. It hurries if the clock would run out."""
        self._open(first, last)
        started, allowed = self._clock.elapsed, 0.6 * self._clock.remaining
        for stage, level in enumerate(np.geomspace(hottest, _COOL, _COOLING_STAGES), start=1):
            self._state.temperature[:] = level * self._border_scale
            self._set_stiffness(slice(0, self._never), level)
            self._sweep(sweeps // _COOLING_STAGES, 0, _PRICE_STEP, started + allowed * stage / _COOLING_STAGES)
            self._reweigh()

    def enforce_limits(self, sweeps: int, first: int) -> None:
        """The periods before `first` must keep to their limits already. The others may still fail to."""
        state, sweeps = self._state, sweeps // _ENFORCING_STAGES
        levels = np.geomspace(_COOL, _COLD, _ENFORCING_STAGES)
        self._set_stiffness(slice(0, first), _COOL, _RIGID)
        for period in range(first, self._never):
            this = slice(period, period + 1)
            self._open(max(first, period - 1), min(period + 2, self._never))
            for level, firmness in zip(levels, np.geomspace(1, _FIRM, _ENFORCING_STAGES), strict=True):
                state.temperature[:] = level * self._period_scale
                self._set_stiffness(this, _COOL, firmness)
                self._sweep(sweeps, _PARTNERS)
            for stage in range(1, _REPAIR_STAGES):
                if not (
                    _broken(state.mining[this]).any() or (self._plants_can_fail and _broken(state.plants[this]).any())
                ):
                    break
                self._set_stiffness(this, _COOL, _FIRM * 2**stage)
                self._sweep(sweeps, _PARTNERS)
            self._set_stiffness(this, _COOL, _RIGID)
        self._open(0, self._never)
        for level in np.geomspace(_COOL, _COLD / 10, _ENFORCING_STAGES):
            state.temperature[:] = level * self._period_scale
            self._sweep(sweeps, _PARTNERS)

    def _open(self, first: int, last: int) -> None:
        """Let only the nodes with these times move, and only among them.

        The last of these periods keeps its prices. What they hold in all is fixed, so only differences of price count.
        """
        state = self._state
        earliest, latest = np.maximum(self._confined.earliest, first), np.minimum(self._confined.latest, last)
        state.ends[0::2], state.ends[1::2], state.locks[:] = earliest, latest, 1 << 30
        free = (first <= state.times) & (state.times <= last) & (earliest < latest)
        self._nodes = np.flatnonzero(free).astype(np.uint32)
        self._repriced = np.arange(last) >= first
        moves.count_locks(self._reduction.deposit, state, self._nodes)

    def _set_stiffness(self, periods: slice, level: float, firmness: float = 1.0) -> None:
        soft = _SOFT * level * self._period_scale[periods]
        _stiffen(self._state.mining[periods], firmness * soft[:, None])
        firmness = firmness if self._plants_can_fail else min(firmness, _FIRM_PLANTS)
        undiscounted = soft / self._reduction.problem.discount[periods]
        _stiffen(self._state.plants[periods], firmness * undiscounted[:, None, None])

    def _sweep(self, sweeps: int, partners: int, price_step: float = 0.0, deadline: float = math.inf) -> None:
        deposit, nodes, left = self._reduction.deposit, self._nodes, max(sweeps, 1)
        effort = 1 + len(deposit.gain) / len(deposit.base) / 3
        steps = price_step * self._repriced if price_step else np.empty(0)
        while left and len(nodes) and not self._clock.is_out():
            batch = min(left, int(_NODES_BETWEEN_POLLS / effort / len(nodes)) + 1)
            trials = moves.sweep(deposit, self._state, nodes, batch, partners, steps)
            self.work += int(effort * trials) + batch * (len(nodes) // 32 + 1)
            left = left - batch if self._clock.elapsed < deadline else 0

    def _reweigh(self) -> None:
        """The risk measure is taken as a weighted mean of the NPVs. Move the weights towards its gradient."""
        problem, weights, plants = self._reduction.problem, self._state.weights, self._state.plants[:-1]
        load, offset = plants[..., LOAD], plants[..., OFFSET]
        excess = load - np.clip(load + offset, plants[..., LOWER], plants[..., UPPER])
        extra = plants[..., PRICE_CHANGE] * load - plants[..., STIFFNESS] * offset * excess
        npvs = problem.earned_before + problem.discount @ (self._state.earned[:-1] + extra.sum(axis=2))
        weights += _WEIGHT_STEP * (problem.measure.weights(npvs) - weights)


def _table(limits: Capacities, unit: Floats, prices: Floats) -> Floats:
    """The last row is for never, which has no penalty."""
    table = np.zeros((len(limits.upper) + 1, len(unit), 6))
    table[:-1, :, LOWER], table[:-1, :, UPPER] = limits.lower / unit, limits.upper / unit
    table[:-1, :, OFFSET], table[:-1, :, STIFFNESS] = prices * unit, 1
    return table


def _stiffen(limits: Floats, stiffness: Floats) -> None:
    """The prices stay as they are."""
    limits[..., OFFSET] *= limits[..., STIFFNESS] / stiffness
    limits[..., STIFFNESS] = stiffness


def _broken(limits: Floats) -> Mask:
    load = limits[..., LOAD]
    return np.abs(load - np.clip(load, limits[..., LOWER], limits[..., UPPER])) > LIMIT_TOLERANCE / 10 * (1 + abs(load))
