"""Small mines for studies."""

import csv
import re
from pathlib import Path

import numpy as np
import yaml

from tests.mine.mines import box, write_mine

PAGE = (Path(__file__).parents[2] / "docs/cash-flow.md").read_text(encoding="utf-8")


def worked_mine(folder):
    """The manual's mine, from the manual's own settings."""
    settings = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    return write_mine(folder, box(1, 1, 4)[::-1], settings, cu=[0, 0.5, 2, 1.5], tonnage=np.full(4, 1e5))


def two_metal_mine(folder, **sections):
    """7 x 7 x 3 blocks of 1,000 t, with 8 + 12 scenarios of two metals, two processes and every kind of cost."""
    random, centres = np.random.default_rng(4), box(7, 7, 3)
    rich = np.exp(-((np.hypot(*(centres[:, :2] - 30).T) / 22) ** 2))
    shared, own = random.standard_normal((2, 20, len(centres)))
    grades = {"cu": 1.2 * rich * np.exp(0.6 * shared), "au": 0.5 * rich * np.exp(0.4 * shared + 0.3 * own)}
    economics = {
        "mining_cost": "haul",
        "ore_loss": 0.04,
        "dilution": 0.05,
        "elements": {
            "cu": {"grade_unit": "%", "price": 4000, "price_unit": "t", "selling_cost": 300, "royalty": 0.03},
            "au": {"grade_unit": "g/t", "price": 20, "price_unit": "g", "payable": 0.9},
        },
        "processes": {
            "mill": {"cost": 12, "recovery": {"cu": 0.85, "au": 0.6}, "penalties": {"au": {"above": 0.4, "cost": 2}}},
            "leach": {"cost": 6, "recovery": {"cu": 0.4}},
        },
    }
    schedule = {"periods": 4, "mining_rate": 25000, "processing_rate": {"mill": 9000}, "discount_rate": 0.1, "gap": 0.1}
    schedule |= {"capital_cost": [3e5, 5e4], "fixed_cost": 1e4, "closure_cost": 4e4}
    schedule |= {"price_factors": {"cu": [1.1, 1]}, "tax": {"rate": 0.3, "depreciation": 3}}
    settings = {"economics": economics, "schedule": schedule, "scenarios": {"in_sample": 8}}
    attributes = {"tonnage": np.full(len(centres), 1e3), "haul": 3 - centres[:, 2] / 40}
    attributes["category"] = np.where(centres[:, 0] < 30, "=measured", "inferred")
    return write_mine(folder, centres, settings | sections, scenarios=grades, **attributes)


def rows_of(path, **wanted):
    """The rows of a CSV file that have these values, with numbers as numbers and blanks as None."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    with path.open(encoding="utf-8", newline="") as file:
        rows = [{name: cell(text) for name, text in row.items()} for row in csv.DictReader(file)]
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]
