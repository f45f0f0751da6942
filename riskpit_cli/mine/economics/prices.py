"""An element's price, which is one number or one for each scenario, and the factors on it in each period."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from riskpit_cli.config import Config
from riskpit_cli.model import BlockModel, is_model_of
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.words import counted


def prices_of(config: Config, model: BlockModel, name: str) -> float | Floats:
    """A number, or (model.scenario_count,). A model other than the config's has prices of its own."""
    element, key = config.economics.elements[name], "price"
    given = element.price
    if not is_model_of(config, model):
        if element.other_model_price is not None:
            given, key = element.other_model_price, "other_model_price"
        elif not isinstance(given, float):
            raise InputError(
                f"{config.place('economics', 'elements', name, key)}: these prices of {name} go with the scenarios of "
                f"{config.model}. Give those for {model.path} beside them, as other_model_price."
            )
    if isinstance(given, float):
        return given
    place = config.place("economics", "elements", name, key)
    if isinstance(given, Path):
        from riskpit_cli.mine.economics.pricefile import read_prices  # slow to load

        prices = read_prices(given, name, config.economics.elements, place)
    else:
        prices = np.array(given)
    if len(prices) != model.scenario_count:
        source = f" in {given}" if isinstance(given, Path) else ""
        raise InputError(
            f"{place}: there are {len(prices):,} prices of {name}{source}, but {model.path} has "
            f"{counted(model.scenario_count, 'scenario')}. Give one for each scenario, the held-out ones too."
        )
    return prices


class PricePaths(NamedTuple):
    """The factors on one element's price."""

    factors: Floats
    """(scenarios, periods), or (1, periods) for a list."""
    file: Path | None
    place: str

    def over(self, periods: int, extend: bool = False) -> Floats:
        """The factors of the first `periods`. A list's last one repeats, and a file's only with `extend`."""
        known = self.factors.shape[1]
        if self.file is not None and known < periods and not extend:
            raise InputError(
                f"{self.place}: {self.file} has factors for {counted(known, 'period')}, but the schedule has "
                f"{periods:,}. Add a column for each period, or lower schedule.periods."
            )
        return self.factors[:, np.minimum(np.arange(periods), known - 1)]


def price_paths_of(config: Config, model: BlockModel) -> dict[str, PricePaths]:
    """For each element that has factors. A model other than the config's has paths of its own."""
    if config.schedule is None:
        return {}
    others = {} if is_model_of(config, model) else config.schedule.other_model_price_factors
    paths = {}
    for name, given in (config.schedule.price_factors | others).items():
        place = config.place("schedule", "other_model_price_factors" if name in others else "price_factors", name)
        if not isinstance(given, Path):
            paths[name] = PricePaths(np.array([given]), None, place)
            continue
        if name not in others and not is_model_of(config, model):
            raise InputError(
                f"{place}: these price paths of {name} go with the scenarios of {config.model}. Give those for "
                f"{model.path} beside them, as other_model_price_factors."
            )
        from riskpit_cli.mine.economics.pathfile import read_price_paths  # slow to load

        factors = read_price_paths(given, place)
        if len(factors) != model.scenario_count:
            raise InputError(
                f"{place}: {given} has {counted(len(factors), 'row')} of factors, but {model.path} has "
                f"{counted(model.scenario_count, 'scenario')}. Give a row to each scenario, the held-out ones too, "
                "or write one path for all as a list."
            )
        paths[name] = PricePaths(factors, given, place)
    return paths
