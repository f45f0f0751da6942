"""What one scenario's feed earns and costs in each period, undiscounted and at the true grades."""

import numpy as np

from riskpit_cli.mine.economics.terms import Term, at
from riskpit_cli.scheduling.capacities import Kind
from riskpit_cli.scheduling.ore import Ore, Processing
from riskpit_cli.scheduling.routing import Destinations, Flow, Series
from riskpit_cli.support.arrays import Floats


def accounts(processing: Processing, routed: Destinations, tonnes: Flow) -> Series:
    """The metal recovered, and the money before the costs of mining and of the life. `tonnes` is the flow of the feed.

    Metal is sold at the price of the period that processes it.
    """
    valuer, plants = processing.valuer, processing.rates.plants
    changes = {plants.names[limit]: routed.ore.price_changes[:, limit] for limit in plants.of_kind(Kind.SALES)}
    series, revenues, royalty = {}, {}, np.zeros(len(tonnes.fed))
    for name, sale in valuer.sales.items():
        recovered, price = _Recovered(processing, routed, name), routed.ore.routes[0].net_prices[name]
        series[f"recovered_{name}"] = recovered.total * valuer.content[name]
        revenues[name] = recovered.worth(sale.payable, price, changes.get(name))
        royalty += recovered.worth(sale.payable * sale.royalty, price, changes.get(name))
    series["revenue"] = revenue = np.sum(list(revenues.values()), axis=0)
    series |= {f"revenue_{name}": each for name, each in revenues.items() if len(revenues) > 1}

    def charges(ore: Ore) -> Floats:
        each = [np.broadcast_to(route.charges(ore.grades, ore.blocks), len(ore.blocks)) for route in ore.routes]
        return np.column_stack(each) * processing.scale(ore.blocks, ore.tonnes)

    cost, rehandling = routed.fed(charges).sum(axis=1), processing.rehandling_cost * tonnes.reclaimed
    series |= {"royalty": royalty, "processing_cost": cost, "rehandling_cost": rehandling}
    return series | {"cash": revenue - royalty - cost - rehandling}


class _Recovered:
    """What the processes recover of one element in each period, as tonnes times grade."""

    def __init__(self, processing: Processing, routed: Destinations, element: str) -> None:
        self._kept, self._routed, self._element = processing.valuer.mining_recovery, routed, element
        self.total = self._sum(1.0)

    def worth(self, sold: Term, price: Term, change: Floats | None) -> Floats:
        """Its money, if each unit sells these priced units at a net price that rises by `change` in each period."""
        return self._times(sold * price) + (0.0 if change is None else change * self._times(sold))

    def _times(self, term: Term) -> Floats:
        return self._sum(term) if isinstance(term, np.ndarray) else self.total * term

    def _sum(self, term: Term) -> Floats:
        def amounts(ore: Ore) -> Floats:
            blocks = ore.blocks
            metal = ore.grades[self._element][blocks] * ore.tonnes * (at(self._kept, blocks) * at(term, blocks))
            return np.column_stack([metal * at(route.recovery.get(self._element, 0.0), blocks) for route in ore.routes])

        return self._routed.fed(amounts).sum(axis=1)
