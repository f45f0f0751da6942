"""Whether the phases can be worked: their narrow rock and their separate pieces."""

from collections.abc import Sequence
from typing import Any

from riskpit_cli.config import Config
from riskpit_cli.reports.table import Table, percent
from riskpit_cli.solvers.spec import spoken

Rows = Sequence[dict[str, Any]]
"""Those of phases.csv, or a schedule's `phases`."""


def shape_table(rows: Rows) -> Table | None:
    """None if there is no width to measure the phases against."""
    if not rows or "narrow_width" not in rows[0]:
        return None
    size = _size(rows)
    cells = [
        [
            str(row["phase"]),
            spoken(row["label"]),
            *(f"{row[key]:,.0f}" for key in (size, f"narrow_{size}")),
            percent(row[f"narrow_{size}"] / (row[size] or 1)),
            str(row["pieces"]),
        ]
        for row in rows
    ]
    sizes = ("Rock (t)", "Narrow (t)") if size == "rock" else ("Blocks", "Narrow")
    title = f"Each phase's places under {rows[0]['narrow_width']:g} m wide, and its separate pieces"
    return Table(title, ["Phase", "Nearest shell", *sizes, "Share", "Pieces"], cells, 2)


def phase_sentence(config: Config, rows: Rows) -> str:
    """How the phases were chosen, and how much of them is narrow."""
    width, rated = config.widths.phase, config.schedule is not None and config.schedule.discount_rate is not None
    how = "The tonnages are as even as the shells allow."
    if width is not None or (config.schedule is not None and config.schedule.unit == "bench_phase"):
        aim = "the best NPV" if rated and _size(rows) == "rock" else "even tonnages"
        how = f"The walls were designed for {aim}{f', and to make each phase {width:g} m wide' if width else ''}."
    if "narrow_width" not in rows[0]:
        return how
    size = _size(rows)
    if not (share := sum(row[f"narrow_{size}"] for row in rows) / (sum(row[size] for row in rows) or 1)):
        return f"{how} No place is narrower than {rows[0]['narrow_width']:g} m."
    narrow = f"Of the rock, {percent(share)} lies in places narrower than {rows[0]['narrow_width']:g} m"
    if width is None:
        return f"{how} {narrow}. Set widths.phase to widen them."
    if not (rated and config.widths.phase_tolerance):
        return f"{how} {narrow}, where the final pit itself is that narrow. Set widths.pit to widen it."
    return (
        f"{how} {narrow}: in corners where two walls meet, which widths.phase_tolerance allows, or where the final "
        "pit itself is that narrow."
    )


def _size(rows: Rows) -> str:
    return "blocks" if rows[0].get("rock") is None else "rock"
