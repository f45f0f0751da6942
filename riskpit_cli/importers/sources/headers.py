"""Grid definitions in the headers of GSLIB, SGeMS, Leapfrog, Micromine, Isatis and Datamine exports."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from riskpit_cli.importers.job import Job, Lengths, listing
from riskpit_cli.importers.sources.source import Stated
from riskpit_cli.model import Frame
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import match_column

_ORIGIN, _SHAPE, _WORLD_ORIGIN = ("XMORIG", "YMORIG", "ZMORIG"), ("NX", "NY", "NZ"), ("X0", "Y0", "Z0")
_CENTRES = ("XC", "YC", "ZC")
_TURNS = [(f"ANGLE{number}", f"ROTAXIS{number}") for number in "123"]
DATAMINE_DEFINITION = (*_ORIGIN, *_SHAPE, *_WORLD_ORIGIN, *(name for turn in _TURNS for name in turn))
_MICROMINE_POINTS = {"cent": "centre", "bottom|lower": "corner", "top|upper": "far corner"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def stated_grid(table: SourceTable, job: Job) -> Stated:
    """Whatever the file says of its grid. A Datamine model's local centroids become world coordinates."""
    if table.decisions[0].startswith("GSLIB"):
        return _gslib(table)
    return _datamine(table, _isatis(table, job) or _micromine(table, job) or _commented(table), job)


def _gslib(table: SourceTable) -> Stated:
    """After the count of variables may come nx ny nz, then the first centre and the size, then the realisations."""
    title, counts = table.preamble
    numbers = [float(number) for number in re.findall(_NUMBER, counts)][1:]
    if len(numbers) not in (3, 4, 9, 10) or not all(count >= 1 and count.is_integer() for count in numbers[:3]):
        titled = re.search(r"\(([1-9]\d*)x([1-9]\d*)x([1-9]\d*)\)", title)
        return Stated(shape=tuple(map(int, titled.groups())) if titled else None)
    stated = Stated(
        shape=tuple(map(int, numbers[:3])), realisations=int(numbers[-1]) if len(numbers) in (4, 10) else None
    )
    if len(numbers) < 9 or min(numbers[6:9]) <= 0:
        return stated
    origin = tuple(centre - size / 2 for centre, size in zip(numbers[3:6], numbers[6:9], strict=True))
    return replace(stated, size=tuple(numbers[6:9]), origin=origin)


def _isatis(table: SourceTable, job: Job) -> Stated | None:
    """Lines such as `# dx=10, dy=10, dz=5;`."""
    header = "\n".join(table.preamble)
    size = re.search(rf"\bdx=\s*({_NUMBER})\W+dy=\s*({_NUMBER})\W+dz=\s*({_NUMBER})", header)
    if (order := re.search(r"sorting=[^;\n]*", header)) and job.options.grid and not job.options.axes:
        raise InputError(
            f"{table.path}: its cells have an order of their own ({order[0].strip()}). Export their coordinates "
            "too, or pass the axes from the slowest to the fastest, as in --axes zyx."
        )
    lengths = tuple(map(float, size.groups())) if size else (0,)
    return Stated(size=lengths) if min(lengths) > 0 else None


def _micromine(table: SourceTable, job: Job) -> Stated | None:
    """The origin and the parents' size along each axis in turn, and which point of a block the rows give.

    A rotated model has a further line: its turns about z, x and y, and then their pivot.
    """
    line = re.compile(rf"{_NUMBER},({_NUMBER})," * 3 + "([^,]*)")
    lines = [_with_plain_commas(text) for text in table.preamble[1:]]
    grid = next(filter(None, map(line.fullmatch, lines)), None)
    if not grid or min(size := tuple(map(float, grid.groups()[:3]))) <= 0:
        return None
    turn = next(filter(None, map(re.compile(",".join([f"({_NUMBER})"] * 6)).fullmatch, lines)), None)
    about_z, about_x, about_y = map(float, turn.groups()[:3]) if turn else (0.0, 0.0, 0.0)
    if about_x % 360 or about_y % 360:
        raise tilted(table.path)
    written, corner = grid[4], job.options.corner
    point = next((point for words, point in _MICROMINE_POINTS.items() if re.search(words, written, re.I)), None)
    if point is None and not corner:
        job.monitor.warn(
            f"{table.path}: rows are taken as centroids. If '{written}' means the lowest corners, pass --corner."
        )
    elif corner and point == "far corner":
        job.monitor.warn(f"{table.path}: --corner is not used, since its header says that rows are at '{written}'.")
    elif corner and point == "centre":
        job.monitor.warn(f"{table.path}: its header says '{written}', but --corner makes rows the lowest corners.")
        point = None
    return Stated(size=size, azimuth=about_z or None, point=point)


