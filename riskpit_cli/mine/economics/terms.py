"""The config's costs, recoveries and other shares, each as one number or as a number for each block."""

import math

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.config.ground import ByCode
from riskpit_cli.mine.ground import Ground, height_of, look_up, named_numbers
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import Problems, suggest

Term = float | Floats
"""One number for all blocks, or one for each."""
_LEAST_DISCOUNT = 1e-100


class Terms:
    """Reads the settings under `economics`. A faulty one is added to `problems`, and counts as 0 meanwhile."""

    def __init__(self, config: Config, model: BlockModel, ground: Ground) -> None:
        self.config, self.model, self.problems = config, model, Problems()
        self._rock, mined = ground
        self._in_place: Term = 1.0 if mined is None else np.where(mined, 0.0, 1.0)
        self.discount = self._discount()
        self.scale: Term = (1.0 if self.discount is None else self.discount) * self._in_place
        """What each block's money is multiplied by: its bench's discount, or 0 if it is already mined."""

    def cost(self, given: float | str | ByCode, *keys: str) -> Term:
        return self._term(given, np.inf, keys)

    def share(self, given: float | str | ByCode, *keys: str) -> Term:
        return self._term(given, 1, keys)

    def tonnage(self) -> Floats:
        return self.model.numbers("tonnage", lowest=0) * self._in_place

    def mining_cost(self) -> Term:
        """Money a tonne, with the cost of depth."""
        economics, grid = self.config.economics, self.model.grid
        cost, depth = self.cost(economics.mining_cost or 0.0, "mining_cost"), economics.depth_cost
        if depth is None:
            return cost
        metres = self._benches_down() * grid.size[2]
        if depth.below is not None:
            top = grid.origin[2] + (grid.shape[2] - 1) * grid.size[2]
            metres = np.maximum(metres - (top - height_of(self.model, depth.below)), 0)
            if not metres.any():
                self.problems.add(
                    f"{self.config.place('economics', 'depth_cost', 'below')}: no block of {self.model.path} lies "
                    f"under the level {depth.below:g}. Give a level in the model's world coordinates, not a depth."
                )
        return cost + metres * (depth.per_metre or (depth.per_bench or 0) / grid.size[2])

    def _discount(self) -> Floats | None:
        """Each block's discount factor, which is 1 on the highest bench that still has rock."""
        settings = self.config.economics.bench_discount
        if settings is None:
            return None
        benches = self._benches_down()
        benches = np.maximum(benches - benches[self._rock].min(), 0)
        discount = np.power(1 + settings.rate, -benches / settings.benches_per_year)
        if discount.min() < _LEAST_DISCOUNT:
            self.problems.add(
                f"{self.config.place('economics', 'bench_discount')}: at this pace the lowest bench is discounted to "
                "nothing. Raise benches_per_year."
            )
        return discount

    def _benches_down(self) -> Ints:
        return self.model.grid.shape[2] - 1 - self.model.grid.indices(self.model.cells)[2]

    def _term(self, given: float | str | ByCode, highest: float, keys: tuple[str, ...]) -> Term:
        """With the factor of a sensitivity, if there is one."""
        term = self._as_written(given, highest, keys)
        if (factor := self.config.factor_on("economics", *keys)) is None:
            return term
        if np.max(term) * factor > highest * (1 + 1e-9):
            key = ".".join(("economics", *keys))
            self.problems.add(
                f"{self.config.place('study', 'sensitivities', key)}: {key} reaches {np.max(term):g}, which a factor "
                f"of {factor:g} takes above 1. Use factors up to {math.floor(1000 / np.max(term)) / 1000:g}."
            )
        return term * factor

    def _as_written(self, given: float | str | ByCode, highest: float, keys: tuple[str, ...]) -> Term:
        place = self.config.place("economics", *keys)
        with self.problems.collecting():
            if isinstance(given, ByCode):
                values, positions = look_up(self.model, given, place, self._rock)
                return np.array(values)[positions]
            if isinstance(given, str):
                return named_numbers(self.model, given, place, (0, highest), self._rock)
            return given
        return 0.0

    def require_in_model(self, name: str, *keys: str, section: str = "economics") -> None:
        """Refuse a name that is neither scenarios nor a block attribute."""
        known = (*self.model.scenario_names, *self.model.attribute_names)
        if name not in known:
            self.problems.add(
                f"{self.config.place(section, *keys)}: {self.model.path} has neither /scenarios/{name} nor "
                f"/blocks/{name}. {suggest(name, known)}"
            )


def at(term: Term, blocks: Ints) -> Term:
    return term[blocks] if isinstance(term, np.ndarray) else term
