"""Block values from grades, prices, costs and recoveries. Each block takes its best process, or the dump."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.mine.economics.ore_control import Grades, OreControl
from riskpit_cli.mine.economics.prices import PricePaths, price_paths_of
from riskpit_cli.mine.economics.routes import Route, route_of, sale_of
from riskpit_cli.mine.economics.terms import Terms, at
from riskpit_cli.mine.economics.units import content_of
from riskpit_cli.mine.economics.valuer import Outcome, require_sane
from riskpit_cli.mine.ground import Ground
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Floats, Ints
from riskpit_cli.support.errors import InputError


class GradeValuer:
    """A block is worth `base`, plus its tonnage times its best route's margin if that is positive.

    Under ore control the route is the best one at the estimated grades, and its margin is that of the true grades.
    """

    def __init__(self, config: Config, model: BlockModel, ground: Ground, control: OreControl) -> None:
        self._config, self._model, self._control = config, model, control
        economics, terms = config.economics, Terms(config, model, ground)
        with terms.problems.collecting():
            if "tonnage" not in model.attribute_names:
                raise InputError(
                    f"{model.path}: there is no /blocks/tonnage, which values from grades need. "
                    "Import the model again with --tonnage or --density."
                )
            self.tonnage = terms.tonnage()
        self.content = {name: content_of(element) for name, element in economics.elements.items()}
        self.mining_recovery = 1 - terms.share(economics.ore_loss, "ore_loss")
        self.dilution_factor = 1 + terms.share(economics.dilution, "dilution")
        self.sales = {name: sale_of(terms, name) for name in economics.elements}
        self.routes = {
            name: route_of(terms, name, self.sales, self.mining_recovery, self.dilution_factor)
            for name in economics.processes
        }
        blend = config.schedule.blend if config.schedule else {}
        self._blended = [element for ranges in blend.values() for element in ranges]
        for process, ranges in blend.items():
            for element in ranges:
                terms.require_in_model(element, "blend", process, element, section="schedule")
        mining = terms.mining_cost()
        terms.problems.raise_if_any()
        self.discount = terms.discount
        self.base = require_sane(-mining * terms.scale * self.tonnage, model)

    def outcomes(self, scenarios: Sequence[int]) -> Iterator[Outcome]:
        for scenario, (estimated, grades) in zip(scenarios, self.estimates(scenarios), strict=True):
            routes = self.routes_at([scenario], np.ones(1))
            margin, choice = _best_route(routes, estimated, 1.0)
            ore = np.flatnonzero(margin > 0)
            tonnes = self.tonnage[ore]
            gain, estimated_gain = self.checked(margin[ore] * tonnes), None
            if estimated is not grades:
                margins = np.array([route.margin(grades, 1.0)[ore] for route in routes])
                earned = margins[0 if choice is None else choice[ore], np.arange(len(ore))]
                gain, estimated_gain = self.checked(earned * tonnes), gain
            yield Outcome(ore, gain, ore, self._yields(grades, ore, tonnes, choice), grades, estimated_gain)

    def check(self, scenarios: Sequence[int]) -> None:
        for _ in self.grades(scenarios, self._blended):
            pass

    def at_mean(self, scenarios: Sequence[int], weights: Floats) -> Callable[[float], Floats]:
        means, routes = self.mean_grades(scenarios, weights), self.routes_at(scenarios, weights)
        return lambda factor: np.add(self.base, np.maximum(_best_route(routes, means, factor)[0], 0) * self.tonnage)

    def checked(self, money: Floats) -> Floats:
        """Refuse sums that only a code for missing values or a wrong price could give."""
        return require_sane(money, self._model)

    def mean_grades(self, scenarios: Sequence[int], weights: Floats, also: Sequence[str] = ()) -> dict[str, Floats]:
        means: dict[str, Floats] = {element: np.zeros(self._model.block_count) for element in (*self._graded, *also)}
        for weight, grades in zip(weights, self.grades(scenarios, also), strict=True):
            for element, mean in means.items():
                mean += np.multiply(grades[element], weight, dtype=np.float64)
        return means

    def grades(self, scenarios: Sequence[int], also: Sequence[str] = ()) -> Iterator[dict[str, Floats]]:
        """Stream the grades of each element that is sold, penalised or in `also`, in these ascending scenarios."""
        elements = list(dict.fromkeys([*self._graded, *also]))
        for rows in zip(*(self._model.rows(element, scenarios, lowest=0) for element in elements), strict=True):
            yield dict(zip(elements, rows, strict=True))

    def estimates(self, scenarios: Sequence[int], also: Sequence[str] = ()) -> Iterator[tuple[Grades, Grades]]:
        """Stream each scenario's estimated grades and its true `grades`. Without ore control they are one object."""
        correlation = self._config.economics.ore_control
        for true in self.grades(scenarios, also):
            yield (
                true if correlation == 1 else self._control.estimate(self._model, true, correlation, self._graded),
                true,
            )

    def routes_at(self, scenarios: Sequence[int], weights: Floats) -> list[Route]:
        """The routes at the mean prices of these scenarios."""
        net_prices = {
            element: sale.net_price(float(sale.prices[list(scenarios)] @ weights))
            for element, sale in self.sales.items()
            if isinstance(sale.prices, np.ndarray)
        }
        return [route.priced(net_prices) for route in self.routes.values()]

    def price_changes(
        self, scenarios: Sequence[int], weights: Floats, periods: int, extend: bool = False
    ) -> dict[str, Floats]:
        """How far the net price of each element with `price_factors` lies above that of `routes_at`, (periods,).

        In period t, a route's margin a tonne rises by `grade * route.sold[element] * change[t]`. A file with too few
        periods is refused, unless `extend` lets its last one repeat.
        """
        changes, rows = {}, list(scenarios)
        for element, paths in self.price_paths.items():
            sale, factors = self.sales[element], paths.over(periods, extend)
            prices = sale.prices[rows] if isinstance(sale.prices, np.ndarray) else np.full(len(rows), sale.prices)
            rises = (factors if paths.file is None else factors[rows]) - 1
            price = float(prices @ weights)
            by_period = price + (prices * weights) @ np.broadcast_to(rises, (len(rows), periods))
            lowest, dearest = min(price, by_period.min(initial=price)), float(np.max(sale.selling_cost))
            if np.ptp(sale.selling_cost) > 0 and lowest < dearest:
                raise InputError(
                    f"{paths.place}: the price of {element} falls to {lowest:g}, under the selling cost of some "
                    f"blocks, {dearest:g}. Keep it above that, or give one selling cost for all blocks."
                )
            changes[element] = np.maximum(by_period, dearest) - max(price, dearest)
        return changes

    @cached_property
    def price_paths(self) -> dict[str, PricePaths]:
        """They are read when first asked for, as no pit needs them."""
        return price_paths_of(self._config, self._model)

    @property
    def price_paths_vary(self) -> bool:
        """Whether some factors differ between scenarios."""
        return any(np.ptp(paths.factors, axis=0).any() for paths in self.price_paths.values())

    @property
    def _graded(self) -> list[str]:
        return list(dict.fromkeys([*self.sales, *(name for route in self.routes.values() for name in route.penalties)]))

    def _yields(self, grades: dict[str, Floats], ore: Ints, tonnes: Floats, choice: Ints | None) -> dict[str, Floats]:
        """What reaches the process: the lost ore does not, and the diluting rock does."""
        kept, routes = at(self.mining_recovery, ore), list(self.routes.values())
        yields = {"ore": tonnes * (kept * at(self.dilution_factor, ore))}
        taken = None if choice is None else [choice[ore] == index for index in range(len(routes))]
        for element, content in self.content.items():
            yields[f"metal_{element}"] = metal = grades[element][ore] * tonnes * (kept * content)
            shares = [at(route.recovery.get(element, 0.0), ore) for route in routes]
            yields[f"recovered_{element}"] = metal * (shares[0] if taken is None else np.select(taken, shares))
        return yields


def _best_route(routes: Sequence[Route], grades: dict[str, Floats], factor: float) -> tuple[Floats, Ints | None]:
    """The best margin a tonne over the routes, which may be a loss, and its route if there are several."""
    best = routes[0].margin(grades, factor)
    if len(routes) == 1:
        return best, None
    choice = np.zeros(len(best), np.int32)
    for index, route in enumerate(routes[1:], start=1):
        margin = route.margin(grades, factor)
        choice[margin > best] = index
        np.maximum(best, margin, out=best)
    return best, choice
