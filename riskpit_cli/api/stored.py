"""The commands as functions. Each locks the config's output folder, reuses what it holds, and stores what is new."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from riskpit_cli.api.pits import ConfigOrPath, as_config, checked_plans, evaluated, working
from riskpit_cli.api.studies import studied
from riskpit_cli.config import Config
from riskpit_cli.drilling.options import DrillOptions, ReplanOptions
from riskpit_cli.drilling.results import Drilling
from riskpit_cli.mine.samples import OutOfSample, chosen_sample
from riskpit_cli.resumable.pits import PitRun
from riskpit_cli.resumable.schedules import ScheduleRun
from riskpit_cli.runs.fingerprint import input_checksums
from riskpit_cli.runs.specs import Alphas
from riskpit_cli.runs.workers import Workers
from riskpit_cli.store import merging
from riskpit_cli.store.checkpoints import resuming
from riskpit_cli.store.drilling import (
    DRAWING,
    REPLANNED_TRUTHS,
    TRUTHS,
    drilling_files,
    read_drilling,
    read_replanning,
    replanning_files,
    require_free_for_drilling,
)
from riskpit_cli.store.folder import OF_STUDY, WHAT_IF, Results, require_results, write_files
from riskpit_cli.store.lock import catch_up, holding
from riskpit_cli.store.provenance import is_what_if, stored_results
from riskpit_cli.store.scores import score_files
from riskpit_cli.support.csvfiles import csv_bytes
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor, recorded_warnings

if TYPE_CHECKING:
    from riskpit_cli.exports.writing import Exported
    from riskpit_cli.mine.mine import Mine
    from riskpit_cli.model import BlockModel
    from riskpit_cli.reports.report import Report
    from riskpit_cli.scheduling.schedule import Schedule
    from riskpit_cli.scoring.evaluation import Evaluation
    from riskpit_cli.simulation.updating import Update
    from riskpit_cli.studies.results import Study


class Options(TypedDict, total=False):
    """The keywords that every function here takes. They are the commands' flags of the same names."""

    jobs: int | None
    monitor: Monitor | None
    scheduler: str | None
    wait: bool


def solve(config: ConfigOrPath, *, overwrite: bool = False, **options: Unpack[Options]) -> Results:
    """`riskpit solve`."""
    config = _with_folder(config)
    with _in_folder(config.output, options) as workers:
        return PitRun(config, workers, overwrite).solve()


def sweep(
    config: ConfigOrPath, *, shard: tuple[int, int] | None = None, overwrite: bool = False, **options: Unpack[Options]
) -> Results:
    """`riskpit sweep`. `shard` is (index from 1, count)."""
    config = _with_folder(config)
    if shard:
        config = config.model_copy(update={"output": merging.shard_folder(config, *shard)})
    with _in_folder(config.output, options) as workers:
        return PitRun(config, workers, overwrite).sweep(shard)


