"""What the user chooses. Each field is the flag of that name, and None leaves the choice to riskpit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from riskpit_cli.importers.job import Lengths
from riskpit_cli.model import BlockModel
from riskpit_cli.support.flags import (
    COUNTS,
    SIZE,
    Parser,
    as_names,
    as_number,
    as_pairs,
    as_texts,
    as_whole,
    one_of,
    parse_flags,
)
from riskpit_cli.tables import TableOptions

Counts = tuple[int, ...]
"""Along x, y and z."""


@dataclass(frozen=True)
class SampleOptions:
    """How to read the samples or the drill holes. `collar`, `survey` and `lithology` are paths, sheets or frames."""

    table: TableOptions = field(default_factory=TableOptions)
    grade: tuple[str, ...] = ()
    """Each is COLUMN or NAME=COLUMN."""
    domain: str | None = None
    """COLUMN or NAME=COLUMN."""
    cap: Mapping[str, float] = field(default_factory=dict)
    below_detection: str | None = None
    xyz: tuple[str, ...] | None = None
    hole: str | None = None
    feet: bool = False
    collar: Any = None
    survey: Any = None
    lithology: Any = None
    interval: tuple[str, ...] | None = None
    survey_columns: tuple[str, ...] | None = None
    dips: str | None = None
    depth_unit: str | None = None
    unassayed: str | None = None
    unsurveyed: str | None = None
    mend: bool = False


@dataclass(frozen=True)
class CompositeOptions(SampleOptions):
    length: float | None = None


@dataclass(frozen=True)
class SimulationOptions(SampleOptions):
    composite: float | None = None
    like: Path | BlockModel | None = None
    block_size: Lengths | None = None
    origin: Lengths | None = None
    grid: Counts | None = None
    topography: str | None = None
    topography_layer: str | None = None
    density: float | None = None
    max_distance: float | None = None
    decluster: Lengths | None = None
    no_decluster: bool = False
    variogram: tuple[str, ...] = ()
    """Each is TEXT, GRADE=TEXT, DOMAIN=TEXT or GRADE/DOMAIN=TEXT."""
    fixed_statistics: bool = False
    realisations: int = 100
    seed: int = 1
    block_support: Counts = (1, 1, 1)
    neighbours: int = 40
    bands: int = 500


Options = TypeVar("Options", bound=SampleOptions)


def parse_options(kind: type[Options], flags: Mapping[str, Any]) -> Options:
    """Check the flags, which are text from the command line or values from Python."""
    of_table = vars(TableOptions())
    defaults = {name: value for name, value in vars(kind()).items() if name != "table"}
    parsed = parse_flags(flags, defaults | of_table, _PARSERS)
    return kind(TableOptions(**{name: parsed.pop(name) for name in of_table & parsed.keys()}), **parsed)


def _assignments(given: Any) -> tuple[str, ...]:
    return tuple(f"{name}={value}" for name, value in given.items()) if isinstance(given, Mapping) else as_texts(given)


def _columns(count: int, wanted: str) -> Parser:
    def parse(given: Any) -> tuple[str, ...]:
        if len(names := as_names(given)) != count or len(set(names)) != count:
            raise ValueError
        return names

    return parse, wanted


def _whole(lowest: int, highest: int) -> Parser:
    return lambda given: as_whole(given, lowest, highest), f"a whole number from {lowest:,} to {highest:,}"


_PARSERS: dict[str, Parser] = {
    **dict.fromkeys(("collar", "survey", "lithology"), (lambda given: given, "a table")),
    **dict.fromkeys(
        ("length", "composite", "max_distance"),
        (lambda given: as_number(given, 1e-3, 1e9), "a length of at least 0.001"),
    ),
    "grade": (_assignments, "of the form COLUMN or NAME=COLUMN"),
    "variogram": (_assignments, "a variogram"),
    "cap": (
        lambda given: [(name, as_number(top, 1e-12)) for name, top in as_pairs(given)],
        "a grade's name and its highest value, such as cu=5",
    ),
    "xyz": _columns(3, "three different columns: east, north and elevation"),
    "interval": _columns(2, "two different columns: from and to"),
    "survey_columns": _columns(3, "three different columns: depth, azimuth and dip"),
    "below_detection": one_of(("half", "zero", "limit")),
    "dips": one_of(("positive-down", "negative-down", "from-vertical")),
    "depth_unit": one_of(("m", "ft")),
    "unassayed": one_of(("omit", "zero")),
    "unsurveyed": one_of(("vertical", "omit")),
    "like": (lambda given: given if isinstance(given, BlockModel) else Path(given), "a model or its path"),
    "density": (lambda given: as_number(given, 0.5, 10), "a density in t/m3, such as 2.7"),
    "decluster": SIZE,
    "block_support": COUNTS,
    "realisations": _whole(1, 10**6),
    "seed": _whole(0, 2**32 - 1),
    "neighbours": _whole(4, 500),
    "bands": _whole(50, 10_000),
}
