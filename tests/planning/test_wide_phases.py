"""Phases with a width, checked block by block from the definitions."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import riskpit_cli
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.planning.phases import annealing, choose_phases, estimate, phase_shapes
from riskpit_cli.planning.phases.estimate import PhaseNpv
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
    monkeypatch.setattr(annealing, "_STAGES", 4)
    monkeypatch.setattr(estimate, "_STEPS", 60)


@pytest.fixture(scope="module")
def deposit(tmp_path_factory):
    settings = {"widths": {"phase": 30}, "schedule": RATES, "sweep": {"revenue_factors": [0.4, 0.5, 0.6, 0.8, 1]}}
    return Deposit(tmp_path_factory.mktemp("phases"), shape=(22, 14, 5), scenarios=4, settings=settings)


def phased(deposit, *settings):
    config = riskpit_cli.load_config(deposit.config, settings)
    mine, shells = open_mine(config), choose_shells(config, riskpit_cli.sweep(config, jobs=1))
    return mine, shells.final.mask, choose_phases(mine, shells, Monitor())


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
    ("settings", "tolerance"),
    [([], 0.02), ([], 0), (["widths.pit=30"], 0.1), (["schedule=null"], 0)],
)
def test_phases_divide_the_final_pit_and_keep_slopes_and_widths(deposit, settings, tolerance):
    mine, final, phases = phased(deposit, *settings, f"widths.phase_tolerance={tolerance}")
    assert len(phases.labels) > 1
    assert np.array_equal(phases.numbers > 0, final)
    rise = deposit.centres[None, final] - deposit.centres[final, None]
    above = np.hypot(rise[..., 0], rise[..., 1]) <= rise[..., 2]
    assert (phases.numbers[final, None] >= phases.numbers[final])[above].all()
    found = 0
    for number, shape in enumerate(phase_shapes(mine, phases), start=1):
        own = phases.numbers == number
        found += shape["narrow_rock"]
        assert shape["narrow_rock"] == deposit.tonnage[narrow(deposit, own)].sum()
        assert shape["pieces"] == pieces(deposit, own)
        assert "widths.pit=30" not in settings or not narrow(deposit, final & (phases.numbers <= number)).any()
    assert found <= max(tolerance * deposit.tonnage[final].sum(), deposit.tonnage[narrow(deposit, final)].sum())


def test_a_tolerance_buys_npv_and_the_estimate_is_near_the_schedule(deposit):
    worths = []
    for tolerance in (0, 0.1):
        mine, final, phases = phased(deposit, "schedule.unit=bench_phase", f"widths.phase_tolerance={tolerance}")
        plan = plan_schedule(mine, mine.config.schedule, NEUTRAL, Clock(Monitor()), phases=phases.numbers)
        assert plan.objective == pytest.approx(plan.details["evenly_spread"], rel=0.005)
        assert PhaseNpv(mine, final, Monitor())(phases.numbers) / 1.15 == pytest.approx(plan.objective, rel=0.02)
        worths.append(plan.objective)
    assert worths[1] > worths[0]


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
