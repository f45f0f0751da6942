"""How much of each pit lies in narrow places, and what a minimum mining width has cost."""

from typing import Any, NamedTuple

import numpy as np

from riskpit_cli.mine.mine import Mine
from riskpit_cli.mine.widths import Square, main_width, narrow_blocks, tells_apart
from riskpit_cli.reports.findings import Findings
from riskpit_cli.reports.sheets import Cell, Sheet
from riskpit_cli.reports.table import percent
from riskpit_cli.reports.words import Unit, mass_unit, money_text, name_of
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.support.words import counted


class Narrow(NamedTuple):
    blocks: int
    rock: float | None
    """Tonnes, if the model has them."""
    share: float
    """Of the pit's tonnes, or else of its blocks."""


def narrow_columns(mine: Mine, pit: Pit) -> dict[str, Any]:
    """For the pit's row of pit_by_pit.csv."""
    if (metres := main_width(mine.config, mine.model)) is None:
        return {}
    narrow = _narrow(mine, pit, metres)
    columns: dict[str, Any] = {"narrow_width": metres, "narrow_blocks": narrow.blocks}
    columns |= {} if narrow.rock is None else {"narrow_rock": narrow.rock}
    return columns | ({} if mine.config.widths.pit is None else {"width_cost": _cost(mine, pit)})


def width_sheet(findings: Findings, money: Unit) -> Sheet | None:
    """Each pit at half, once and twice the main width. With `widths.pit`, its cost stands in place of the half."""
    mine, pits = findings.mine, findings.detailed
    if not pits or (main := main_width(mine.config, mine.model)) is None:
        return None
    kept = mine.config.widths.pit is not None
    others = [metres for metres in (main / 2, 2 * main)[kept:] if tells_apart(mine.model, metres)]
    widths = sorted({Square.of(metres, mine.model.grid): metres for metres in (*others, main)}.values())
    found = [[_narrow(mine, pit, metres) for metres in widths] for pit in pits]
    mass = mass_unit(narrow.rock for row in found for narrow in row)
    rows = [
        [Cell(name_of(pit)), *[Cell(money.write(_cost(mine, pit)))] * kept, *(_cell(n, mass) for n in row)]
        for pit, row in zip(pits, found, strict=True)
    ]
    title = "Blocks in narrow places" if mine.valuer.tonnage is None else mass.after("Rock in narrow places")
    costs = [money.after(f"Cost of {main:g} m")] * kept
    return Sheet(title, ["Pit", *costs, *(f"Under {metres:g} m" for metres in widths)], rows)


def width_sentence(findings: Findings, money: Unit) -> str:
    """About the richest pit, for a report that has a `width_sheet`."""
    mine, pit = findings.mine, findings.main_pit
    metres = main_width(mine.config, mine.model)
    assert metres is not None
    if mine.config.widths.pit is not None:
        if (cost := _cost(mine, pit)) is None:
            return f"Every pit is at least {metres:g} m wide."
        free = pit.objective + cost
        share = f", or {percent(cost / free, 2)} of its objective without a width" if cost > 0 and free > 0 else ""
        price = f"{money_text(cost, money)}{share}" if cost > 0 else "nothing"
        return f"Every pit is at least {metres:g} m wide. That costs {_called(pit)} {price}."
    narrow = _narrow(mine, pit, metres)
    if not narrow.blocks:
        return f"No width was asked for, but no block of {_called(pit)} is in a place under {metres:g} m wide."
    amount = counted(narrow.blocks, "block")
    if narrow.rock is not None:
        mass = mass_unit([narrow.rock])
        amount = f"{mass.write(narrow.rock)} {mass.name} in {amount}"
    return (
        f"Of {_called(pit)}, {percent(narrow.share)} lies in places narrower than {metres:g} m: "
        f"{amount}. Set widths.pit to find the best pits without such places, and what that costs."
    )


def _cost(mine: Mine, pit: Pit) -> float | None:
    """None for a pit that a caller brought from another config."""
    return pit.details["width_cost"] if pit.details.get("width", 0) == mine.config.widths.pit else None


def _called(pit: Pit) -> str:
    return "the neutral pit" if pit.spec.is_neutral else f"the pit of {pit.spec.name}"


def _narrow(mine: Mine, pit: Pit, metres: float) -> Narrow:
    mask, tonnage = pit.mask, mine.valuer.tonnage
    narrow = narrow_blocks(mine.model, mine.network.rock, mask, Square.of(metres, mine.model.grid))
    blocks = int(np.count_nonzero(narrow))
    if tonnage is None:
        return Narrow(blocks, None, blocks / (pit.blocks or 1))
    rock = float(tonnage[narrow].sum())
    return Narrow(blocks, rock, rock / (float(tonnage[mask].sum()) or 1))


def _cell(narrow: Narrow, mass: Unit) -> Cell:
    share = percent(narrow.share) if narrow.blocks else ""
    if narrow.rock is None:
        return Cell(f"{narrow.blocks:,}", share)
    return Cell(mass.write(narrow.rock), share and f"{counted(narrow.blocks, 'block')}, {share}")
