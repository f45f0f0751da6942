"""The commands as functions. Each locks the config's output folder, reuses what it holds, and stores what is new."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

from riskpit_cli.api.pits import ConfigOrPath, as_config, evaluated, working
from riskpit_cli.config import Config
from riskpit_cli.mine.samples import OutOfSample
from riskpit_cli.resumable.pits import PitRun
from riskpit_cli.resumable.schedules import ScheduleRun
from riskpit_cli.runs.specs import Alphas
from riskpit_cli.runs.workers import Workers
from riskpit_cli.store import merging
from riskpit_cli.store.folder import Results, write_files
from riskpit_cli.store.lock import catch_up, holding
from riskpit_cli.store.provenance import stored_results
from riskpit_cli.store.scores import score_files
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor, recorded_warnings

if TYPE_CHECKING:
    from riskpit_cli.exports.writing import Exported
    from riskpit_cli.mine.mine import Mine
    from riskpit_cli.reports.report import Report
    from riskpit_cli.scoring.evaluation import Evaluation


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


def evaluate(
    config: ConfigOrPath, *, out_of_sample: OutOfSample = False, **options: Unpack[Options]
) -> tuple[Results, "Evaluation"]:
    """`riskpit evaluate`: all that the folder holds, and its scores."""
    with _with_mine(_with_folder(config), options) as (mine, workers):
        results = stored_results(mine, workers.monitor)
        evaluation = evaluated(mine, results.pits, results.schedules, out_of_sample, workers)
        write_files(mine.config.output, score_files(evaluation))
        return results, evaluation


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

        made = make_report(mine, stored_results(mine, workers.monitor), out_of_sample, probability, workers, warnings)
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
        return write_exports(mine, chosen, formats, workers.monitor, catch_up)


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
