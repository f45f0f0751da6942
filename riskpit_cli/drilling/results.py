"""The chosen holes and what each programme of them is worth, and what planning again is worth."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted

PAYS, DOES_NOT_PAY, CANNOT_TELL = "pays", "does not pay", "cannot tell"


def how_often(periods: int) -> str:
    """Such as `every period` or `every 2 periods`."""
    return f"every {counted(periods, 'period').removeprefix('1 ')}"


@dataclass(frozen=True)
class Hole:
    """A row of holes.csv. The collar and the depth are in the world's coordinates and unit."""

    hole: str
    x: float
    y: float
    z: float
    azimuth: float
    """Degrees clockwise from north."""
    dip: float
    """Degrees from the horizontal, where -90 is straight down."""
    depth: float

    def toe(self, z_down: bool) -> tuple[float, float, float]:
        """Where the hole ends. `z_down` says that the world's z is a depth."""
        bearing, dip = math.radians(self.azimuth), math.radians(self.dip)
        across, up = round(self.depth * math.cos(dip), 9), self.depth * math.sin(dip)
        return (
            self.x + across * math.sin(bearing),
            self.y + across * math.cos(bearing),
            self.z + (-up if z_down else up),
        )


@dataclass(frozen=True)
class Programme:
    """The first so many holes. It is a row of drilling.csv.

    A gain is the rise in the risk measure of the true profit, over the truths, before the cost.
    """

    holes: int
    metres: float
    cost: float
    gain: float
    gain_low: float | None
    gain_high: float | None
    """The gain's 95 % interval. One truth gives none."""
    grid_gain: float
    """That of the same metres in as many holes on a regular grid."""
    share_of_perfect: float | None
    verdict: str
    """`pays` if the whole interval lies above the cost, `does not pay` if none of it does, or `cannot tell`."""
    reason: str
    """Why there is no verdict, if the scenarios are too few for one."""
    mean_gain: float
    """The rise in the mean profit. It is the gain unless the measure is averse."""


@dataclass(frozen=True, repr=False)
class Drilling:
    """There are no holes and no programmes if no sample could change the pit."""

    label: str
    """That of the pit that the holes serve."""
    holes: list[Hole]
    """In the order of choice."""
    programmes: list[Programme]
    cost_per_metre: float
    truths: int
    perfect_gain: float
    """What knowing each truth whole would add to the measure."""
    doubt: list[list[float]]
    """By row from the grid's lowest y, and by column: the metres between p10 and p90 of the pit's depth, among the
    in-sample scenarios' own best pits."""

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        holes, programmes = [Hole(**row) for row in record["holes"]], [Programme(**row) for row in record["programmes"]]
        parts: dict[str, Any] = {"holes": holes, "programmes": programmes}
        return cls(**record | parts)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_frame(self, table: str = "drilling") -> Any:
        """A row for each programme, as in drilling.csv, or with `holes` for each hole, as in holes.csv."""
        if table not in ("drilling", "holes"):
            raise InputError(f"to_frame: there is no table '{table}'. Give drilling or holes.")
        return frame_of(self.to_dict()["holes" if table == "holes" else "programmes"])

    @property
    def best(self) -> Programme | None:
        """Of the programmes that pay, that with the highest gain after its cost."""
        paying = [each for each in self.programmes if each.verdict == PAYS]
        return max(paying, key=lambda each: each.gain - each.cost, default=None)

    def __repr__(self) -> str:
        gains = ", ".join(f"{each.gain:,.0f} from {counted(each.holes, 'hole')}" for each in self.programmes)
        return f"<Drilling for {self.label}: gains of {gains or 'nothing'}>"


@dataclass(frozen=True, eq=False, repr=False)
class Replanning:
    """One schedule as it stands, planned again as it is mined, and with every grade known from the start."""

    label: str
    every: int
    """The periods between two plans."""
    scenarios: tuple[int, ...]
    """The truths' rows in their model."""
    weights: Floats
    npvs: dict[str, Floats]
    """(truths,) for each of `fixed`, `adaptive` and `perfect`."""
    statistics: list[dict[str, Any]]
    """The rows of replanning.csv. Differences and verdicts are against the fixed plan."""
    by_period: list[dict[str, Any]]
    """The rows of replanning_periods.csv: what the adaptive plan mined and earned in each truth."""
    periods: Ints | None = None
    """(truths, blocks): when the adaptive plan mined each block, from 1, or 0 for never. `to_dict` leaves it out."""

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {"scenarios": tuple(record["scenarios"]), "weights": np.array(record["weights"])}
        parts["npvs"] = {plan: np.array(figures) for plan, figures in record["npvs"].items()}
        return cls(**record | parts)

    def to_dict(self) -> dict[str, Any]:
        npvs = {plan: figures.tolist() for plan, figures in self.npvs.items()}
        record = {name: value for name, value in vars(self).items() if name != "periods"}
        return record | {"weights": self.weights.tolist(), "npvs": npvs}

    def to_frame(self) -> Any:
        """A row for each of the three plans."""
        return frame_of(self.statistics)

    def __repr__(self) -> str:
        means = ", ".join(f"{plan} {npvs @ self.weights:,.0f}" for plan, npvs in self.npvs.items())
        return f"<Replanning of {self.label} {how_often(self.every)}: mean NPVs {means}>"
