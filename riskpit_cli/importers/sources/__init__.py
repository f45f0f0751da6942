"""The user's files, whatever their format, as tables of blocks."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path

import h5py

from riskpit_cli.importers.elements import elements_in_file_name
from riskpit_cli.importers.frames import read_frame
from riskpit_cli.importers.job import Job, listing
from riskpit_cli.importers.sources import omf
from riskpit_cli.importers.sources.containers import is_numpy, read_hdf5, read_numpy
from riskpit_cli.importers.sources.headers import stated_grid
from riskpit_cli.importers.sources.minelib import minelib_role, read_minelib
from riskpit_cli.importers.sources.position_columns import require_named_positions, settle_lengths, tidy_positions
from riskpit_cli.importers.sources.realisations import split_realisations
from riskpit_cli.importers.sources.source import Source
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.files import matching
from riskpit_cli.tables import read_table
from riskpit_cli.tables.content import first_bytes
from riskpit_cli.tables.names import natural_key
from riskpit_cli.tables.table import column_names

__all__ = ["Source", "expand", "read_sources"]


def expand(paths: Sequence[Path]) -> list[Path]:
    """The files, with wildcards expanded, as Windows shells leave that to the program."""
    files: list[Path] = []
    for path in paths:
        matches = [] if path.exists() else sorted(matching(str(path)), key=natural_key)
        files += [Path(match) for match in matches] or [path]
    for at, path in enumerate(files):
        if path in files[:at]:
            raise InputError(f"{path}: is named twice, which would count it as two realisations. Name it once.")
    return files


def read_sources(paths: Sequence[Path], job: Job) -> list[Source]:
    """Files with the same columns become one source, as its realisations in the natural order of their names."""
    minelib = [path for path in paths if minelib_role(path)]
    others = [path for path in paths if path not in minelib]
    sources = [read_minelib(minelib, job)] if minelib else []
    if minelib:
        job.decisions[listing(minelib)] = "MineLib"
    several = len(sources) + len(others) > 1
    reading = replace(job, options=replace(job.options, table=replace(job.options.table, columns=())))
    files: list[Source] = []
    with job.monitor.stage("Reading", len(others)) as advance:
        for path in others:
            job.monitor.raise_if_stopped()
            files.append(_read(path, reading if several else job))
            _share_columns(files[0], files[-1])
            advance()
    if several and job.options.table.columns and not minelib:
        _name_columns(files, job)
    require_named_positions(sources + files, job.options)
    if job.options.realisation and not any(file.find(job.options.realisation) for file in files):
        (sources + files)[0].require(job.options.realisation, "--realisation")
    settle_lengths(files, job)
    groups: dict[object, list[Source]] = {}
    for file in files:
        tidy_positions(file, job)
        if split := split_realisations(file, job):
            file.first.decisions = [*file.first.decisions, split]
        groups.setdefault(_group_key(file, job), []).append(file)
    return sources + [_as_realisations(group, job) for group in groups.values()]


def _read(path: Path, job: Job) -> Source:
    if path in job.frames:
        return Source([read_frame(path, job.frames[path], job.options.table, job.monitor)])
    head = first_bytes(path)
    if head.startswith(omf.MAGIC) or path.suffix.lower() == ".omf":
        return omf.read_omf(path, head, job)
    if head.startswith(b"\x89HDF") or (b"\0" in head and h5py.is_hdf5(path)):
        return read_hdf5(path, job)
    if is_numpy(path, head):
        return read_numpy(path, job)
    table = read_table(path, job.options.table, job.monitor)
    for column in table.columns:
        if column.endswith(" #2") and column[:-3] in table.columns:
            job.monitor.warn(f"{path}: several columns are named '{column[:-3]}'. The second is now '{column}'.")
    return Source([table], stated_grid(table, job))


def _share_columns(first: Source, source: Source) -> None:
    """Hold once the columns that every realisation's file repeats."""
    held, table = first.first.frame, source.first
    table.frame = table.frame.with_columns(
        held[column.name] for column in table.frame if column.name in held.columns and column.equals(held[column.name])
    )


def _name_columns(files: Sequence[Source], job: Job) -> None:
    """Among several files, --columns is for those without a header, or else for those of its width."""
    options = job.options.table
    fitting = [file for file in files if len(file.first.columns) == len(options.columns)]
    unnamed = [file for file in fitting if not file.first.named]
    for file in unnamed or fitting or files:
        table = file.first
        table.frame.columns = column_names(None, len(table.columns), options, table.path)
        table.named, file.datasets = True, {}


def _group_key(file: Source, job: Job) -> object:
    """cu.out and au.out may have the same columns, and still not be realisations of one thing."""
    patterns = [*job.options.grades.values(), *job.options.metals.values(), job.options.values or ""]
    picked = tuple(fnmatch(file.path.name, pattern.rpartition(":")[0]) for pattern in patterns)
    return frozenset(file.first.columns), elements_in_file_name(file.path), picked


def _as_realisations(files: list[Source], job: Job) -> Source:
    files = sorted(files, key=lambda file: natural_key(str(file.path)))
    first = files[0]
    for file in files:
        if file.gridded and replace(file.stated, realisations=None) != replace(first.stated, realisations=None):
            raise InputError(f"{file.path}: its grid differs from that of {first.path}. Give realisations of one grid.")
    each = [f"{len(files)} files, in this order"] * (len(files) > 1)
    job.decisions[listing((file.path for file in files), 3)] = "; ".join(first.first.decisions + each)
    return replace(first, tables=[table for file in files for table in file.tables])
