"""Two searches for one schedule, and what is kept of them."""

from dataclasses import replace

import numpy as np
import pytest

from riskpit_cli.runs.merging import merged_schedule
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.spec import NEUTRAL

SLOPES = "some blocks break the slope."


def found(objective, bound, block_bound, status="feasible"):
    gap = (bound - objective) / bound
    price = {"block_bound": block_bound, "practical_cost": block_bound - objective}
    doubt = (
        f"not proven: a better schedule may be worth up to {bound - objective:,.0f} more (gap {100 * gap:.2g} %). "
        "A longer solver.time_limit searches on."
    )
    details = price | {"share_of_block_bound": objective / block_bound}
    warnings = (SLOPES, doubt) if status == "feasible" else (SLOPES,)
    return Schedule(
        NEUTRAL, np.array([objective], np.int16), 9, objective, bound, gap, status, 1, (), details, warnings
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_schedule_that_a_merge_proves_is_not_called_unproven(order):
    merged = merged_schedule(*[found(998, 1500, 2000), found(900, 1000, 1250)][::order], 0.005)
    assert (merged.status, merged.objective, merged.bound, merged.periods[0]) == ("optimal", 998, 1000, 998)
    assert merged.warnings == (SLOPES,)
    assert merged.details == {"block_bound": 1250, "practical_cost": 252, "share_of_block_bound": 998 / 1250}


@pytest.mark.parametrize("status", ["feasible", "interrupted"])
def test_one_that_stays_unproven_gives_the_merged_gap(status):
    merged = merged_schedule(found(900, 1000, 1250), found(950, 1500, 2000, status), 0.005)
    expected = found(950, 1000, 1250)
    assert (merged.status, merged.gap, merged.warnings) == ("feasible", 0.05, expected.warnings)


def test_the_bound_of_other_phases_proves_nothing():
    new, earlier = (replace(found(*figures, 2000), phases=np.array([figures[0]])) for figures in [(998, 1500), (9, 10)])
    with pytest.raises(ValueError, match="same phases"):
        merged_schedule(new, earlier, 0.005)