def _with_plain_commas(line: str) -> str:
    """A line's cells with a comma between each two, however they were separated, quoted and padded."""
    line = line.replace('"', "").strip()
    if separator := re.search(r"[;\t|]", line):
        cells = line.replace(",", ".").split(separator[0])
    else:
        cells = line.split(",") if "," in line else line.split(maxsplit=6)
    return ",".join(cell.strip() for cell in cells).rstrip(",")


def _commented(table: SourceTable) -> Stated:
    """Leapfrog's lines, such as `#   parent block size: 25 25 15`."""
    header = "\n".join(table.preamble).replace('"', "")

    def numbers(label: str, count: int) -> Lengths | None:
        line = re.search(rf"^\W*{label}:([^(=\n]*)", header, re.IGNORECASE | re.MULTILINE)
        text = line[1] if line else ""
        found = re.findall(_NUMBER, text.replace(",", ".") if "decimal commas" in table.decisions else text)
        return tuple(map(float, found)) if len(found) == count else None

    if (dip := numbers("dip", 1)) and dip[0] % 360:
        raise tilted(table.path)
    size, azimuth, pitch = numbers("(?:parent )?block size", 3), numbers("azimuth", 1), numbers("pitch", 1)
    if pitch and pitch[0]:  # without a dip, both turn clockwise about the vertical
        azimuth = ((pitch[0] + (azimuth[0] if azimuth else 0)) % 360,)
    return Stated(
        size=size if size and min(size) > 0 else None,
        origin=numbers("minimum corner", 3),
        azimuth=azimuth[0] if azimuth else None,
    )


def _datamine(table: SourceTable, stated: Stated, job: Job) -> Stated:
    """Datamine repeats the model's definition in every row."""

    def constants(*names: str) -> Lengths | None:
        columns = [match_column(table.columns, name) for name in names]
        found = [table.numbers(column) for column in columns if column and table.is_numeric(column)]
        same = len(found) == len(names) and all(np.ptp(numbers) == 0 for numbers in found)
        return tuple(float(numbers[0]) for numbers in found) if same else None

    turns = [turn for names in _TURNS if (turn := constants(*names)) and turn[0] % 360 and turn[1]]
    if any(axis != 3 for _, axis in turns):
        raise tilted(table.path)
    origin, shape, world = constants(*_ORIGIN), constants(*_SHAPE), constants(*_WORLD_ORIGIN)
    centres = [column for name in _CENTRES if (column := match_column(table.columns, name))]
    # Without a turn, a world origin of zeros only fills the fields.
    is_local = job.options.azimuth is None if turns else world is not None and any(world) and world != origin
    if is_local and origin and world and len(centres) == 3:
        azimuth, points = sum(angle for angle, _ in turns), np.array([table.numbers(column) for column in centres])
        local, frame = points - np.array(origin)[:, None], Frame(azimuth)
        unturned = np.array(frame.to_model(*(points - np.array(world)[:, None])))
        if _inside_model(unturned, shape, table) and not _inside_model(local, shape, table):
            table.decisions.append("its centroids are world coordinates already")
        else:
            moved = (along + start for along, start in zip(frame.to_world(*local), world, strict=True))
            table.frame = table.frame.with_columns(map(pl.Series, centres, moved))
            table.decisions.append(f"local centroids, moved to the origin in {listing(_WORLD_ORIGIN)}")
        stated, origin = replace(stated, azimuth=azimuth if turns else None), world
    elif is_local:
        job.monitor.warn(
            f"{table.path}: marks a {'rotated' if turns else 'moved'} Datamine model, but lacks some of "
            f"{listing(_CENTRES + _ORIGIN + _WORLD_ORIGIN, 9)}. If its coordinates are local, exports and slope "
            "azimuths will be too."
        )
    return replace(stated, origin=origin, shape=tuple(map(int, shape or ())) or None) if origin else stated


def _inside_model(offsets: Floats, shape: Lengths | None, table: SourceTable) -> bool:
    """Whether these (3, rows) distances from a Datamine model's origin lie within its parents, as far as is known."""
    columns = [match_column(table.columns, name) for name in ("XINC", "YINC", "ZINC")]
    sizes = [np.nanmax(table.numbers(column)) if column and table.is_numeric(column) else np.inf for column in columns]
    extent = np.array(sizes) * np.maximum(shape or np.inf, 1)
    return not ((offsets < 0) | (offsets > extent[:, None])).any()


def tilted(path: Path) -> InputError:
    return InputError(
        f"{path}: the model is tilted, but benches must be level. "
        "Regularise it onto a grid that is rotated about the vertical only, and export that as CSV."
    )
