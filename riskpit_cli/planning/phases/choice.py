"""The choice of phases from shells, and what each looks like."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from riskpit_cli.closure import needed
from riskpit_cli.config import Config
from riskpit_cli.config.schedule import USUAL_PHASES, ScheduleSettings
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.widths import Square, air_cells, has_positions, main_width, narrow_blocks, read_square
from riskpit_cli.planning.phases.design import Designer
from riskpit_cli.planning.phases.estimate import PhaseNpv
from riskpit_cli.planning.shells import Shells
from riskpit_cli.solvers.widths import Width, trimmed
from riskpit_cli.solvers.widths.formulation import pit_width
from riskpit_cli.support.arrays import Floats, Ints, Mask
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted


@dataclass(frozen=True, eq=False)
class Phases:
    numbers: Ints
    """uint16: each block's phase from 1, or 0 if it is in none."""
    labels: Sequence[str]
    """The pit that ends each phase. With a width, its wall may have moved."""

    def pits(self) -> dict[str, Mask]:
        """The blocks up to the end of each phase, under names that no pit has."""
        return {f"phase {end}": (self.numbers > 0) & (self.numbers <= end) for end in range(1, len(self.labels) + 1)}


def phase_count(config: Config) -> int | None:
    """How many phases the config asks for, if any."""
    settings = config.schedule or ScheduleSettings()
    implied = config.widths.phase is not None or settings.unit == "bench_phase"
    return settings.phases or (USUAL_PHASES if implied else None)


def choose_phases(mine: Mine, shells: Shells, monitor: Monitor) -> Phases | None:
    """The config's phases, or None if it asks for none or the shells allow none. They add up to the final pit."""
    config, wanted, phases = mine.config, phase_count(mine.config), None
    if wanted is None:
        return None
    square, count = read_square(config, "phase", mine.model, monitor), 0
    if (final := shells.final) is not None:
        tonnage, candidates = mine.valuer.tonnage, [*shells.nests.get(shells.main or "", ()), final]
        size, within = mine.network.rock if tonnage is None else tonnage, [pit.mask & final.mask for pit in candidates]
        # Each step is summed by itself, so that shells of the same rock differ by exactly 0.
        steps = [size[mask & ~before].sum() for before, mask in pairwise([np.zeros(len(size), bool), *within])]
        sizes = np.cumsum(steps, dtype=np.float64)
        if count := len(ends := even_phases(sizes, wanted)):
            if square is None:
                numbers = _numbers(mine, [within[end] for end in ends])
            else:
                distinct = even_phases(sizes, len(sizes))
                start = [distinct.index(end) for end in ends]
                chosen, numbers = _wide_phases(mine, [within[at] for at in distinct], start, square, monitor)
                ends = [*(distinct[at] for at in chosen[:-1]), ends[-1]]
                _warn_of_narrow_pit(mine, final.mask, square, monitor)
            phases = Phases(numbers, [candidates[end].label for end in ends])
    if count < wanted:
        monitor.warn(
            f"{config.place('schedule', 'phases')}: the nested pits allow {counted(count, 'phase')}, not "
            f"{wanted}. Sweep more of them, such as with --revenue-factors 0.3:1:0.05."
        )
    elif phases is not None and len(phases.labels) < wanted:
        monitor.warn(
            f"{config.place('widths', 'phase')}: these shells leave room for {counted(len(phases.labels), 'phase')} "
            f"of {config.widths.phase:g} m, not {wanted}. Lower widths.phase, or sweep more revenue factors."
        )
    return phases


