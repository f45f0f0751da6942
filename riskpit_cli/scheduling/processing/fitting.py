"""Fitting a stockpile policy to one schedule and some scenarios, by approximate dynamic programming (Powell 2011).

After a run, the worth of one more unit of a content on a pile follows backwards from the last period. In period t,
process d takes the share f[d] of it, which earns its margin less the rehandling and the priced use of the plant limits.
The rest pays the price kappa of its room, and has the next worth:

    worth[t - 1] = D[t] / D[t - 1] (the sum of f[d] earnings[d] + (1 - the sum of f[d]) (worth[t] - kappa[t] feed)).

A straight line through the scenarios' worths is the next policy, and the policies are averaged. The first comes from
the selective piles. A compass search then adjusts the piles' bands and each period. The policy that does best on the
risk measure is kept, and the one that never stocks is among those tried. Effort is counted in parcels, so the result
depends on nothing but the rock, unless a time limit cuts it short.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from riskpit_cli.risk import Measure
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing.policy import TONNES, StockpilePolicy
from riskpit_cli.scheduling.processing.selective import SelectivePiles
from riskpit_cli.scheduling.processing.simulator import Operation, StockpileSimulator, left_after
from riskpit_cli.support.arrays import Floats, Mask
from riskpit_cli.support.clock import Clock

Part = tuple[slice, ...] | slice
Change = Callable[[StockpilePolicy], StockpilePolicy | None]
_WORK = 2.5e6
"""Parcels times runs."""
_PERIOD_WORK = 1500
"""What a period costs to set up, in parcels."""
_LEAST_RUNS, _MOST_RUNS = 24, 120
_MOST_AVERAGED = 10
_SOONER = 1 - 1e-6
"""Of two equal choices, the earlier is taken."""
_STEPS = (0.5, 0.2, 0.05, 0.01)


def fit_policy(
    simulator: StockpileSimulator,
    parcels: Sequence[Parcels],
    selective: SelectivePiles,
    measure: Measure,
    earned_before: Floats,
    margins: Floats,
    clock: Clock | None = None,
) -> tuple[StockpilePolicy, Floats]:
    """The best policy found, and its NPVs. The parcels' nodes are their periods, and bands may end at `margins`."""
    piles, periods = simulator.piles, len(simulator.discount)
    search, idle = _Search(simulator, measure, earned_before, clock), StockpilePolicy.never_stocking(piles, periods)
    first = search.offer(idle)
    if len(idle.bands) and piles.bands is None:
        idle = idle._replace(bands=_even_bands(*simulator.overflow(first), piles.rehandling_cost, idle, margins))
    uses = []
    for scenario, each in enumerate(parcels):
        banded = idle.piles_of(each.pile, each.gain.max(axis=1) / each.feed).astype(np.int8)
        uses.append(selective.best_use(scenario, each._replace(pile=banded), np.eye(periods)))
    _, prices, taken = (np.array(each) for each in zip(*uses, strict=True))
    if taken.any():
        reclaims_later = np.roll(np.cumsum(taken.sum(axis=3)[:, ::-1], axis=1)[:, ::-1] > 0, -1, axis=1)
        policy = _fitted(simulator, _worths(simulator, taken, prices), reclaims_later, measure.probabilities, idle)
        policy = _averaged(search, simulator, measure, policy)
        _compass_search(search, search.policy if search.policy.worth.any() else policy, margins, piles.bands is None)
    return search.policy, search.npvs


class _Search:
    """Keeps the best policy so far, and ends when its runs are spent or the clock is out."""

    policy: StockpilePolicy
    npvs: Floats

    def __init__(
        self, simulator: StockpileSimulator, measure: Measure, earned_before: Floats, clock: Clock | None
    ) -> None:
        self._clock = clock
        self._simulator, self._measure, self.earned_before = simulator, measure, earned_before
        runs = _WORK / (simulator.size + _PERIOD_WORK * len(simulator.discount))
        self.runs_left = int(np.clip(runs, _LEAST_RUNS, _MOST_RUNS))
        self.value = self._mean = -np.inf

    def offer(self, policy: StockpilePolicy) -> Operation:
        """Run the policy, and keep it if it is better on the measure, or as good and better on the mean."""
        run = self._simulator.run(policy)
        self.runs_left = 0 if self._clock is not None and self._clock.is_out() else self.runs_left - 1
        npvs, noise = self.earned_before + run.npvs, 1e-12 * np.abs(run.cash).sum(axis=1).max()
        value, mean = float(self._measure.value(npvs)), float(npvs @ self._measure.probabilities)
        if value > self.value + noise or (value >= self.value - noise and mean > self._mean + noise):
            self.policy, self.npvs, self.value, self._mean = policy, npvs, value, mean
        return run


def _even_bands(margins: Floats, tonnes: Floats, cost: float, like: StockpilePolicy, ends: Floats) -> Floats:
    """Bands that share out evenly what the rock that no plant took would earn from a pile."""
    order, count = np.argsort(margins), len(like.bands) + 1
    earned = np.cumsum((tonnes * np.maximum(margins - cost, 0))[order])
    if not len(ends) or not earned.any():
        return like.bands
    wanted = margins[order][np.searchsorted(earned, earned[-1] * np.arange(1, count) / count)]
    places = np.searchsorted(ends, wanted) - 1
    places = np.maximum.accumulate(places - np.arange(count - 1)) + np.arange(count - 1)  # no two alike
    return ends[np.clip(places - max(places[-1] + 1 - len(ends), 0), 0, None)]


