"""A run that solves what a study lacks: the config's own schedules, and each case's in a folder of its own."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from riskpit_cli.config import Config
from riskpit_cli.config.variants import CASES, case_configs
from riskpit_cli.model import BlockModel
from riskpit_cli.resumable.pits import PitRun
from riskpit_cli.resumable.schedules import ScheduleRun
from riskpit_cli.runs.cases import side_by_side
from riskpit_cli.runs.fingerprint import differences, input_checksums
from riskpit_cli.runs.specs import final_pit_of, lacking_final_pit, schedule_specs
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.collection import PITS, SCHEDULES, Collection, Plan
from riskpit_cli.store.folder import read_results, read_schedules
from riskpit_cli.store.lock import holding
from riskpit_cli.store.provenance import header_of, schedule_header_of, schedules_for
from riskpit_cli.store.swap import OUTDATED
from riskpit_cli.support.files import unwritable
from riskpit_cli.support.monitor import Monitor

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine


def solve_study(mine: "Mine", workers: Workers, overwrite: bool, wait: bool) -> None:
    """`overwrite` discards the plans of the config's own folder only if they are of other inputs."""
    config, cases = mine.config, case_configs(mine.config)
    for case in cases.values():
        _require_final_pit(case, [*_pits_of(config, mine.model, config), *_pits_of(case, mine.model, case)])
    stored = schedules_for(config, mine.model, config.output)
    specs = schedule_specs(config, mine.model, None, None, lambda _: ())
    if len(specs) > 1 and not any(
        each.is_neutral for each in (*specs, *(s.spec for s in (stored.schedules if stored else ())))
    ):
        specs.insert(0, replace(specs[0], alpha=0.0))  # the verdicts need it
    _solve(config, mine.model, specs, workers, overwrite and stored is None, ())
    workers.monitor.raise_if_stopped()
    side_by_side(mine, cases, lambda case, shared: _solve_case(config, case, mine.model, shared, wait), workers)


def _require_final_pit(case: Config, known: Sequence[Pit]) -> None:
    """Refuse, before anything is solved, a `final_pit` that is not stored and whose label does not define it."""
    if not lacking_final_pit(case, (), known):
        final_pit_of(case, known)


def _solve_case(base: Config, case: Config, model: BlockModel, workers: Workers, wait: bool) -> None:
    """What the config's own folder holds is copied where it serves the case too, and not solved again."""
    monitor, pits = workers.monitor, _pits_of(base, model, base)
    with holding(case.output, monitor, wait):
        is_stale = _is_of_other_inputs(case, model)
    if is_stale:
        _set_aside(base, case, monitor)
    with holding(case.output, monitor, wait):
        header, spec = header_of(case, model), PitSpec.of(case.risk)
        if case.schedule and case.schedule.follows_pits and read_results(case.output) is None:
            _copy(Collection[Pit](case.output, header, False, monitor, PITS), _pits_of(case, model, base))
        if read_schedules(case.output) is None and (same := schedules_for(case, model, base.output)):
            folder = Collection[Schedule](case.output, schedule_header_of(case, header), False, monitor, SCHEDULES)
            _copy(folder, [schedule for schedule in same.schedules if schedule.spec == spec])
        _solve(case, model, schedule_specs(case, model, None, None, lambda _: ())[:1], workers, False, pits)


def _solve(
    config: Config, model: BlockModel, specs: Sequence[PitSpec], workers: Workers, overwrite: bool, known: Sequence[Pit]
) -> None:
    """The pits that the `schedule` section names, and then the schedules. `known` pits say what a label stands for."""
    settings, pits = config.schedule, _pits_of(config, model, config)
    assert settings is not None
    discard = overwrite and not pits
    if settings.follows_pits and settings.shells not in (None, "revenue_factor", *(pit.spec.family for pit in pits)):
        pits, discard = PitRun(config, workers, discard).sweep().pits, False
    if final := lacking_final_pit(config, pits, known):
        PitRun(config, workers, discard).find(final, nested=False)
    workers.monitor.raise_if_stopped()
    ScheduleRun(config, workers, overwrite).find(specs)


def _pits_of(config: Config, model: BlockModel, owner: Config) -> Sequence[Pit]:
    """The pits in the folder of `owner`, if they were made from the inputs of `config`."""
    stored = read_results(owner.output)
    fits = stored and not differences(input_checksums(config, model), stored.header["checksums"])
    return stored.pits if stored and fits else ()


def _is_of_other_inputs(config: Config, model: BlockModel) -> bool:
    pits, schedules = read_results(config.output), read_schedules(config.output)
    if pits is not None and pits.pits and not _pits_of(config, model, config):
        return True
    return schedules is not None and schedules_for(config, model, config.output) is None


def _set_aside(base: Config, case: Config, monitor: Monitor) -> None:
    aside = base.output / OUTDATED / CASES / case.output.name
    try:
        shutil.rmtree(aside, ignore_errors=True)
        aside.parent.mkdir(parents=True, exist_ok=True)
        case.output.rename(aside)
    except OSError as error:
        raise unwritable(case.output, error) from error
    monitor.warn(f"its inputs have changed, so it is solved again, and its earlier results moved to {aside}.")


def _copy(folder: Collection[Plan], plans: Sequence[Plan]) -> None:
    if finished := [plan for plan in plans if plan.status != "interrupted"]:
        folder.expect([plan.label for plan in finished])
        for plan in finished:
            folder.add(plan)
        folder.save()
