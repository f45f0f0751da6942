"""Designed phases, checked block by block from the definitions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import riskpit_cli
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.mine.widths import Square
from riskpit_cli.planning.phases import choose_phases, design, estimate, phase_shapes, walls
from riskpit_cli.planning.phases.grid import PitGrid
from riskpit_cli.planning.shells import choose_shells
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.solvers.spec import NEUTRAL
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.planning.deposit import Deposit

RATES = {"mining_rate": 6e5, "processing_rate": 1.5e5, "discount_rate": 0.15, "periods": 5}
SQUARE = (3, 2)
"""30 m, in blocks of 10 by 15 m."""


@pytest.fixture(autouse=True)
def short_anneals(monkeypatch):
    """The coarse grid is used too, though the deposit is small."""
    monkeypatch.setattr(design, "_COARSE_BLOCKS", 300)
    monkeypatch.setattr(walls, "_LINES", 3)
    monkeypatch.setattr(estimate, "_STEPS", 60)


@pytest.fixture(scope="module")
def deposit(tmp_path_factory):
    settings = {"widths": {"phase": 30}, "schedule": RATES, "sweep": {"revenue_factors": [0.4, 0.5, 0.6, 0.8, 1]}}
    return Deposit(tmp_path_factory.mktemp("phases"), shape=(22, 14, 5), scenarios=4, settings=settings)


def phased(deposit, *settings, time_limit=None):
    config = riskpit_cli.load_config(deposit.config, settings)
    mine, shells = open_mine(config), choose_shells(config, riskpit_cli.sweep(config, jobs=1))
    return mine, shells.final.mask, choose_phases(mine, shells, Monitor(), time_limit)


def estimated_npv(mine, numbers):
    grid, blocks = PitGrid.of(mine, numbers > 0, Square(1, 1))
    npv = estimate.NpvEstimate(mine, blocks, mine.config.schedule.periods, Clock(Monitor()))
    by_node = np.zeros(grid.graph.size, np.int16)
    by_node[grid.nodes] = numbers[blocks] - 1
    return npv.best_leads(replace(grid, table=npv.table).sums(by_node, int(numbers.max())))[0]


def scheduled(mine, phases):
    return plan_schedule(mine, mine.config.schedule, NEUTRAL, Clock(Monitor()), phases=phases.numbers)


def narrow(deposit, blocks):
    covered, (across, along) = np.zeros(len(blocks), bool), SQUARE
    for x, y in itertools.product(range(1 - across, deposit.shape[0]), range(1 - along, deposit.shape[1])):
        under = ((deposit.cells[:, :2] >= (x, y)) & (deposit.cells[:, :2] < (x + across, y + along))).all(axis=1)
        covered |= under & ~np.isin(deposit.cells[:, 2], deposit.cells[under & ~blocks, 2])
    return blocks & ~covered


def pieces(deposit, blocks):
    cells = deposit.cells[blocks]
    return connected_components(np.abs(cells[:, None] - cells).sum(axis=2) == 1)[0]


@pytest.mark.parametrize(
    ("settings", "tolerance", "time_limit"),
    [
        ([], 0.02, None),
        ([], 0, None),
        (["widths.pit=30"], 0.1, None),
        (["widths.pit=30"], 0.02, 0),
        (["schedule=null"], 0, None),
    ],
)
def test_phases_divide_the_final_pit_and_keep_slopes_and_widths(deposit, settings, tolerance, time_limit):
    mine, final, phases = phased(deposit, *settings, f"widths.phase_tolerance={tolerance}", time_limit=time_limit)
    assert len(phases.labels) > 1 and phases.cut_short == (time_limit == 0)
    assert np.array_equal(phases.numbers > 0, final)
    rise = deposit.centres[None, final] - deposit.centres[final, None]
    above = np.hypot(rise[..., 0], rise[..., 1]) <= rise[..., 2]
    assert (phases.numbers[final, None] >= phases.numbers[final])[above].all()
    found = 0
    for number, shape in enumerate(phase_shapes(mine, phases), start=1):
        own = phases.numbers == number
        found += shape["narrow_rock"]
        assert shape["narrow_rock"] == deposit.tonnage[narrow(deposit, own)].sum()
        assert shape["pieces"] == pieces(deposit, own) <= 3
        assert "widths.pit=30" not in settings or not narrow(deposit, final & (phases.numbers <= number)).any()
    assert found <= max(tolerance * deposit.tonnage[final].sum(), deposit.tonnage[narrow(deposit, final)].sum())


def test_a_tolerance_buys_npv_and_the_estimate_is_near_the_schedule(deposit):
    worths = []
    for tolerance in (0, 0.1):
        mine, _, phases = phased(deposit, "schedule.unit=bench_phase", f"widths.phase_tolerance={tolerance}")
        plan = scheduled(mine, phases)
        assert plan.objective == pytest.approx(plan.details["evenly_spread"], rel=0.005)
        assert estimated_npv(mine, phases.numbers) == pytest.approx(plan.objective, rel=0.02)
        worths.append(plan.objective)
    assert worths[1] > worths[0]


def test_one_large_step_is_split_for_more_npv_than_the_shells_give(deposit):
    few = ("widths.phase=null", "sweep.revenue_factors=[0.4, 1]", "schedule.phases=3")
    (_, _, shells), (mine, _, split) = (phased(deposit, *few, *more) for more in ([], ["schedule.unit=bench_phase"]))
    assert (len(shells.labels), len(split.labels)) == (2, 3)
    assert all(pieces(deposit, split.numbers == number) <= 3 for number in (1, 2, 3))
    assert scheduled(mine, split).objective > 1.01 * scheduled(mine, shells).objective
    others = ("schedule.stockpile={rehandling_cost: 1}", "risk={measure: cvar, alpha: 0.5}")
    assert np.array_equal(phased(deposit, *few, "schedule.unit=bench_phase", *others)[2].numbers, split.numbers)


@pytest.mark.parametrize(
    ("setting", "same"),
    [
        ("resources={trucks: {per_tonne: 2, max: 8e5}}", "mining_rate=4e5"),
        ("resources={grinding: {per_tonne: 3, max: 3e5, process: mill}}", "processing_rate=1e5"),
        ("lead={min: 5}", "lead={min: 50}"),
    ],
)
def test_the_estimate_keeps_to_the_other_rules(deposit, setting, same):
    mine, _, phases = phased(deposit, "widths.phase=null", "schedule.phases=3")
    mines = (
        open_mine(riskpit_cli.load_config(deposit.config, ["schedule.unit=bench_phase", f"schedule.{each}"]))
        for each in (setting, same)
    )
    ruled, alike = (estimated_npv(each, phases.numbers) for each in mines)
    assert ruled == pytest.approx(alike, rel=0.005) and ruled <= estimated_npv(mine, phases.numbers)


def test_the_estimate_follows_the_price_factors(deposit):
    _, _, phases = phased(deposit, "widths.phase=null", "schedule.phases=3")
    settings = ("schedule.price_factors={cu: [1.1]}", "economics.elements.cu.price=5500", "schedule.gap=0.1")
    mines = (open_mine(riskpit_cli.load_config(deposit.config, [each])) for each in settings)
    by_factor, by_price, plain = (estimated_npv(mine, phases.numbers) for mine in mines)
    assert by_factor - plain == pytest.approx(by_price - plain, rel=0.15)


def test_a_width_that_does_not_fit_says_so(riskpit, deposit):
    riskpit("sweep", deposit.config)
    export = ("export", deposit.config, "--format", "csv", "--set", "schedule=null")
    warnings = riskpit(*export, "--format", "obj", "--set", "widths.phase=75").stderr
    assert "o phase_2_surface" in (deposit.results / "export.obj").read_text()
    assert "leave room for 2 phases of 75 m, not 3" in warnings
    assert "of the final pit is itself narrower than 75 m" in warnings
    for width, words in ((5, "under one block of 10 × 15 m"), (500, "wider than the model")):
        assert words in riskpit("check", deposit.config, "--set", f"widths.phase={width}", code=2).output


def test_rates_that_whole_blocks_cannot_meet_say_so(deposit):
    mine, _, phases = phased(deposit, "widths.phase=null", "schedule.unit=bench_phase")
    settings = mine.config.schedule.model_copy(update={"mining_rate": 200_050, "minimum_mining_rate": 200_010})
    plan = plan_schedule(mine, settings, NEUTRAL, Clock(Monitor()), phases=phases.numbers)
    assert plan.status == "feasible"
    assert any("Leave at least 3,400 tonnes between the two" in warning for warning in plan.warnings)
