"""Which pits nest and so serve as shells, and which pit the phases add up to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.support.arrays import Ints
from riskpit_cli.support.errors import InputError, suggest


@dataclass(frozen=True)
class Shells:
    nests: dict[str, list[Pit]]
    """The nested families, each from its smallest pit. The main one is first."""
    final: Pit | None
    """Where the phases end. None if no family is nested and the config names no pit."""

    @property
    def main(self) -> str | None:
        return next(iter(self.nests), None)

    def family_for(self, pit: Pit) -> str | None:
        """The family whose shells the pit is mined by: its own if that is nested, and otherwise the main one."""
        return pit.spec.family if pit.spec.family in self.nests else self.main


def choose_shells(config: Config, pits: Sequence[Pit]) -> Shells:
    nests = nested_families(pits)
    main, label = (config.schedule.shells, config.schedule.final_pit) if config.schedule else (None, None)
    if main is not None and main not in nests:
        fix = suggest(main, nests) if nests else "Run `riskpit sweep` with --revenue-factors, or --alphas and --nested."
        raise InputError(f"{config.place('schedule', 'shells')}: {config.output} has no nested family '{main}'. {fix}")
    order = sorted(nests, key=lambda family: (family != main, family != "revenue_factor", -len(nests[family])))
    final = pits[0] if len(pits) == 1 else None
    if nests:  # a revenue factor above 1 mines rock that does not pay at the mean grade
        final = next((pit for pit in reversed(nests[order[0]]) if (pit.spec.factor or 0) <= 1), nests[order[0]][0])
    if label is not None:
        final = pit_labelled(label, pits, config.place("schedule", "final_pit"))
    return Shells({family: nests[family] for family in order}, final)


def pit_labelled(label: str, pits: Sequence[Pit], place: str) -> Pit:
    """`place` is where the user wrote the label."""
    by_label = {pit.label: pit for pit in pits}
    if label not in by_label:
        fix = suggest(label, by_label) if pits else "Solve it first, with `riskpit solve` or `riskpit sweep`."
        raise InputError(f"{place}: the output folder has no pit '{label}'. {fix}")
    return by_label[label]


def families(pits: Iterable[Pit]) -> dict[str, list[Pit]]:
    """The pits that differ only in their level, each family from its least averse."""
    found: dict[str, list[Pit]] = {}
    for pit in pits:
        found.setdefault(pit.spec.family, []).append(pit)
    return {name: sorted(family, key=lambda pit: pit.spec.aversion) for name, family in found.items()}


def blocks_outside(pits: Iterable[Pit]) -> dict[str, int]:
    """By label, a pit's blocks that the next less averse pit of its family leaves."""
    return {
        pit.label: pit.packed.count_outside(bolder.packed)
        for family in families(pits).values()
        for bolder, pit in pairwise(family)
    }


def nested_families(pits: Iterable[Pit]) -> dict[str, list[Pit]]:
    """The families of several pits that nest, each from its smallest pit."""
    return {
        name: family[::-1]
        for name, family in families(pits).items()
        if len(family) > 1 and not any(blocks_outside(family).values())
    }


def pit_numbers(shells: Sequence[Pit]) -> Ints:
    """For each block, the first of the nested pits that holds it, counting from 1 at the smallest. 0 is in none."""
    holders = np.zeros(shells[0].packed.size, np.uint16)
    for shell in shells:
        holders += shell.mask
    return np.where(holders > 0, len(shells) + 1 - holders, 0).astype(np.uint16)
