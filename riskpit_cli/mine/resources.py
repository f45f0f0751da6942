"""What each block's tonnes use of the resources in `schedule.resources`."""

import numpy as np

from riskpit_cli.config.ground import ByCode
from riskpit_cli.mine.ground import look_up, named_numbers
from riskpit_cli.mine.mine import Mine
from riskpit_cli.support.arrays import Floats


def use_per_tonne(mine: Mine, name: str) -> Floats:
    """(blocks,): what a tonne of each block uses of this resource."""
    assert mine.config.schedule is not None
    given, place = mine.config.schedule.resources[name].per_tonne, mine.config.place("schedule", "resources", name)
    if isinstance(given, ByCode):
        values, positions = look_up(mine.model, given, place, mine.network.rock)
        return np.array(values, float)[positions]
    if isinstance(given, str):
        return named_numbers(mine.model, given, place, (0, np.inf), mine.network.rock)
    return np.full(mine.model.block_count, float(given))
