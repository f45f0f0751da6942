"""The specs that the settings of a sweep or of a schedule ask for. Nothing here reads a scenario."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.config.base import Invalid, parse_levels
from riskpit_cli.config.risk import check_alpha
from riskpit_cli.config.schedule import USUAL_PHASES
from riskpit_cli.mine.samples import in_sample_count
from riskpit_cli.model import BlockModel
from riskpit_cli.planning.shells import choose_shells, pit_labelled
from riskpit_cli.scheduling.schedule import MEAN_GRADES, Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.errors import InputError

Alphas = Sequence[float] | float | str | None
"""Levels, a LIST as typed, or `auto`. None stands for the config's `risk`."""
RECIPE = "solved_with"
"""The key, in a plan's details, of all that shaped it beyond its spec and the folder's inputs."""
CUT_SHORT = "cut_short_by_time_limit"
"""The key, in the details of a shell or a schedule, of the limit whose share cut short the shell or the phases."""
_SHELLS = tuple(step / 20 for step in range(6, 21))


def planned_specs(config: Config, auto: Callable[[str], Sequence[float]]) -> list[PitSpec]:
    """Risk levels from the least averse, then revenue factors and probabilities from the lowest.

    `auto` gives a measure's alphas, and is called only if the config leaves them open.
    """
    sweep, measure = config.sweep, config.sweep_measure
    if not (sweep.alphas or sweep.revenue_factors or sweep.probabilities):
        raise InputError(
            f"{config.place('sweep')}: there is nothing to sweep. Give --alphas (a list, or auto) or "
            "--revenue-factors, or add a `sweep:` section."
        )
    alphas = auto(measure) if sweep.alphas == "auto" else sweep.alphas
    try:
        for alpha in alphas:
            check_alpha(measure, alpha)
    except Invalid as error:
        raise InputError(f"{config.place('sweep', 'alphas')}: an alpha {error}") from error
    if alphas and measure == "cvar" and config.risk.dependence != "joint":
        raise InputError(
            f"{config.place('risk', 'dependence')}: dependence is {config.risk.dependence}, which needs the "
            "entropic measure. Sweep CVaR with --set risk.dependence=joint."
        )
    averse = PitSpec.of(config.risk.model_copy(update={"measure": measure}))
    specs = [
        *(replace(averse, alpha=alpha) for alpha in sorted(alphas)),
        *(PitSpec("revenue_factor", factor=factor) for factor in sorted(sweep.revenue_factors)),
        *(PitSpec("probability", probability=share) for share in sorted(sweep.probabilities)),
    ]
    return list({spec.label: spec for spec in specs}.values())


def risk_levels(specs: Sequence[PitSpec]) -> list[PitSpec]:
    """The specs that `nested` keeps inside one another, from the least averse."""
    levels = [spec for spec in specs if spec.factor is None and spec.probability is None]
    return sorted(levels, key=lambda spec: spec.aversion)


def share_of(specs: Sequence[PitSpec], nested: bool, wide: bool, index: int, count: int) -> list[PitSpec]:
    """The specs of shard `index`, from 1, of `count`.

    They are dealt in turn. Nested levels stay together, and so do probabilities, which share their work. With a
    width, revenue factors stay together too, since they are made to nest.
    """
    chain = risk_levels(specs) if nested else []
    probabilities = [spec for spec in specs if spec.probability is not None]
    shells = [spec for spec in specs if wide and spec.factor is not None]
    together = {*chain, *shells, *probabilities}
    hands = [chain, *([spec] for spec in specs if spec not in together), shells, probabilities]
    return [spec for hand in list(filter(None, hands))[index - 1 :: count] for spec in hand]