def phase_shapes(mine: Mine, phases: Phases) -> list[dict[str, Any]]:
    """For each phase: its rock in places narrower than `narrow_width`, and its separate pieces. Fit for JSON.

    Blocks are of one piece if they share a face. Without `widths.phase`, the width is only a yardstick.
    """
    from scipy.ndimage import label

    model, rock, tonnage, rows = mine.model, mine.network.rock, mine.valuer.tonnage, []
    metres = mine.config.widths.phase or main_width(mine.config, model)
    for number in range(1, len(phases.labels) + 1):
        own, cells, row = (phases.numbers == number) & rock, np.zeros(model.grid.shape[::-1], bool), dict[str, Any]()
        if metres is not None:
            narrow = narrow_blocks(model, rock, own, Square.of(metres, model.grid))
            row = {"narrow_width": metres, "narrow_blocks": int(np.count_nonzero(narrow))}
            row |= {} if tonnage is None else {"narrow_rock": float(tonnage[narrow].sum())}
        cells.ravel()[model.cells[own]] = True
        rows.append(row | {"pieces": int(label(cells)[1])} if has_positions(model) else row)
    return rows


def _warn_of_narrow_pit(mine: Mine, final: Mask, square: Square, monitor: Monitor) -> None:
    rock, tonnage, widths = mine.network.rock, mine.valuer.tonnage, mine.config.widths
    size = rock if tonnage is None else tonnage
    share = size[narrow_blocks(mine.model, rock, final, square)].sum() / size[final].sum()
    if share > widths.phase_tolerance:
        monitor.warn(
            f"{mine.config.place('widths', 'phase')}: {100 * share:.3g} % of the final pit is itself narrower than "
            f"{widths.phase:g} m, and stays so in the phases. Set widths.pit as wide, or lower widths.phase."
        )


def _numbers(mine: Mine, ends: Sequence[Mask]) -> Ints:
    """A shell that is cut to the final pit may need trimming to keep `widths.pit`."""
    network, width, numbers = mine.network, pit_width(mine), np.zeros(len(ends[-1]), np.uint16)
    for number, mask in reversed(list(enumerate(ends, start=1))):
        if width is not None and number < len(ends):
            mask = mask & trimmed(network.graph, width, needed(network.graph, network.node_mask(mask)))[network.cells]
        numbers[mask] = number
    return numbers


def _wide_phases(
    mine: Mine, shells: Sequence[Mask], start: Sequence[int], square: Square, monitor: Monitor
) -> tuple[list[int], Ints]:
    """For the best NPV, or without rates for the most even tonnages."""
    network, tonnage = mine.network, mine.valuer.tonnage

    def evenness(numbers: Ints) -> float:
        return -float((np.bincount(numbers, network.rock if tonnage is None else tonnage)[1:] ** 2).sum())

    rated = tonnage is not None and mine.config.schedule is not None and mine.config.schedule.discount_rate is not None
    with monitor.stage(f"Designing {counted(len(start), 'phase')}", 1):
        widths = Width(air_cells(mine.model, network.rock), square), pit_width(mine)
        worth = PhaseNpv(mine, shells[-1], monitor) if rated else evenness
        return Designer(network, shells, widths, monitor).best(start, worth, mine.config.widths.phase_tolerance)


def even_phases(sizes: Floats, count: int) -> list[int]:
    """The shells that end `count` phases, given each shell's cumulative size. The phases cover the last shell.

    The choice has the least sum of squared phase sizes, and so the least variance. No phase is empty, so there are
    fewer phases if there are too few distinct shells. Of equal shells, the last stands for all.
    """
    candidates = np.flatnonzero((sizes > 0) & (np.diff(sizes, append=np.inf) > 0))
    if not len(candidates):
        return []
    ends = sizes[candidates] / sizes[-1]
    steps = ends[:, None] - ends
    costs = np.where(steps > 0, steps**2, np.inf)
    least, previous = ends**2, []
    for _ in range(min(count, len(ends)) - 1):
        totals = costs + least
        previous.append(totals.argmin(axis=1))
        least = totals.min(axis=1)
    chosen = [len(ends) - 1]
    for before in reversed(previous):
        chosen.append(int(before[chosen[-1]]))
    return candidates[chosen[::-1]].tolist()
