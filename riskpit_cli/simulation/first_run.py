"""The flags for a first `riskpit simulate` on new composites, chosen so that it runs."""

import numpy as np

from riskpit_cli.importers.elements import element_of
from riskpit_cli.simulation.drillholes.compositing import Composites
from riskpit_cli.simulation.drillholes.first_grid import first_grid
from riskpit_cli.simulation.samples import LEAST_SAMPLES, LEAST_TO_FIT
from riskpit_cli.support.arrays import Array, Floats
from riskpit_cli.support.monitor import Monitor


def simulate_flags(made: Composites, every_grade: bool, monitor: Monitor) -> list[str]:
    """For `every_grade` that can be simulated, or else for the first. Properties are left out."""
    values = {row.grade: column for row, column in zip(made.balance, made.grades.T, strict=True)}
    grades = [name for name in values if name not in made.properties] or list(values)
    usable = [name for name in grades if _varying(values[name], np.zeros(len(made.holes))) >= LEAST_SAMPLES]
    if not usable:
        monitor.note(f"To simulate, there must be {LEAST_SAMPLES} composites or more, whose grades differ")
    grades = usable or grades
    grades = grades if every_grade else [next((name for name in grades if element_of(name)), grades[0])]
    flags = [word for name in grades for word in ("--grade", name)]
    flags += ["--domain", made.domain] if made.domain else []
    flags += ["--feet"] if made.length_unit == "ft" else []
    grid = first_grid(made.points, made.block_size())
    flags += ["--block-size", _listed(grid.size)]
    if grid.origin and grid.shape:
        flags += ["--origin", _listed(grid.origin), "--grid", _listed(grid.shape)]
        monitor.note("The holes lie in clusters far apart, so the suggested grid covers only the largest")
    if min(_varying(values[name], made.domains) for name in grades) < LEAST_TO_FIT:
        flags += ["--variogram", f"nugget 0.2 + spherical 0.8 {6 * grid.size[0]:g}"]
        monitor.note("There are too few composites to fit a variogram, so the suggested one is a guess")
    return flags


def _varying(values: Floats, domains: Array) -> int:
    """How many of the values lie in domains where they are not all alike."""
    groups = (values[(domains == code) & ~np.isnan(values)] for code in np.unique(domains))
    return sum(len(group) for group in groups if len(np.unique(group)) > 1)


def _listed(numbers: tuple[float, ...]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)
