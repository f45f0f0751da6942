"""What a study finds."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from riskpit_cli.config import Config
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.support.errors import InputError, suggest
from riskpit_cli.support.frames import frame_of
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.scheduling.scoring import ScheduleScore
    from riskpit_cli.scoring.evaluation import Evaluation

Row = dict[str, Any]
ALL, ORE = "all", "ore"
"""In the reserves: the total over phases, classes or destinations, and that over all destinations but the dump."""
_NAMES = {
    r"economics\.elements\.(.+)\.(\w+)": r"\1 \2",
    r"economics\.processes\.(.+)\.recovery\.(.+)": r"\2 recovery in \1",
    r"economics\.processes\.(.+)\.penalties\.(.+)\.cost": r"\2 penalty in \1",
    r"economics\.processes\.(.+)\.cost": r"\1 cost",
    r"\w+\.(.+)": r"\1",
}


def setting_name(key: str) -> str:
    """A sensitivity's key in words, such as `cu price`."""
    words = next(found.expand(name) for pattern, name in _NAMES.items() if (found := re.fullmatch(pattern, key)))
    return re.sub(r"[._]", " ", words)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The figures of some schedules, over the scenarios of their evaluation."""

    config: Config
    evaluation: "Evaluation"
    plan: Schedule
    """The schedule of the config's `risk`, or else the first."""
    tables: dict[str, list[Row]]
    """The rows of `study`, `sensitivities`, `break_even`, `reserves` and `grade_tonnage`, as in their CSV files."""

    @property
    def label(self) -> str:
        return self.plan.label

    @property
    def score(self) -> "ScheduleScore":
        """The plan's tonnes, grades and cash in each scenario and period."""
        return self.evaluation.cashflows[self.label]

    @property
    def figures(self) -> Row:
        """The plan's row of schedule_statistics.csv."""
        return self.evaluation.statistics[self.evaluation.labels.index(self.label)]

    @property
    def best_case(self) -> Row:
        """The row of `study` that is best on the config's risk measure of the NPV after tax."""
        return next(row for row in self.tables["study"] if row["rank"] == 1)

    def rows(self, table: str) -> list[Row]:
        """The plan's rows of a table."""
        return [row for row in self.tables[table] if row["label"] == self.label]

    def to_frame(self, table: str = "study") -> Any:
        """One of `tables`, as a data frame."""
        if table not in self.tables:
            raise InputError(f"to_frame: the study has no table '{table}'. {suggest(table, self.tables)}")
        return frame_of(self.tables[table])

    def __repr__(self) -> str:
        cases = counted(len(self.tables["study"]) - 1, "case")
        return f"<Study of {self.label} and {cases}: mean NPV after tax {self.figures['after_tax_mean']:,.10g}>"