def tune(
    config: ConfigOrPath,
    *,
    folds: int = 5,
    sector_sizes: Sequence[float] | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Results:
    """`riskpit tune`. The one pit has the candidates in `details["tuning"]`."""
    config = _with_folder(config)
    with _in_folder(config.output, options) as workers:
        return PitRun(config, workers, overwrite).tune(folds, sector_sizes)


def schedule(
    config: ConfigOrPath,
    alphas: Alphas = None,
    measure: str | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Results:
    """`riskpit schedule`. The schedules are the result's `schedules`."""
    config = _with_folder(config)
    with _in_folder(config.output, options) as workers:
        return ScheduleRun(config, workers, overwrite).solve(alphas, measure)


def study(
    config: ConfigOrPath,
    *,
    out_of_sample: OutOfSample | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> "Study":
    """`riskpit study`. Scores are on the held-out scenarios if there are any, unless `out_of_sample` says otherwise."""
    with _with_mine(_with_folder(config), options) as (mine, workers):
        from riskpit_cli.resumable.study import solve_study
        from riskpit_cli.studies.assembly import check_study

        check_study(mine)
        sample = chosen_sample(mine.config, mine.sample, out_of_sample)
        solve_study(mine, workers, overwrite, options.get("wait", False))
        results = stored_results(mine, workers.monitor)
        made = studied(mine, results.schedules, results.pits, sample, workers)
        tables = {f"{name}.csv": csv_bytes(rows) for name, rows in made.tables.items() if rows}
        write_files(mine.config.output, score_files(made.evaluation) | tables, sorted(set(OF_STUDY) - set(tables)))
        return made


def evaluate(
    config: ConfigOrPath,
    *,
    out_of_sample: OutOfSample = False,
    what_if: bool = False,
    replan: int | None = None,
    truths: int | None = None,
    **options: Unpack[Options],
) -> tuple[Results, "Evaluation"]:
    """`riskpit evaluate`: all that the folder holds, and its scores.

    With `what_if`, plans that were made under other prices or costs are scored too, into the folder `what_if`.
    `replan` and `truths` are those of `riskpit.evaluate`.
    """
    asked = ReplanOptions.of(out_of_sample, replan, truths)
    with _with_mine(_with_folder(config), options) as (mine, workers):
        if what_if and is_what_if(mine):
            if asked:
                raise InputError(
                    f"--replan: the plans in {mine.config.output} were made under other prices or costs. Run "
                    "`riskpit schedule` with these first, into another --output."
                )
            results, folder = require_results(mine.config.output), mine.config.output / WHAT_IF
            evaluation = evaluated(mine, *checked_plans(mine, results), out_of_sample, workers)
            with holding(folder, workers.monitor):
                write_files(folder, score_files(evaluation))
            workers.monitor.warn(
                f"{mine.config.output}: its plans were made under other prices or costs. They are scored as they "
                f"stand, with destinations chosen again, into {folder}. Solving again may find better ones."
            )
            return results, evaluation
        results = stored_results(mine, workers.monitor)
        if asked:
            return results, _replanned(mine, results, asked, workers)
        return results, _scored(mine, results, out_of_sample, workers)


def _scored(mine: "Mine", results: Results, out_of_sample: OutOfSample, workers: Workers) -> "Evaluation":
    evaluation = evaluated(mine, results.pits, results.schedules, out_of_sample, workers)
    write_files(mine.config.output, score_files(evaluation))
    return evaluation


def _replanned(mine: "Mine", results: Results, asked: ReplanOptions, workers: Workers) -> "Evaluation":
    """The scores are written first, so that a stop in the long part keeps them."""
    from riskpit_cli.drilling.replanning import ReplannedEvaluation, replan, schedule_to_replan

    schedule, folder = schedule_to_replan(mine, results.schedules), mine.config.output
    evaluation = _scored(mine, results, asked.out_of_sample, workers)
    assert results.scheduled is not None
    with resuming(folder / REPLANNED_TRUTHS, results.scheduled.header["checksums"], workers.monitor) as done:
        found = replan(mine, schedule, results.pits, asked, workers, done)
    write_files(folder, replanning_files(found, results.scheduled), ["report.html"])
    return ReplannedEvaluation.of(evaluation, found)


def drill(
    config: ConfigOrPath,
    holes: int | Sequence[int] | str | None = None,
    *,
    cost: float | None = None,
    candidates: Any = None,
    error: float | None = None,
    domain: str | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Drilling:
    """`riskpit drill`. It stores the config's pit too, as `solve` does."""
    asked = DrillOptions.of(holes=holes, cost=cost, candidates=candidates, error=error, domain=domain)
    config = _with_folder(config)
    with _with_mine(config, options) as (mine, workers):
        from riskpit_cli.drilling import drill as drilling
        from riskpit_cli.exports.holes import holes_dxf

        require_free_for_drilling(config.output, candidates)
        inputs = input_checksums(config, mine.model)
        settings = [inputs, config.model_dump(mode="json", include={"risk", "solver"}), asked.error, asked.domain]
        with resuming(config.output / TRUTHS, settings, workers.monitor) as done:
            found = drilling.drill(
                mine, lambda: PitRun(config, workers, overwrite).solve().pits[0], asked, workers, done
            )
        files = drilling_files(found, inputs) | {DRAWING: holes_dxf(found, mine.model)}
        write_files(config.output, files, ["report.html"])
        return found


def report(
    config: ConfigOrPath,
    *,
    out_of_sample: OutOfSample | None = None,
    probability: bool = True,
    **options: Unpack[Options],
) -> "Report":
    """`riskpit report`. An earlier table that has no rows now moves aside, so that none is left stale."""
    with recorded_warnings() as warnings, _with_mine(_with_folder(config), options) as (mine, workers):
        from riskpit_cli.reports.report import make_report

        results = stored_results(mine, workers.monitor)
        drilling = read_drilling(mine.config.output, results.header["checksums"], workers.monitor)
        replanning = read_replanning(mine.config.output, results.scheduled, workers.monitor)
        made = make_report(mine, results, out_of_sample, probability, workers, warnings, drilling, replanning)
        write_files(mine.config.output, made.files(), [f"{name}.csv" for name, rows in made.tables.items() if not rows])
        return made


def export(
    config: ConfigOrPath,
    formats: Sequence[str],
    *,
    labels: Sequence[str] = (),
    schedules: Sequence[str] = (),
    **options: Unpack[Options],
) -> list["Exported"]:
    """`riskpit export`. `labels` picks pits and `schedules` picks schedules. By default all are written."""
    with _with_mine(_with_folder(config), options) as (mine, workers):
        from riskpit_cli.exports.writing import Chosen, write_exports

        formats, labels, schedules = (
            [given] if isinstance(given, str) else given for given in (formats, labels, schedules)
        )
        results = stored_results(mine, workers.monitor) if labels or set(formats) != {"mps"} else Results({}, ())
        chosen = Chosen.among(results.pits, results.schedules, labels, schedules)
        if "dxf" in formats and not chosen.by_name:
            drilling = read_drilling(mine.config.output, results.header["checksums"], workers.monitor)
            chosen = chosen._replace(drilling=drilling)

        def study_of(schedule: "Schedule") -> "Study":
            sample = chosen_sample(mine.config, mine.sample, None)
            return studied(mine, results.schedules, results.pits, sample, workers, only=schedule)

        return write_exports(mine, chosen, formats, workers.monitor, catch_up, study_of)


def merge(
    folders: Sequence[Path | str],
    output: Path | str,
    *,
    partial: bool = False,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Results:
    """`riskpit merge`."""
    with _in_folder(Path(output), options) as workers:
        return merging.merge([Path(folder) for folder in folders], Path(output), overwrite, partial, workers.monitor)


def update(model: "BlockModel | Path | str", samples: Any, output: Path | str, **flags: Any) -> "Update":
    """`riskpit update`. `output` is the new model's file, and the keywords are `riskpit.update`'s."""
    from riskpit_cli.api import simulation

    return simulation.update(model, samples, output=output, **flags)


def _with_folder(given: ConfigOrPath) -> Config:
    if not (config := as_config(given)).has_output:
        raise InputError(f"{config.place('output')}: the config names no output folder. Give it one, as `output`.")
    return config


@contextmanager
def _in_folder(folder: Path, options: Options) -> Iterator[Workers]:
    if unknown := options.keys() - Options.__optional_keys__:
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    with (
        working(options.get("jobs"), options.get("monitor"), options.get("scheduler")) as workers,
        holding(folder, workers.monitor, options.get("wait", False)),
    ):
        yield workers


@contextmanager
def _with_mine(config: Config, options: Options) -> Iterator[tuple["Mine", Workers]]:
    """A busy folder is refused before the slow imports."""
    with _in_folder(config.output, options) as workers:
        from riskpit_cli.mine.mine import open_mine

        yield open_mine(config, workers.monitor), workers
