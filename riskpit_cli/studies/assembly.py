"""Making a study of some schedules."""

from collections.abc import Sequence

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.config.variants import case_configs
from riskpit_cli.mine.economics.prices import price_paths_of
from riskpit_cli.mine.mine import Mine, open_mine
from riskpit_cli.mine.samples import Sample
from riskpit_cli.planning.phases import Phases
from riskpit_cli.runs.specs import schedule_specs
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.requirements import check_settings
from riskpit_cli.scheduling.schedule import Schedule, main_schedule
from riskpit_cli.scoring.evaluation import Evaluation
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.studies.break_even import break_even_rows
from riskpit_cli.studies.cases import Case, case_rows, stored_cases
from riskpit_cli.studies.reserves import check_reserves, reserve_tables
from riskpit_cli.studies.results import Study
from riskpit_cli.studies.sensitivities import check_sensitivities, sensitivity_rows
from riskpit_cli.support.errors import listing


def check_study(mine: Mine, to_solve: bool = True) -> None:
    """Refuse faults in the `study` section, and in the configs of its cases, before anything is solved."""
    check_sensitivities(mine)
    check_reserves(mine)
    cases = [open_mine(config, model=mine.model) for config in case_configs(mine.config).values()]
    for each in [mine, *cases] if to_solve else cases:
        check_settings(each, settings := each.config.schedule or ScheduleSettings())
        schedule_specs(each.config, each.model, None, None, lambda _: ())
        for paths in price_paths_of(each.config, each.model).values():
            paths.over(settings.periods or 1)


def make_study(
    mine: Mine,
    schedules: Sequence[Schedule],
    evaluation: Evaluation,
    sample: Sample,
    phases: Phases | None,
    workers: Workers,
    cases: Sequence[Case] | None = None,
) -> Study:
    """`evaluation` is on the sample, and holds these schedules. `cases` are by default those in the output folder."""
    config, monitor, plan = mine.config, workers.monitor, main_schedule(schedules, PitSpec.of(mine.config.risk))
    scores = [evaluation.cashflows[schedule.label] for schedule in schedules]
    cases = list(stored_cases(mine, sample, monitor)) if cases is None else cases
    if unsolved := [name for name in config.study.cases if name not in [case.name for case in cases]]:
        monitor.warn(
            f"{config.place('study', 'cases')}: not solved for these inputs, and so left out: {listing(unsolved)}. "
            "Run `riskpit study`."
        )
    tables = {
        "study": case_rows(config, plan, evaluation, cases),
        "sensitivities": sensitivity_rows(mine, schedules, scores, sample, workers),
        "break_even": break_even_rows(mine, plan, evaluation.cashflows[plan.label], sample, workers),
        **reserve_tables(mine, schedules, sample, phases, monitor),
    }
    return Study(config, evaluation, plan, tables)
