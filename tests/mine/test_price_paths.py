"""Royalties, and prices that change from period to period."""

import numpy as np
import pytest

from riskpit_cli import InputError
from tests.mine.mines import mine_of

CU = "economics.elements.cu"
HALVES = np.full(2, 0.5)


@pytest.fixture
def with_file(column):
    """From a file's text to the valuer."""

    def read(text):
        (column.parent / "paths.csv").write_text(text)
        return mine_of(column, "schedule.price_factors.cu=paths.csv").valuer

    return read


@pytest.mark.parametrize("selling_cost", [0, 1500, "{by: rock, values: {OX: 100, SUL: 300}}"])
def test_a_change_gives_the_margins_of_a_mine_at_that_price(column, selling_cost):
    terms, factors = [f"{CU}.selling_cost={selling_cost}", f"{CU}.royalty=0.05"], [1.2, 1, 0.1, 0.1]
    valuer = mine_of(column, *terms, f"{CU}.price=[6000, 2000]", "schedule.price_factors.cu=[1.2, 1, 0.1]").valuer
    grades, (route,) = valuer.mean_grades([0, 1], HALVES), valuer.routes_at([0, 1], HALVES)
    selling = np.array([100, 300, 300]) if isinstance(selling_cost, str) else selling_cost
    for factor, change in zip(factors, valuer.price_changes([0, 1], HALVES, 4)["cu"], strict=True):
        by_hand = grades["cu"] / 100 * 0.8 * 0.95 * np.maximum(4000 * factor - selling, 0) - 10
        assert route.margin(grades, 1) + grades["cu"] * route.sold["cu"] * change == pytest.approx(by_hand)
    assert not valuer.price_paths_vary


def test_a_price_under_the_selling_cost_of_only_some_blocks_is_refused(column):
    selling = f"{CU}.selling_cost={{by: rock, values: {{OX: 100, SUL: 900}}}}"
    with pytest.raises(InputError, match="falls to 500, under the selling cost of some blocks"):
        mine_of(column, selling, "schedule.price_factors.cu=[1, 0.1]").valuer.price_changes([0], np.ones(1), 2)


@pytest.mark.parametrize(
    "text",
    [
        "1.1,1.2,1.3\n0.9,0.8,0.7\n",
        "1,2,3\n1.1,1.2,1.3\n0.9,0.8,0.7\n",
        "2027,2028,2029\n1.1,1.2,1.3\n0.9,0.8,0.7\n",
        ",0,1,2\n0,1.1,1.2,1.3\n1,0.9,0.8,0.7\n",
        "scenario,1,2,3\n2,0.9,0.8,0.7\n1,1.1,1.2,1.3\n",
        "scenario,2027,2028,2029\nhigh,1.1,1.2,1.3\nlow,0.9,0.8,0.7\n",
        "path;Year 10;Year 11;Year 9\n1;1,2;1,3;1,1\n2;0,8;0,7;0,9\n",
        "2029,2028,2027,scenario\n0.7,0.8,0.9,2\n1.3,1.2,1.1,1\n",
        "scenario,2027,2028,2029,source,\n1,1.1,1.2,1.3,bank,\n2,0.9,0.8,0.7,broker,\n",
        "high,1.1,1.2,1.3\nlow,0.9,0.8,0.7\n",
    ],
)
def test_a_file_of_paths_reads_however_it_is_headed(with_file, text):
    valuer = with_file(text)
    assert valuer.price_paths["cu"].factors.tolist() == [[1.1, 1.2, 1.3], [0.9, 0.8, 0.7]]
    assert valuer.price_changes([1], np.ones(1), 2)["cu"] == pytest.approx([-500, -1000])
    assert valuer.price_paths_vary


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p1,p2\n1,1\n1,1\n", "has factors for 2 periods, but the schedule has 3"),
        ("p1,p2,p3\n1,1,1\n", "has 1 row of factors, but .* has 2 scenarios"),
        ("p1,p2,p3\n1,1,1\n1,5200,1\n", "paths.csv:3: the column 'p2' has 5200, but these are factors"),
        ("p1,p2,p3\n1,1,1\n1,,1\n", "paths.csv:3: the column 'p2' has no number"),
        ("p1,p2,p4\n1,1,1\n1,1,1\n", "'p4' comes next after 'p2'"),
        ("weight,p1,p2,p3\n0.5,1,1,1\n0.5,1,1,1\n", "'weight' names no period"),
        ("year,low,high\n1,1,1\n2,1,1\n", "'year' puts the periods in rows"),
    ],
)
def test_a_faulty_file_of_paths_is_refused(with_file, text, message):
    with pytest.raises(InputError, match=message):
        with_file(text).price_changes([0], np.ones(1), 3)
