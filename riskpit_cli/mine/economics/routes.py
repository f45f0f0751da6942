"""The costs and revenues of sending a tonne of rock in the ground to each process."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from riskpit_cli.mine.economics.prices import prices_of
from riskpit_cli.mine.economics.terms import Term, Terms, at
from riskpit_cli.mine.economics.units import content_of
from riskpit_cli.support.arrays import Floats, Ints


class Sale(NamedTuple):
    """How an element is sold."""

    prices: float | Floats
    """A number, or one for each scenario."""
    selling_cost: Term
    payable: Term
    """The priced units paid for, from a tonne at a grade of 1 that is wholly recovered."""
    royalty: Term

    def net_price(self, price: float) -> Term:
        """Metal is not sold at a loss, so no value falls as a grade or a revenue factor rises."""
        return np.maximum(price - self.selling_cost, 0)


class Route(NamedTuple):
    """A process. Its money allows for ore loss, dilution and the discount by bench, and is 0 in mined ground."""

    cost: Term
    recovery: dict[str, Term]
    sold: dict[str, Term]
    """The priced units sold at a grade of 1, discounted and less the royalty's share. Times the net price, they give
    `revenue`."""
    revenue: dict[str, Term]
    """Money at a grade of 1, net of selling costs and royalty. With a price for each scenario, it is at their mean."""
    penalties: dict[str, tuple[Term, Term]]
    """The grade in the ground that is free of charge, and the money for each unit of grade above it."""
    net_prices: dict[str, Term]
    """Of every element, after its selling cost."""

    def priced(self, net_prices: Mapping[str, Term]) -> "Route":
        """The route with other net prices for some elements."""
        changed = {element: sold * net_prices[element] for element, sold in self.sold.items() if element in net_prices}
        return self._replace(revenue=self.revenue | changed, net_prices={**self.net_prices, **net_prices})

    def margin(self, grades: Mapping[str, Floats], factor: float) -> Floats:
        """Each block's margin a tonne, which may be a loss. The revenue factor leaves costs and penalties alone."""
        earnings = (np.multiply(grades[el], factor * revenue, dtype=np.float64) for el, revenue in self.revenue.items())
        margin = next(earnings) if self.revenue else np.zeros(len(next(iter(grades.values()))))
        for earning in earnings:
            margin += earning
        margin -= self.cost
        for element, (free, rate) in self.penalties.items():
            margin -= rate * np.maximum(np.subtract(grades[element], free, dtype=np.float64), 0)
        return margin

    def charges(self, grades: Mapping[str, Floats], blocks: Ints) -> Term:
        """The cost and the penalties a tonne of these blocks."""
        total = at(self.cost, blocks)
        for element, (free, rate) in self.penalties.items():
            excess = np.subtract(grades[element][blocks], at(free, blocks), dtype=np.float64)
            total = total + at(rate, blocks) * np.maximum(excess, 0)
        return total


def sale_of(terms: Terms, name: str) -> Sale:
    element, keys = terms.config.economics.elements[name], ("elements", name)
    terms.require_in_model(name, *keys)
    selling = terms.cost(element.selling_cost, *keys, "selling_cost")
    prices: float | Floats = 0.0
    with terms.problems.collecting():
        prices = prices_of(terms.config, terms.model, name)
        if (factor := terms.config.factor_on("economics", *keys, "price")) is not None:
            by_scenario = isinstance(factor, dict)
            prices = prices * (
                np.array([factor.get(s, 1) for s in range(terms.model.scenario_count)]) if by_scenario else factor
            )
        elif np.max(selling) > np.max(prices) and not terms.config.factor_on("economics", *keys, "selling_cost"):
            terms.problems.add(
                f"{terms.config.place('economics', *keys, 'selling_cost')}: the selling cost of {name} reaches "
                f"{np.max(selling):g}, above the highest price, {np.max(prices):g}. Give both for one price_unit."
            )
    payable = terms.share(element.payable, *keys, "payable") * content_of(element)
    return Sale(prices, selling, payable, terms.share(element.royalty, *keys, "royalty"))


def route_of(terms: Terms, name: str, sales: Mapping[str, Sale], mining_recovery: Term, dilution_factor: Term) -> Route:
    """`mining_recovery` is 1 less the ore loss, and `dilution_factor` is 1 plus the dilution."""
    process, keys, scale = terms.config.economics.processes[name], ("processes", name), mining_recovery * terms.scale
    recovery = {el: terms.share(share, *keys, "recovery", el) for el, share in process.recovery.items()}
    sold = {el: share * sales[el].payable * (1 - sales[el].royalty) * scale for el, share in recovery.items()}
    penalties = {}
    for element, penalty in process.penalties.items():
        terms.require_in_model(element, *keys, "penalties", element)
        rate = terms.cost(penalty.cost, *keys, "penalties", element, "cost")
        penalties[element] = (penalty.above * dilution_factor, rate * scale)
    route = Route(terms.cost(process.cost, *keys, "cost") * dilution_factor * scale, recovery, sold, {}, penalties, {})
    return route.priced({element: sale.net_price(float(np.mean(sale.prices))) for element, sale in sales.items()})
