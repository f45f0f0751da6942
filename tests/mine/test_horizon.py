"""The default number of periods, on mines whose needs can be counted by hand."""

import numpy as np
import pytest
import yaml

from riskpit_cli import load_config
from riskpit_cli.mine.horizon import period_count
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from tests.small_mines import write_model

COLUMN = [(0, 0, -10 * bench) for bench in range(8)]
WIDE_TOP = [*((10 * x, 0, 0) for x in range(1, 9)), *COLUMN]
LEACH = {"leach": {"cost": 0.1, "recovery": {"cu": 0.5}}}


def mine_of(folder, centres, schedule, grades=3.0, processes=None):
    """Blocks of 100 t. Each needs only the one above it, and takes 2 hours a tonne."""
    count = len(centres)
    scenarios = {"cu": np.broadcast_to(np.array(grades, float), (2, count))}
    attributes = {"tonnage": np.full(count, 100.0), "hours": np.full(count, 2.0)}
    write_model(folder / "mine.h5", np.array(centres, float), scenarios=scenarios, **attributes)
    economics = {
        "mining_cost": 0.1,
        "elements": {"cu": {"grade_unit": "%", "price": 1000, "price_unit": "t"}},
        "processes": {"mill": {"cost": 5, "recovery": {"cu": 1}}} | (processes or {}),
    }
    config = {"model": "mine.h5", "economics": economics, "slopes": {"angle": 89}}
    (folder / "mine.yaml").write_text(yaml.safe_dump(config | {"schedule": {"discount_rate": 0.1} | schedule}))
    return open_mine(load_config(folder / "mine.yaml"))


def pile(grade):
    return {"stockpile": {"piles": [{"name": "old", "opening": {"tonnes": 600, "cu": grade}}]}}


@pytest.mark.parametrize(
    ("centres", "schedule", "periods"),
    [
        (COLUMN, {"mining_rate": 300}, 3),
        (COLUMN, {"mining_rate": 300, "periods": 2}, 2),
        (COLUMN, {"mining_rate": [300, 0]}, 1),
        (COLUMN, {"mining_rate": 300, "sinking_rate": 1}, 8),
        (COLUMN, {"mining_rate": 300, "sinking_rate": 3}, 3),
        (WIDE_TOP, {"mining_rate": 300, "sinking_rate": 1}, 10),
        (WIDE_TOP, {"processing_rate": 300, "sinking_rate": 1}, 10),
        (COLUMN, {"resources": {"trucks": {"per_tonne": "hours", "max": 400}}}, 4),
        (COLUMN, {"resources": {"grinding": {"per_tonne": 3, "max": 500, "process": "mill"}}}, 5),
        (COLUMN, {"processing_rate": 200} | pile(2), 7),
        (COLUMN, {"processing_rate": 200} | pile(0.1), 4),
    ],
)
def test_the_default_allows_for_every_limit(tmp_path, centres, schedule, periods):
    assert period_count(mine_of(tmp_path, centres, schedule), Monitor()) == periods


def test_each_process_takes_its_own_ore_and_the_final_pit_and_the_stock_may_be_left_out(tmp_path):
    grades = [[3] * 2 + [0.5] * 6, [3] * 4 + [0.5] * 4]
    mine = mine_of(tmp_path, COLUMN, {"processing_rate": {"mill": 100, "leach": 100}} | pile(2), grades, LEACH)
    assert period_count(mine, Monitor()) == 9
    assert period_count(mine, Monitor(), with_stock=False) == 5
    assert period_count(mine, Monitor(), np.arange(8) < 2, with_stock=False) == 2


def test_rates_that_would_take_too_long_are_refused(tmp_path):
    with pytest.raises(InputError, match="of 800 tonnes, needs more than the limit of 1,000 periods"):
        period_count(mine_of(tmp_path, COLUMN, {"processing_rate": 0.1}), Monitor())
