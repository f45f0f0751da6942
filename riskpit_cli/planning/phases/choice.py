"""The choice of phases from shells, and what each looks like."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from riskpit_cli.closure import needed
from riskpit_cli.config import Config
from riskpit_cli.config.schedule import USUAL_PHASES, ScheduleSettings
from riskpit_cli.mine.horizon import period_count
from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.widths import Square, has_positions, main_width, narrow_blocks, read_square
from riskpit_cli.planning.phases.budget import Budget
from riskpit_cli.planning.phases.design import best_design
from riskpit_cli.planning.phases.estimate import NpvEstimate
from riskpit_cli.planning.phases.grid import PitGrid
from riskpit_cli.planning.phases.pieces import pieces_of
from riskpit_cli.planning.phases.slivers import mended
from riskpit_cli.planning.phases.walls import even_phases
from riskpit_cli.planning.shells import Shells
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.widths import trimmed
from riskpit_cli.solvers.widths.formulation import pit_width
from riskpit_cli.support.arrays import Ints, Mask
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

_LEAST_SQUARE = Square(2, 2)
"""Without `widths.phase`, designed phases still avoid strips of one block, which fall into many pieces."""


@dataclass(frozen=True, eq=False)
class Phases:
    numbers: Ints
    """uint16: each block's phase from 1, or 0 if it is in none."""
    labels: Sequence[str]
    """The pit that ends each phase. For a designed phase, it is the shell that lies nearest to its wall."""
    cut_short: bool = False
    """Whether the time limit ended their design early."""

    def pits(self) -> dict[str, Mask]:
        """The blocks up to the end of each phase, under names that no pit has."""
        return {f"phase {end}": (self.numbers > 0) & (self.numbers <= end) for end in range(1, len(self.labels) + 1)}


def phase_count(config: Config) -> int | None:
    """How many phases the config asks for, if any."""
    settings = config.schedule or ScheduleSettings()
    implied = config.widths.phase is not None or settings.unit == "bench_phase"
    return settings.phases or (USUAL_PHASES if implied else None)


def choose_phases(mine: Mine, shells: Shells, monitor: Monitor, time_limit: float | None = None) -> Phases | None:
    """The config's phases, or None if it asks for none or the shells allow none. They add up to the final pit.

    With `widths.phase` or `unit: bench_phase` they are designed, within `time_limit` seconds. Otherwise they are
    whole shells.
    """
    config, wanted, clock = mine.config, phase_count(mine.config), Budget(monitor, time_limit)
    if wanted is None:
        return None
    square, phases = read_square(config, "phase", mine.model, monitor), None
    by_bench = config.schedule is not None and config.schedule.unit == "bench_phase" and has_positions(mine.model)
    tonnage, final, ends = mine.valuer.tonnage, shells.final, list[int]()
    if final is not None:
        size = mine.network.rock * 1.0 if tonnage is None else tonnage
        candidates = [*shells.nests.get(shells.main or "", ()), final]
        within = [pit.mask & final.mask for pit in candidates]
        # Each step is summed by itself, so that shells of the same rock differ by exactly 0.
        sizes = np.cumsum([size[mask & ~before].sum() for before, mask in pairwise([within[0] & False, *within])])
        ends = even_phases(sizes, wanted)
    is_designed = bool(ends) and wanted > 1 and (square is not None or (by_bench and _is_rated(mine)))
    if final is not None and is_designed:
        distinct = even_phases(sizes, len(sizes))
        with monitor.stage(f"Designing {counted(wanted, 'phase')}", 1):
            start = [distinct.index(end) for end in ends]
            numbers = _designed(mine, final, [within[at] for at in distinct], start, square, clock)
        walls = ((numbers > 0) & (numbers <= number) for number in range(1, numbers.max()))
        nearest = [distinct[np.argmin([size @ (within[at] != wall) for at in distinct])] for wall in walls]
        phases = Phases(numbers, [candidates[at].label for at in (*nearest, ends[-1])], clock.cut_short)
    elif ends:
        phases = Phases(_numbers(mine, [within[end] for end in ends]), [candidates[end].label for end in ends])
    if final is not None and ends and square is not None:
        _warn_of_narrow_pit(mine, final.mask, square, monitor)
    if (count := len(phases.labels) if phases else 0) < wanted:
        if square is not None and (count < len(ends) or (is_designed and _is_rated(mine))):
            monitor.warn(
                f"{config.place('widths', 'phase')}: these shells leave room for {counted(count, 'phase')} "
                f"of {config.widths.phase:g} m, not {wanted}. Lower widths.phase, or sweep more revenue factors."
            )
        else:
            monitor.warn(
                f"{config.place('schedule', 'phases')}: the nested pits allow {counted(count, 'phase')}, not "
                f"{wanted}. Store more of them, such as with `riskpit sweep --revenue-factors 0.3:1:0.05`."
            )
    return phases


