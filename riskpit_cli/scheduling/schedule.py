"""A solved schedule."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from riskpit_cli.solvers.pit import FIGURES, Status, single_values
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted

MEAN_GRADES = PitSpec("mean_grades")
"""The usual schedule, which takes each block's mean grade for certain."""
RULE = "stockpile_rule"
"""The key, among a schedule's details, of the policy that runs its stockpiles."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """A period for each block, with its proof. Money is net present value, so higher is better."""

    goal: PitSpec
    """Its measure is `expected`, `cvar`, `entropic` or `mean_grades`."""
    periods: Ints = field(repr=False)
    """int16, for each block in the model's order: its period from 1, or 0 for never."""
    period_count: int
    objective: float
    bound: float
    """No schedule does better on this goal."""
    gap: float
    """(bound - objective) / |bound|."""
    status: Status
    """`optimal` means proven to within the schedule's gap."""
    seconds: float
    rows: tuple[dict[str, float | None], ...] = field(default=(), repr=False)
    """One for each period, in sample: the columns of periods.csv from `period` on. Fit for JSON."""
    details: dict[str, Any] = field(default_factory=dict)
    """More figures, fit for JSON."""
    warnings: tuple[str, ...] = ()
    phases: Ints | None = field(default=None, repr=False)
    """For a schedule of bench-phases, each block's phase from 1, or 0 for none. `details["phases"]` describes them."""
    phase_rows: tuple[dict[str, float | None], ...] = field(default=(), repr=False)
    """One for each period and phase that is mined in it: the columns of phase_periods.csv from `period` on."""
    npvs: Floats | None = field(default=None, repr=False)
    """In each in-sample scenario, at the grades that the objective is of. It is not stored."""

    @property
    def spec(self) -> PitSpec:
        """What the schedule was asked to maximise."""
        return self.goal

    @property
    def label(self) -> str:
        return self.goal.label

    @property
    def measure(self) -> str:
        return self.goal.measure

    @property
    def alpha(self) -> float | None:
        return self.goal.alpha

    @property
    def per(self) -> float | None:
        return self.goal.per

    @property
    def mask(self) -> Mask:
        """True for each block that is mined in some period."""
        return self.periods > 0

    @property
    def blocks(self) -> int:
        return int(np.count_nonzero(self.periods))

    def record(self) -> dict[str, Any]:
        """The schedule's figures as one flat dict, as in schedules.json."""
        spec = {key: value for key, value in asdict(self.spec).items() if value is not None}
        figures = {"blocks": self.blocks, "periods": self.period_count} | {
            name: getattr(self, name) for name in FIGURES
        }
        return {"label": self.label, "measure": self.measure, "alpha": self.alpha, **spec, **figures, **self.details}

    def to_frame(self) -> Any:
        """A row for each period, as in periods.csv."""
        return frame_of(list(self.rows))

    def __repr__(self) -> str:
        size = f"{counted(self.blocks, 'block')} in {counted(self.period_count, 'period')}"
        return (
            f"<Schedule {self.spec.name}: {size}, objective {self.objective:,.10g}, {self.status}, gap {self.gap:.2g}>"
        )


def main_schedule(schedules: Sequence[Schedule], spec: PitSpec) -> Schedule:
    """The schedule of this spec, which is that of the config's `risk`, or else the first."""
    return next((schedule for schedule in schedules if schedule.spec == spec), schedules[0])


class Schedules(list[Schedule]):
    """A list of schedules that also makes a data frame."""

    def to_frame(self) -> Any:
        """A row for each schedule."""
        return frame_of([single_values(schedule.record()) for schedule in self])
