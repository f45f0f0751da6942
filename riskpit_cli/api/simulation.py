"""Composites from drill holes, and realisations from either."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from riskpit_cli.support.errors import InputError
from riskpit_cli.support.flags import explaining_keywords
from riskpit_cli.support.machine import cpu_count, limited_threads
from riskpit_cli.support.monitor import Monitor

if TYPE_CHECKING:
    from riskpit_cli.model import BlockModel
    from riskpit_cli.simulation.drillholes.compositing import Composites
    from riskpit_cli.simulation.results import Simulation
    from riskpit_cli.simulation.updating import Update


def composite(
    assays: Any, *, output: Path | str | None = None, monitor: Monitor | None = None, **flags: Any
) -> "Composites":
    """Desurvey and composite drill holes, as `riskpit composite` does. Each table is a path, or a data frame.

    Each flag of that command is a keyword: `collar="collar.csv"`, `survey=frame`, `length=12`, `cap={"cu": 5}`.
    With `output`, the composites are also written there as CSV, and the result's `changes` beside them.
    """
    from riskpit_cli.simulation.drillholes.compositing import composite_holes
    from riskpit_cli.simulation.drillholes.tables import TableFinder
    from riskpit_cli.simulation.options import CompositeOptions, parse_options

    monitor = monitor or Monitor()
    with explaining_keywords():
        options = parse_options(CompositeOptions, flags)
        if output is not None:
            _require_free_for_composites(
                Path(output), _paths(assays, options.collar, options.survey, options.lithology)
            )
        composites = composite_holes(TableFinder(assays, options, monitor), options.length, options, True, monitor)
    if output is not None:
        composites.changes.require_room_beside(Path(output))
        composites.save(output)
        composites.changes.save_beside(Path(output), monitor)
    return composites


def simulate(
    samples: Any,
    *,
    output: Path | str | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    **flags: Any,
) -> "Simulation":
    """Conditional realisations of the grades, as `riskpit simulate` draws them. Each table is a path, or a data frame.

    Each flag of that command is a keyword: `grade={"cu": "CU"}`, `block_size=(10, 10, 12)`, `like=model`.
    The result's `model` stays in memory, unless `output` names its file, beside which a starter config is written.
    """
    from riskpit_cli.importers.target import require_replaceable
    from riskpit_cli.simulation import simulation
    from riskpit_cli.simulation.options import SimulationOptions, parse_options

    path = None if output is None else Path(output)
    with explaining_keywords():
        options = parse_options(SimulationOptions, flags)
        if path is not None:
            require_replaceable(path, *_paths(samples, getattr(options.like, "path", options.like)))
        return simulation.simulate(samples, path, options, jobs or cpu_count(), monitor or Monitor())


def update(
    model: "BlockModel | Path | str",
    samples: Any,
    *,
    output: Path | str | None = None,
    jobs: int | None = None,
    monitor: Monitor | None = None,
    **flags: Any,
) -> "Update":
    """The model's scenarios conditioned on new samples, as `riskpit update` makes them. The old model is not changed.

    Each table is a path or a data frame, and each flag of that command is a keyword: `grade={"cu": "CU"}`, `error=0.1`.
    The result's `model` stays in memory, unless `output` names its file.
    """
    from dataclasses import replace

    from riskpit_cli.importers.target import require_replaceable
    from riskpit_cli.model import BlockModel, read_model
    from riskpit_cli.simulation import updating
    from riskpit_cli.simulation.options import parse_options
    from riskpit_cli.support.flags import SHARE_IN_ERROR, parse_flags

    path, model = (
        None if output is None else Path(output),
        model if isinstance(model, BlockModel) else read_model(model),
    )
    with explaining_keywords(), limited_threads(jobs or cpu_count()):
        error = parse_flags({"error": flags.pop("error", None)}, {"error": 0.0}, {"error": SHARE_IN_ERROR})
        options = replace(parse_options(updating.UpdateOptions, flags), **error)
        if path is not None:
            require_replaceable(path, model.path, *_paths(samples))
        return updating.update(model, samples, path, options, monitor or Monitor())


def _paths(*inputs: Any) -> list[Path]:
    return [Path(given) for given in inputs if isinstance(given, str | os.PathLike)]


def _require_free_for_composites(output: Path, inputs: list[Path]) -> None:
    """Only earlier composites may be written over."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder. Name a file, as in -o {output / 'composites.csv'}.")
    if output.suffix.lower() in (".xlsx", ".xls", ".ods", ".parquet", ".h5"):
        raise InputError(
            f"{output}: composites are written as CSV. Give -o a name such as {output.with_suffix('.csv')}."
        )
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: is also an input, which would be lost. Give -o another name.")
    if output.is_file():
        with output.open("rb") as file:
            if file.read(26) not in (b"", b"hole,from,to,x,y,z,length,"):
                raise InputError(
                    f"{output}: exists and holds no composites, so it is not replaced. Give -o another name."
                )