def phase_shapes(mine: Mine, phases: Phases) -> list[dict[str, Any]]:
    """For each phase: its rock in places narrower than `narrow_width`, and its separate pieces. Fit for JSON.

    Blocks are of one piece if they share a face. Without `widths.phase`, the width is only a yardstick.
    """
    model, rock, tonnage, rows = mine.model, mine.network.rock, mine.valuer.tonnage, []
    metres = mine.config.widths.phase or main_width(mine.config, model)
    for number in range(1, len(phases.labels) + 1):
        own, cells, row = (phases.numbers == number) & rock, np.zeros(model.grid.shape[::-1], bool), dict[str, Any]()
        if metres is not None:
            narrow = narrow_blocks(model, rock, own, Square.of(metres, model.grid))
            row = {"narrow_width": metres, "narrow_blocks": int(np.count_nonzero(narrow))}
            row |= {} if tonnage is None else {"narrow_rock": float(tonnage[narrow].sum())}
        cells.ravel()[model.cells[own]] = True
        rows.append(row | {"pieces": pieces_of(cells)[1]} if has_positions(model) else row)
    return rows


def _warn_of_narrow_pit(mine: Mine, final: Mask, square: Square, monitor: Monitor) -> None:
    rock, tonnage, widths = mine.network.rock, mine.valuer.tonnage, mine.config.widths
    size = rock if tonnage is None else tonnage
    share = size[narrow_blocks(mine.model, rock, final, square)].sum() / size[final].sum()
    if share > widths.phase_tolerance:
        monitor.warn(
            f"{mine.config.place('widths', 'phase')}: {100 * share:.3g} % of the final pit is itself narrower than "
            f"{widths.phase:g} m, and stays so in the phases. That leaves their walls no tolerance, which can "
            "cost much NPV. Set widths.pit as wide, raise widths.phase_tolerance, or lower widths.phase."
        )


def _numbers(mine: Mine, ends: Sequence[Mask]) -> Ints:
    """A shell that is cut to the final pit may need trimming to keep `widths.pit`."""
    network, width, numbers = mine.network, pit_width(mine), np.zeros(len(ends[-1]), np.uint16)
    for number, mask in reversed(list(enumerate(ends, start=1))):
        if width is not None and number < len(ends):
            mask = mask & trimmed(network.graph, width, needed(network.graph, network.node_mask(mask)))[network.cells]
        numbers[mask] = number
    return numbers


def _designed(
    mine: Mine, final: Pit, shells: Sequence[Mask], start: Sequence[int], square: Square | None, clock: Budget
) -> Ints:
    """Each block's phase: for the best NPV, or without rates for the most even tonnages, from the shells at `start`."""
    network, settings, tonnage = mine.network, mine.config.schedule or ScheduleSettings(), mine.valuer.tonnage
    pits, count = [needed(network.graph, network.node_mask(shell)) for shell in shells], phase_count(mine.config) or 1
    square = None if square == (1, 1) and _is_rated(mine) else square
    grid, blocks = PitGrid.of(mine, final.mask, square or _LEAST_SQUARE)
    if _is_rated(mine):
        inside = None if settings.final_pit is None else final.mask
        estimate = NpvEstimate(mine, blocks, period_count(mine, clock.monitor, inside, with_stock=False), clock)
        tolerance = None if square is None else mine.config.widths.phase_tolerance
        design = best_design(replace(grid, table=estimate.table), estimate, network, pits[:-1], count, tolerance, clock)
    else:

        def evenness(design: Ints) -> tuple[int, float]:
            sizes = np.bincount(design[grid.nodes], None if tonnage is None else tonnage[blocks])
            return int(np.count_nonzero(sizes)), -float(sizes @ sizes)

        design = mended(grid, pits, start, count, evenness, clock)
    with_rock = np.unique(design[grid.nodes])
    numbers = np.minimum(np.searchsorted(with_rock, design[network.cells]) + 1, len(with_rock))
    return (numbers * final.mask).astype(np.uint16)


def _is_rated(mine: Mine) -> bool:
    settings = mine.config.schedule
    return mine.valuer.tonnage is not None and settings is not None and settings.discount_rate is not None
