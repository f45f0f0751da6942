"""All that a report shows, worked out from the stored pits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskpit_cli.config.variants import without_sorting
from riskpit_cli.mine.block_figures import BlockFigures, block_figures
from riskpit_cli.mine.description import describe
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.samples import OutOfSample, Sample, chosen_sample
from riskpit_cli.planning.shells import Shells, choose_shells, families
from riskpit_cli.planning.tables import IncrementTally, Plan, check_rates, plan_pits
from riskpit_cli.runs.phases import phases_to_show
from riskpit_cli.runs.scoring import evaluate_pits, score
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule, main_schedule
from riskpit_cli.scoring.evaluation import Evaluation
from riskpit_cli.scoring.verdicts import BETTER
from riskpit_cli.solvers.pit import Pit, merged_warnings
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.folder import Results
from riskpit_cli.studies.results import Study
from riskpit_cli.support.arrays import Floats

MAX_DETAILED = 80
"""The most pits that get a box, a map and a bench table."""


@dataclass(frozen=True, eq=False)
class Findings:
    mine: Mine
    pits: Sequence[Pit]
    """Family by family, each from its boldest pit."""
    facts: dict[str, Any]
    """As `riskpit check` gives them."""
    evaluation: Evaluation
    """Of the pits, with that of the schedules inside it. Without pits it is that of the schedules."""
    plan: Plan
    figures: BlockFigures
    probability: Floats | None
    """Each block's mining probability in sample."""
    schedules: list[Schedule]
    study: Study | None = None
    """Of the main schedule."""
    sorting: tuple[float, float] | None = None
    """The mean NPV of that schedule, or without one the mean profit of the main pit: as the config sorts ore from
    waste, and if that were done on mean grades."""

    @property
    def main_schedule(self) -> int:
        """The place of the schedule to open on: that of the config's `risk`, or else the first."""
        specs, wanted = [schedule.spec for schedule in self.schedules], PitSpec.of(self.mine.config.risk)
        return specs.index(wanted) if wanted in specs else 0

    @property
    def phase_rows(self) -> list[dict[str, Any]]:
        """The rows of phases.csv, or without pits what the schedules say of their phases."""
        return self.plan.phases or next((each.details.get("phases", []) for each in reversed(self.schedules)), [])

    @property
    def scored(self) -> list[tuple[Pit, dict[str, Any]]]:
        """Each pit with its row of statistics."""
        return list(zip(self.pits, self.evaluation.statistics, strict=False))

    @property
    def better(self) -> list[tuple[Pit, dict[str, Any]]]:
        """The averse pits shown to beat the neutral pit on their own measure, from the highest mean."""
        shown = [(pit, row) for pit, row in self.scored if pit.judged_by.is_averse and row["measure_verdict"] == BETTER]
        return sorted(shown, key=lambda pair: -pair[1]["mean"])

    @property
    def main_pit(self) -> Pit:
        """The pit to open on: the config's `final_pit`, or else the neutral one, or else that of the highest mean."""
        final = self.mine.config.schedule.final_pit if self.mine.config.schedule else None
        return max(self.scored, key=lambda pair: (pair[0].label == final, pair[0].spec.is_neutral, pair[1]["mean"]))[0]

    @property
    def rival(self) -> Pit | None:
        """The pit to set beside the main one: the first that is better, or else the safest of another shape."""
        others = [(pit, row) for pit, row in self.scored if pit.packed != self.main_pit.packed]
        return next((pit for pit, _ in self.better or sorted(others, key=lambda pair: -pair[1]["cvar_90"])), None)

    @property
    def detailed(self) -> list[Pit]:
        """An even choice of the pits, if they are too many, with those that the report names."""
        if len(self.pits) <= MAX_DETAILED:
            return list(self.pits)
        named = (self.main_pit, self.rival, self.plan.shells.final)
        even = set(np.linspace(0, len(self.pits) - 1, MAX_DETAILED - len(named)).round().astype(int).tolist())
        return [pit for index, pit in enumerate(self.pits) if index in even or pit in named]


def gather(
    mine: Mine, results: Results, out_of_sample: OutOfSample | None, probability: bool, workers: Workers
) -> Findings:
    """`out_of_sample` is None for the held-out scenarios if there are any. Quick refusals come before slow work."""
    config, monitor, schedules = mine.config, workers.monitor, list(results.schedules)
    pits = [pit for family in families(results.pits).values() for pit in family]
    sample = chosen_sample(config, mine.sample, out_of_sample)
    shells = choose_shells(config, pits) if pits else Shells({}, None)
    check_rates(mine, pits)
    plan = Plan(shells, phases_to_show(mine, shells, bool(pits), schedules, monitor), [], [], [])
    shares, of_schedules, cautions, study = None, None, list[str](), None
    if schedules:
        from riskpit_cli.runs.schedules import evaluate_schedules
        from riskpit_cli.studies.assembly import make_study

        evaluation, cautions = evaluate_schedules(mine, schedules, pits, sample, workers)
        of_schedules = evaluation
        main = main_schedule(schedules, PitSpec.of(config.risk))
        study = make_study(mine, [main], evaluation, sample, plan.phasing, workers)
    if pits:
        mapped = probability and has_geometry(mine.model)
        tally = IncrementTally(mine, pits, sample, plan.phasing.pits() if plan.phasing else {})
        shares = next(
            (pit.block_data["probability"] for pit in pits if mapped and "probability" in pit.block_data), None
        )
        wanted = mapped and shares is None and len(mine.sample.scenarios) > 1
        found = evaluate_pits(mine, pits, sample, workers, tally, wanted)
        if found.mining_probability is not None:
            shares = found.mining_probability[mine.network.cells]
        evaluation, cautions = replace(found.evaluation, schedules=of_schedules), [*found.cautions, *cautions]
        plan = plan_pits(mine, pits, plan, tally.increments(found.tallies), sample.weights, monitor)
    for warning in (*merged_warnings(results.pits), *merged_warnings(schedules), *cautions):
        monitor.remind(warning)
    figures = block_figures(mine.valuer, mine.sample, list(config.economics.elements), monitor)
    facts = describe(mine, figures, monitor) | {"pit": PitSpec.of(config.risk).label}
    if mine.model.normal is not None:  # its one in-sample scenario has no spread to map
        figures = block_figures(mine.valuer, chosen_sample(config, mine.sample, False), list(figures.grades), monitor)
    findings = Findings(mine, pits, facts, evaluation, plan, figures, shares, schedules, study)
    return replace(findings, sorting=_sorting(findings, sample, workers))


def _sorting(findings: Findings, sample: Sample, workers: Workers) -> tuple[float, float] | None:
    mine, study = findings.mine, findings.study
    if (
        mine.config.economics.values is not None
        or not mine.config.economics.ore_control
        or mine.model.scenario_count < 2
    ):
        return None
    unsorted = mine.revalued(without_sorting(mine.config))
    if study is not None:
        from riskpit_cli.runs.cash_flows import scores_of

        (flow,) = scores_of(unsorted, [study.plan], sample, workers.monitor)
        return study.figures["after_tax_mean"], float(flow.statement.after_tax @ sample.weights)
    pit, here = findings.main_pit, replace(workers, cluster=None)  # a cluster would open the mine once more
    (profits,) = score(unsorted, [pit.packed], sample, here).profits
    return findings.evaluation.statistics[findings.pits.index(pit)]["mean"], float(profits @ sample.weights)
