"""Warnings about a pit that is right for its inputs, but may not be what the planner meant."""

from collections.abc import Iterator

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.network import Network
from riskpit_cli.solvers.gaussian import formulation as normal
from riskpit_cli.solvers.pit import Status
from riskpit_cli.solvers.problem import Solution, relative_gap
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.words import percent

_FEW_SCENARIOS = 3
_MILD, _SEVERE = 1e-3, 100
"""Limits on the aversion times the neutral pit's standard deviation."""


def advice_on(
    mine: Mine, spec: PitSpec, solution: Solution, status: Status, blocks: Mask, broken: Ints
) -> Iterator[str]:
    """Sentences that do not name the pit, so that a sweep can say each once. `broken` is its `blocks`' audit."""
    if status == "interrupted":
        return
    if status == "feasible" and spec.probability is None and solution.proves:
        yield not_proven(solution.objective, solution.bound)
    if not blocks.any():
        yield f"the pit is empty: {_why_empty(mine, spec, solution, status)}"
    yield from _edges(mine.network, solution.mask)
    yield from mine.network.advice(broken)
    if spec.is_averse and (meaning := _level_meaning(mine, spec)):
        yield meaning
    elif solution.weights is not None and solution.mask.any():
        few = effective_scenarios(solution.weights)
        if few < min(_FEW_SCENARIOS, len(mine.sample.weights) / 2):
            yield (
                f"the pit rests on fewer than {_FEW_SCENARIOS} effective scenarios, so it may fit their chance "
                "features. Check it with `riskpit evaluate --out-of-sample`, or let `riskpit tune` choose."
            )


def not_proven(objective: float, bound: float) -> str:
    return (
        f"not proven: a better pit may be worth up to {bound - objective:,.6g} more "
        f"(gap {percent(relative_gap(objective, bound))}). A longer solver.time_limit searches on."
    )


def effective_scenarios(weights: Floats) -> float:
    """1 / sum of q², for weights (sectors, scenarios). With several sectors, the median."""
    return float(np.median(1 / (weights**2).sum(axis=1)))


def neutral_spread(mine: Mine) -> float:
    """The standard deviation of the neutral pit's in-sample profit."""
    return normal.neutral_spread(mine) if mine.model.normal is not None else mine.in_sample.neutral_spread


def _why_empty(mine: Mine, spec: PitSpec, solution: Solution, status: Status) -> str:
    mean = mine.in_sample.mean
    if status != "optimal" and spec.probability is None:
        return "none better was found before the search ended."
    if solution.details.get("width_cost"):
        return "only pits narrower than widths.pit would do. A smaller width gives a pit."
    if not (mean > 0).any():
        return "no block is worth mining on average. Check the prices, costs and units with `riskpit check`."
    if spec.factor is not None:
        return "at this revenue factor and the mean grade, no ore pays for itself and the waste above it."
    if spec.probability is not None:
        return "no block is mined in that share of the scenarios."
    if spec.is_averse and mine.in_sample.neutral().mask.any():
        return "at this risk level every pit is worth less than not mining. A lower alpha gives a pit."
    return "the ore that may be mined does not pay for the waste above it. Check the mining cost and the slopes."


def _edges(network: Network, mask: Mask) -> Iterator[str]:
    model, (nx, ny, nz) = network.model, network.model.grid.shape
    if nz == 1 or nx * ny == 1:  # a list of blocks with arcs, and no real geometry
        return
    box = mask[: model.grid.cell_count].reshape(nz, ny, nx)
    listed, buried = network.listed_and_buried
    sides = [np.s_[:, :, (0, -1)]] * (nx > 1) + [np.s_[:, (0, -1)]] * (ny > 1)
    if any((box[side] & listed[side]).any() for side in sides):
        yield "the pit touches the model's side, so waste beyond it is not paid for. Extend the model with waste."
    if box[-1].any():
        yield "the pit touches the model's floor, so it might go deeper in a deeper model."
    if model.arcs is None and buried is not None and (box & buried).any():
        yield (
            "the pit takes absent cells that lie under listed blocks, and they cost nothing. "
            "If they are waste, import the model again with --fill-waste."
        )


def _level_meaning(mine: Mine, spec: PitSpec) -> str | None:
    weights, sampled = mine.sample.weights, mine.model.normal is None
    if sampled and len(weights) == 1:
        return 'with one scenario there is no risk, so alpha means "expected". Give the model more scenarios.'
    if spec.measure == "cvar":
        if sampled and 1 - (spec.alpha or 0) <= weights.min() * (1 + 1e-9):
            return f'with {len(weights):,} scenarios this alpha means "worst case". Lower it, or use more scenarios.'
        if (spec.alpha or 0) < _MILD:
            return 'alpha is so small that it means "expected". For the worst 10 %, write 0.9.'
        return None
    if spec.dependence == "independent" or (spread := neutral_spread(mine)) == 0:
        return None
    strength, per = (spec.alpha or 0) / (spec.per or 1) * spread, spec.per or 1
    if _MILD <= strength <= _SEVERE:
        return None
    size, meaning = ("small", "expected") if strength < _MILD else ("large", "worst case")
    return (
        f'alpha is so {size} for the money at stake that it means "{meaning}". The neutral pit\'s profit has a '
        f"standard deviation of {spread:.3g}, so with risk.per = {per:g} try alphas from {0.2 * per / spread:.2g} "
        f"to {5 * per / spread:.2g}."
    )
