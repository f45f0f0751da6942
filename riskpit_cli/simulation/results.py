"""What a simulation made, and how well it reproduces and predicts the samples."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from riskpit_cli.model import BlockModel
from riskpit_cli.simulation.drillholes.changes import Changes
from riskpit_cli.simulation.realisations import CrossValidation
from riskpit_cli.simulation.reproduction import HistogramRow, VariogramRow
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted


@dataclass(frozen=True)
class Population:
    """One grade in one domain. A grade that does not vary there has no variogram, and no checks."""

    grade: str
    domain: str | None
    samples: int
    blocks: int
    declustered_mean: float | None
    mean: float
    mean_p10: float
    mean_p90: float
    """The mean over the blocks, and its percentiles among the realisations."""
    variogram_model: str | None
    variogram_origin: str | None
    """`given`, `fitted`, or `pooled` over all the domains."""
    cross_validation: CrossValidation | None
    histogram: list[HistogramRow]
    variogram: list[VariogramRow]


@dataclass(frozen=True)
class Correlation:
    """Of two grades in one domain: in the declustered samples that have both, and on average in the realisations."""

    domain: str | None
    first: str
    second: str
    samples: float | None
    realisations: float | None


@dataclass(frozen=True, repr=False)
class Simulation:
    """Lengths are in `length_unit`."""

    model: BlockModel
    config: str | None
    """The starter config, or None if the model is in memory or a file had that name already."""
    grades: list[str]
    samples: int
    realisations: int
    seed: int
    fixed_statistics: bool
    blocks: int
    length_unit: str
    grid_shape: list[int]
    block_size: list[float]
    block_support: list[int]
    tonnage: float
    declustering_cell: list[float] | None
    populations: list[Population]
    correlations: list[Correlation]
    changes: Changes = field(default_factory=Changes)
    """The rows of the tables that were changed or left out."""

    def to_frame(self) -> Any:
        """A row for each grade in each domain, with the shares that cross-validation found inside p10 to p90."""
        rows = []
        for population in self.populations:
            central = population.cross_validation and population.cross_validation.central
            row = {
                key: value
                for key, value in vars(population).items()
                if key not in ("histogram", "variogram", "cross_validation")
            }
            rows.append(row | ({"samples_inside": central.samples, "holes_inside": central.holes} if central else {}))
        return frame_of(rows)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints. The first grade's first domain is also described at the top level."""
        data = {each.name: getattr(self, each.name) for each in fields(self)}
        data["model"] = str(self.model.path)
        data |= {key: [asdict(row) for row in data[key]] for key in ("populations", "correlations")}
        data["changes"] = [asdict(total) for total in self.changes.totals]
        first = data["populations"][0]
        data |= {key: first[key] for key in ("grade", "variogram_model", "cross_validation", "histogram", "variogram")}
        return data | {"variogram_fitted": first["variogram_origin"] != "given"}

    def __repr__(self) -> str:
        drawn = f"{counted(self.realisations, 'realisation')} of {', '.join(self.grades)}"
        return f"<Simulation: {drawn} in {counted(self.blocks, 'block')}>"
