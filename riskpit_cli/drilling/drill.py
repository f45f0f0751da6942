"""Which holes to drill, and whether they pay. In-sample scenarios choose them, and held-out ones value them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from riskpit_cli.conditioning import require_scenarios
from riskpit_cli.drilling.choice import choose_holes, vertical_candidates
from riskpit_cli.drilling.doubt import doubt_about
from riskpit_cli.drilling.holes import DrillingGround, Trace
from riskpit_cli.drilling.options import DrillOptions
from riskpit_cli.drilling.results import CANNOT_TELL, DOES_NOT_PAY, PAYS, Drilling, Programme
from riskpit_cli.drilling.truths import Checkpoints, prior_of
from riskpit_cli.drilling.valuation import Rules, true_profits
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import Sample, held_out, in_sample_count
from riskpit_cli.runs.scoring import score
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scoring.evaluation import repeat_warnings
from riskpit_cli.scoring.verdicts import BETTER, LEAST_SCENARIOS, compare, effective_count
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.words import counted

_SHARE_OF_PERFECT_GAIN = 0.02
"""The pits after drilling need be proven only to within about this share of what perfect information gains."""
_UNLIKELY = 0.1
"""A block is in doubt if its mining probability lies between this and 1 less this."""


def drill(
    mine: Mine, find_pit: Callable[[], Pit], options: DrillOptions, workers: Workers, done: Checkpoints
) -> Drilling:
    """`find_pit` gives the pit without drilling. It is called only once the inputs are known to be sound."""
    monitor, model = workers.monitor, mine.model
    if not has_geometry(model):
        raise InputError(f"{model.path}: the blocks have no coordinates to drill at. Import it with its .blocks file.")
    require_scenarios(model, len(mine.sample.scenarios), "drill")
    if in_sample_count(mine.config, model) == model.scenario_count:
        raise InputError(
            f"{mine.config.place('scenarios', 'in_sample')}: nothing is held out, but holes are valued on scenarios "
            f"that did not choose them. Set scenarios.in_sample to about half of the {model.scenario_count:,}."
        )
    prior, truths = prior_of(mine, options.domain, "drill", monitor), held_out(mine.config, model)
    ground, candidates = DrillingGround(mine, monitor), None
    if options.candidates is not None:
        from riskpit_cli.drilling.candidates import read_candidates  # slow to load

        candidates = read_candidates(options.candidates, ground, monitor)
    if mine.config.schedule and mine.config.schedule.start and mine.config.schedule.start.after:
        monitor.warn(
            f"{mine.config.place('schedule', 'start')}: holes serve the pit, for which the done periods' ground still "
            "stands. To drill from today's surface, give that ground as limits.already_mined, and leave out `start`."
        )
    pit = find_pit()
    monitor.raise_if_stopped()
    if pit.spec.factor not in (None, 1):
        monitor.warn(
            f"{mine.config.place('risk')}: a revenue-factor pit does not maximise the profit, so it can lose by new "
            "samples. To see what holes are worth, pass --set risk.measure=expected."
        )
    doubt = doubt_about(mine, pit.spec, mine.network.closed(pit.mask), prior, workers)
    candidates = (
        (candidates or vertical_candidates(ground, doubt, max(options.holes))) if doubt.sensitivities.any() else []
    )
    if 0 < len(candidates) < max(options.holes):
        monitor.warn(f"--holes: there is room for only {counted(len(candidates), 'hole')}, so no programme has more.")
    counts = sorted({min(count, len(candidates)) for count in options.holes} - {0})
    traces = choose_holes(prior, doubt, candidates, counts[-1], options.cost, options.error, monitor) if counts else []

    scores = score(mine, [pit.packed], truths, workers, perfect=True)
    repeats = list(repeat_warnings(score(mine, [], mine.sample, workers), scores))
    for warning in repeats:
        monitor.warn(warning)
    (without,), spec = scores.profits, pit.spec.joint
    measure = spec.risk_measure(truths.weights)
    perfect_gain = max(0.0, float(measure.value(scores.perfect) - measure.value(without)))
    programmes = []
    if counts:
        metres = np.cumsum([trace.ends[-1] for trace in traces]).tolist()
        likely = ground.open_columns(doubt.probability >= min(_UNLIKELY, doubt.probability.max()))
        plans = [(traces[:count], ground.regular_grid(likely, count, metres[count - 1])) for count in counts]
        sampled = [_blocks_of(plan) for pair in plans for plan in pair]
        enough = _SHARE_OF_PERFECT_GAIN * perfect_gain / max(abs(pit.bound), perfect_gain) if perfect_gain else 0.0
        rules = Rules(prior, options.error, pit.spec, max(mine.config.solver.gap, float(f"{enough:.1g}")))
        profits = true_profits(mine, rules, sampled, truths, workers, done)
        for count, chosen, on_grid in zip(counts, profits[::2], profits[1::2], strict=True):
            length = round(metres[count - 1], 6)
            figures = _judged(spec, chosen, without, truths, length * options.cost, not repeats)
            programmes.append(
                Programme(
                    count,
                    length,
                    length * options.cost,
                    grid_gain=float(measure.value(on_grid) - measure.value(without)),
                    share_of_perfect=figures["gain"] / perfect_gain if perfect_gain else None,
                    mean_gain=float((chosen - without) @ truths.weights),
                    **figures,
                )
            )
    holes = [
        replace(trace.hole, hole=trace.hole.hole or f"DH{number:03}") for number, trace in enumerate(traces, start=1)
    ]
    (nx, ny, _), doubtful = model.grid.shape, np.abs(doubt.probability - 0.5) < 0.5 - _UNLIKELY - 1e-9
    depths = np.bincount(ground.columns[doubtful], minlength=nx * ny).reshape(ny, nx) * model.grid.size[2]
    return Drilling(pit.label, holes, programmes, options.cost, len(truths.scenarios), perfect_gain, depths.tolist())


def _blocks_of(traces: Sequence[Trace]) -> Ints:
    return np.unique(np.concatenate([np.empty(0, int), *(trace.blocks for trace in traces)]))


def _judged(spec: PitSpec, profits: Floats, without: Floats, truths: Sample, cost: float, unseen: bool) -> dict:
    """The gain with its interval, and the verdict on it after the cost."""
    net = compare(spec, profits - cost, without, truths.weights, unseen)
    gain, low, high = (None if figure is None else figure + cost for figure in net[:3])
    reason = "too few scenarios" if effective_count(truths.weights) < LEAST_SCENARIOS else net.reason
    verdict = PAYS if net.verdict == BETTER else CANNOT_TELL
    if not reason and net.high is not None and net.high <= 1e-9 * np.abs(without).max():
        verdict = DOES_NOT_PAY
    return {"gain": gain, "gain_low": low, "gain_high": high, "verdict": verdict, "reason": reason}