def schedule_specs(
    config: Config, model: BlockModel, alphas: Alphas, measure: str | None, auto: Callable[[str], Sequence[float]]
) -> list[PitSpec]:
    """The risk levels from the least averse, and then the mean grades if there are several scenarios."""
    risk = config.risk
    if alphas is None and measure not in (None, risk.measure):
        raise InputError(
            f"--measure {measure}: it names the measure of --alphas. Give those too, such as --alphas 0,0.5."
        )
    specs = [PitSpec.of(risk)]
    if alphas is not None:
        measure = measure or ("cvar" if risk.measure == "cvar" else "entropic")
        if measure not in ("entropic", "cvar"):
            raise InputError(f"--measure {measure}: it is not known. Choose entropic or cvar.")
        try:
            levels = auto(measure) if isinstance(alphas, str) and alphas == "auto" else parse_levels(alphas)
            for alpha in levels:
                check_alpha(measure, alpha)
        except ValueError as error:
            raise InputError(f"--alphas {alphas}: an alpha {error}") from error
        if not levels:
            raise InputError("--alphas: the list is empty. Give levels, such as 0,0.5.")
        averse = PitSpec.of(risk.model_copy(update={"measure": measure}))
        specs = list({spec.label: spec for spec in (replace(averse, alpha=alpha) for alpha in sorted(levels))}.values())
    if specs[-1].factor is not None:
        raise InputError(
            f"{config.place('risk', 'measure')}: a revenue factor makes a pit shell, and is no measure of the NPV. "
            "Use expected, cvar or entropic. To schedule inside that shell, name it as schedule.final_pit."
        )
    if specs[-1].dependence != "joint":
        raise InputError(
            f"{config.place('risk', 'dependence')}: dependence is {risk.dependence}, but the plants tie all blocks "
            "together, so an NPV has no independent parts. Schedule with --set risk.dependence=joint."
        )
    several = model.normal is not None or np.count_nonzero(model.weights[: in_sample_count(config, model)]) > 1
    return [*specs, *[MEAN_GRADES] * bool(several)]


def has_more_time(plan: Pit | Schedule, time_limit: float | None) -> bool:
    """Whether the shell, or the schedule's phases, were cut short under a lower time limit than this."""
    return CUT_SHORT in plan.details and (time_limit is None or time_limit > plan.details[CUT_SHORT])


def shells_to_solve(config: Config, pits: Sequence[Pit], unfinished: Sequence[str] = ()) -> list[PitSpec]:
    """The revenue factors that a schedule of bench-phases needs beyond these pits, from the lowest.

    They are those of the sweep if the pits have too few shells, or if their sweep was stopped. Then they are completed
    up to a factor of 1, unless the config names `final_pit` or `shells`. Shells that a lower time limit cut short are
    solved again.
    """
    settings = config.schedule
    if settings is None or not settings.designs_phases or settings.shells not in (None, "revenue_factor"):
        return []
    shells = {pit.spec.factor: pit for pit in pits if pit.spec.factor is not None}
    held = {factor for factor, pit in shells.items() if pit.status != "interrupted"}
    factors, swept = set(shells), config.sweep.revenue_factors or _SHELLS
    stopped = held != factors or any(PitSpec("revenue_factor", factor=each).label in unfinished for each in swept)
    if stopped or len(shells) < max(settings.phases or USUAL_PHASES, 2):
        factors.update(swept)
    if settings.final_pit is None and settings.shells is None:
        highest = max((factor for factor in factors if factor <= 1), default=0)
        factors.update(factor for factor in _SHELLS if factor > highest)
    held -= {factor for factor, pit in shells.items() if has_more_time(pit, config.solver.time_limit)}
    return [PitSpec("revenue_factor", factor=factor) for factor in sorted(factors - held)]


def final_pit_of(config: Config, pits: Sequence[Pit]) -> Pit | None:
    """The pit that the config's schedules must stay inside, if it names one."""
    if config.schedule is None or config.schedule.final_pit is None:
        return None
    return pit_labelled(config.schedule.final_pit, pits, config.place("schedule", "final_pit"))


def lacking_final_pit(config: Config, pits: Sequence[Pit], others: Sequence[Pit] = ()) -> list[PitSpec]:
    """The spec of `schedule.final_pit`, if these pits lack it and the label, the config or one of `others` tells it."""
    label = config.schedule.final_pit if config.schedule else None
    if label is None or any(pit.label == label and pit.status != "interrupted" for pit in pits):
        return []
    specs = [NEUTRAL, PitSpec.of(config.risk), *(pit.spec for pit in others)]
    with suppress(InputError):
        specs += planned_specs(config, lambda _: ())
    if level := re.fullmatch(r"revenue_factor_(\d+\.?\d*)|cvar_(0\.\d+)", label):
        specs.append(
            PitSpec("revenue_factor", factor=float(level[1])) if level[1] else PitSpec("cvar", float(level[2]))
        )
    return [spec for spec in specs if spec.label == label][:1]


def pits_to_follow(config: Config, pits: Sequence[Pit]) -> list[Pit]:
    """The pits that shape the config's schedules: the shells of bench-phases, and the final pit."""
    if config.schedule is not None and config.schedule.designs_phases:
        shells = choose_shells(config, pits)
        return [*shells.nests.get(shells.main or "", ()), *filter(None, [shells.final])]
    return list(filter(None, [final_pit_of(config, pits)]))