def _averaged(
    search: _Search, simulator: StockpileSimulator, measure: Measure, policy: StockpilePolicy
) -> StockpilePolicy:
    """Run the policy and move it towards the worths that it met, several times."""
    for count in range(_MOST_AVERAGED):
        run = search.offer(policy)
        if search.runs_left <= 0 and count:
            break
        weights = (measure.probabilities + measure.weights(search.earned_before + run.npvs)) / 2
        worths, holding = _worths(simulator, run.taken, run.prices), run.held[..., TONNES] > 0
        new = _fitted(simulator, worths, holding, weights, _scaled(policy, np.s_[:], 1, 0.9))
        policy = new._replace(worth=policy.worth + (new.worth - policy.worth) * 2 / (count + 4))
    return policy


def _worths(simulator: StockpileSimulator, taken: Floats, prices: Floats) -> Floats:
    """(scenarios, periods, piles, contents): what a unit on each pile at each period's end went on to earn."""
    piles, discount = simulator.piles, simulator.discount
    units, plants = np.eye(len(piles.contents)), piles.loads.shape[1]
    margins = units[: piles.processes] - piles.rehandling_cost * units[TONNES]
    net = prices[..., :plants] - simulator.price_changes
    earnings = margins - np.einsum("stl,cdl->stdc", net, piles.use_of(units))
    rents = (prices[..., plants:] @ piles.counts.T)[..., None] * units[TONNES]
    worths = np.zeros(rents.shape)
    for period in range(len(discount) - 1, 0, -1):
        kept = left_after(taken[:, period])[..., None] * (worths[:, period] - rents[:, period])
        worths[:, period - 1] = (
            (taken[:, period] @ earnings[:, period] + kept) * discount[period] / discount[period - 1]
        )
    return _SOONER * worths


def _fitted(
    simulator: StockpileSimulator, worths: Floats, holding: Mask, weights: Floats, otherwise: StockpilePolicy
) -> StockpilePolicy:
    """The policy by least squares over the scenarios that are `holding` stock, with its slopes shrunk if they are few.

    `holding` is (scenarios, periods, piles). Where no scenario holds any, the worths are those of `otherwise`.
    """
    mined, worth = simulator.margin_mined, otherwise.worth.copy()
    ends = np.column_stack([mined.min(axis=0), mined.max(axis=0)])
    for period, pile in np.argwhere(holding[:, :-1].any(axis=0)):
        shares, met = weights * holding[:, period, pile], worths[:, period, pile]
        shares = shares / shares.sum()
        middle, whole = shares @ mined[:, period], ends[period, 1] - ends[period, 0]
        spread = mined[:, period] - middle
        variance = shares @ spread**2 + (shares @ shares) * whole**2 / 8
        slope = (shares * spread) @ met / variance if whole > 1e-9 * ends[period, 1] else 0.0
        worth[period, :, pile] = shares @ met + np.outer(ends[period] - middle, slope)
    margins = worth[..., : simulator.piles.processes]
    margins[:] = np.maximum(margins, 0)
    worth /= np.maximum(margins.sum(axis=-1, keepdims=True) / _SOONER, 1)
    return StockpilePolicy(worth, ends, otherwise.bands)


def _scaled(policy: StockpilePolicy, part: Part, whole: float, charges: float) -> StockpilePolicy:
    """The policy with this part of its worths multiplied by `whole`, and those below 0 by `charges` too."""
    worth = policy.worth.copy()
    worth[part] *= whole * np.where(worth[part] < 0, charges, 1)
    return policy._replace(worth=worth)


def _compass_search(search: _Search, start: StockpilePolicy, margins: Floats, free_bands: bool) -> None:
    """Repeat each of a list of changes for as long as it gains (Kolda, Lewis and Torczon 2003)."""
    for change in _changes(start, margins, free_bands):
        while search.runs_left > 0 and (policy := change(start)) is not None:
            before = search.value
            search.offer(policy)
            if search.value <= before:
                break
            start = policy


def _changes(policy: StockpilePolicy, margins: Floats, free_bands: bool) -> Iterator[Change]:
    """From the widest to the finest: move a band's end, or scale the worths or charges of a pile or of a period."""
    periods, piles = np.flatnonzero(policy.worth.any(axis=(1, 2, 3))), range(policy.worth.shape[2])
    by_pile: list[Part] = [np.s_[:, :, pile : pile + 1] for pile in piles]
    by_period: list[Part] = [np.s_[period : period + 1] for period in periods if len(periods) > 1]
    for parts, steps in ((by_pile, _STEPS[:3]), (by_period, _STEPS), (by_pile, _STEPS[3:])):
        for step in steps:
            for band, sign in itertools.product(range(len(policy.bands) * (free_bands and parts is by_pile)), (-1, 1)):
                yield partial(_shifted, margins=margins, band=band, places=sign * math.ceil(4 * step))
            for part, factors in itertools.product(parts, ((1, 1 - step), (1, 1 + step), (1 - step, 1), (1 + step, 1))):
                yield partial(_scaled, part=part, whole=factors[0], charges=factors[1])


def _shifted(policy: StockpilePolicy, margins: Floats, band: int, places: int) -> StockpilePolicy | None:
    """The policy with a band's end moved along the `margins`, or None if it would pass another."""
    bands, place = policy.bands.copy(), np.searchsorted(margins, policy.bands[band]) + places
    if not 0 <= place < len(margins):
        return None
    bands[band] = margins[place]
    return policy._replace(bands=bands) if (np.diff(bands) > 0).all() else None
