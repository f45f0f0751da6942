"""One file, or a set of like files, ready to be placed on a grid."""

from dataclasses import dataclass, field
from pathlib import Path

from riskpit_cli.importers.job import Lengths
from riskpit_cli.model import Arcs
from riskpit_cli.model.instance import Instance
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.tables import SourceTable
from riskpit_cli.tables.names import match_column, require_column

GRID_INDICES = ("grid i", "grid j", "grid k")
"""The columns, counted from 0, that are added to a file which lists a grid's cells in order."""


@dataclass(frozen=True)
class Stated:
    """What a file's header says about its grid, in its own unit. `origin` is the first block's outer corner."""

    size: Lengths | None = None
    origin: Lengths | None = None
    shape: tuple[int, ...] | None = None
    realisations: int | None = None
    azimuth: float | None = None
    unit: float | None = None
    z_down: bool | None = None
    point: str | None = None
    """Which point of a block the rows give: `centre`, `corner` for the lowest, or `far corner` for the highest."""


@dataclass
class Source:
    """`tables` have the same columns. Where there are several, each is one realisation."""

    tables: list[SourceTable]
    stated: Stated = field(default_factory=Stated)
    datasets: dict[str, list[str]] = field(default_factory=dict)
    """The columns made from each array of an HDF5 or NumPy file, by the array's path."""
    indices: tuple[str, ...] | None = None
    """The columns that the format itself defines as i, j and k."""
    values: str | None = None
    """The column that the format itself defines as the blocks' worth."""
    arcs: Arcs | None = None
    instance: Instance | None = None
    weights: Floats | None = None
    length_unit: float | None = None
    """Metres in the unit of its coordinates, if the headings of any of the files state one."""

    @property
    def first(self) -> SourceTable:
        return self.tables[0]

    @property
    def path(self) -> Path:
        return self.first.path

    @property
    def gridded(self) -> bool:
        return self.indices == GRID_INDICES

    def find(self, wanted: str) -> list[str]:
        """The column that the user means, or the columns of the dataset. Empty if there is none."""
        path = wanted.strip("/")
        datasets = [name for name in self.datasets if f"/{name}".casefold().endswith(f"/{path}".casefold())]
        if path in self.datasets or len(datasets) == 1:
            return self.datasets[path if path in self.datasets else datasets[0]]
        column = match_column(self.first.columns, wanted)
        return [column] if column else []

    def require(self, wanted: str, flag: str) -> str:
        """The one column that `flag` names."""
        found = self.find(wanted) or [require_column(self.first.columns, wanted, self.path, flag)]
        if len(found) > 1:
            raise InputError(f"{self.path}: '{wanted}' holds {len(found)} numbers a block. Give {flag} just one.")
        return found[0]
