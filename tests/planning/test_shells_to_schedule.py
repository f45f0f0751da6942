"""The shells and phases that a schedule of bench-phases follows: which are solved and reused, and what caps them."""

import itertools
import json

import pytest

import riskpit_cli
from riskpit_cli.planning.phases import walls
from riskpit_cli.runs import phases, shells
from riskpit_cli.runs.specs import CUT_SHORT, RECIPE
from riskpit_cli.store.provenance import HORIZON
from tests.planning.deposit import Deposit

RATES = {"periods": 4, "mining_rate": 1.5e5, "processing_rate": 4e4, "discount_rate": 0.1, "gap": 0.2}
LOW = [0.4, 0.45, 0.5]


@pytest.fixture
def deposit(tmp_path, monkeypatch):
    monkeypatch.setattr(walls, "_LINES", 2)
    return Deposit(tmp_path, scenarios=2, settings={"schedule": RATES | {"unit": "bench_phase"}})


def stored_schedule(deposit):
    return riskpit_cli.load_results(deposit.results).schedules[0]


def last_shell(schedule):
    return schedule.details["phases"][-1]["label"]


def test_low_shells_in_the_folder_are_completed_up_to_a_factor_of_one(riskpit, deposit):
    riskpit("sweep", deposit.config, "--revenue-factors", ",".join(map(str, LOW)))
    assert last_shell(riskpit_cli.schedule(deposit.config, jobs=1)) == "revenue_factor_1"
    assert "the phases end at" not in riskpit("schedule", deposit.config).stderr
    schedule, masks = stored_schedule(deposit), deposit.masks()
    assert ((schedule.phases > 0) == masks["revenue_factor_1"]).all()
    assert schedule.blocks > masks["revenue_factor_0.5"].sum()
    assert "Nothing to solve" in riskpit("schedule", deposit.config).stderr


def test_so_is_a_sweep_in_the_config_that_stops_short(riskpit, deposit):
    short = f"sweep.revenue_factors={LOW}"
    config = riskpit_cli.load_config(deposit.config, [short])
    assert last_shell(riskpit_cli.schedules(config, jobs=1)[0]) == "revenue_factor_1"
    riskpit("schedule", deposit.config, "--set", short)
    assert last_shell(stored_schedule(deposit)) == "revenue_factor_1"


@pytest.mark.parametrize("cap", ["final_pit=revenue_factor_0.5", "shells=revenue_factor"])
def test_a_cap_that_the_user_names_is_kept_and_said(riskpit, deposit, cap):
    riskpit("sweep", deposit.config, "--revenue-factors", ",".join(map(str, LOW)))
    printed = riskpit("schedule", deposit.config, "--set", f"schedule.{cap}").stderr
    masks, values = deposit.masks(), deposit.values[0]
    best = riskpit_cli.solve(deposit.config).objective
    assert list(masks) == [f"revenue_factor_{factor}" for factor in LOW]
    for words in (
        printed,
        *riskpit_cli.schedule(riskpit_cli.load_config(deposit.config, [f"schedule.{cap}"])).warnings[-1:],
    ):
        assert "the phases end at revenue_factor_0.5" in words and f"schedule.{cap.split('=')[0]}" in words
        assert f"earns {best - values[masks['revenue_factor_0.5']].sum():,.0f} more" in words


@pytest.mark.parametrize(("fewer", "is_reused"), [(0, True), (1, False)])
def test_a_schedule_whose_default_periods_have_changed_is_solved_again(riskpit, deposit, fewer, is_reused):
    command = ("schedule", deposit.config, "--set", "schedule.periods=null", "--set", "schedule.sinking_rate=3")
    riskpit(*command)
    summary = json.loads((path := deposit.results / "schedules.json").read_text())
    (record,) = summary["schedules"]
    del record[RECIPE][HORIZON]
    record["periods"] -= fewer
    path.write_text(json.dumps(summary))
    assert ("Nothing to solve" in riskpit(*command).stderr) == is_reused
    assert stored_schedule(deposit).period_count == record["periods"] + fewer


def test_work_that_the_time_limit_cuts_short_stands_only_until_there_is_more_time(riskpit, deposit, monkeypatch):
    command = ("schedule", deposit.config, "--set", "widths.pit=30", "--set")
    with monkeypatch.context() as patch:
        for module, share in ((shells, "_FOR_SHELLS"), (phases, "FOR_SHELLS_AND_PHASES")):
            patch.setattr(module, share, 0)
        riskpit(*command, "solver.time_limit=100")
    results = riskpit_cli.load_results(deposit.results)
    assert [pit.spec.factor for pit in results.pits] == [0.5, 0.75, 1] and not results.unfinished
    assert results.schedules[0].details[CUT_SHORT] == 100
    assert "Nothing to solve" in riskpit(*command, "solver.time_limit=100").stderr
    assert "Designing 3 phases" in riskpit(*command, "solver.time_limit=200").stderr
    assert CUT_SHORT not in stored_schedule(deposit).details
    assert "Designing" not in riskpit(*command, "solver.time_limit=200", "--measure", "cvar", "--alphas", "0.5").stderr


def test_repaired_shells_nest_and_no_sweep_takes_them_for_proven_pits(riskpit, deposit):
    wide = (deposit.config, "--set", "widths.pit=30")
    riskpit("schedule", *wide)
    repaired = riskpit_cli.load_results(deposit.results).pits
    assert len(repaired) == 15 and not any((a.mask & ~b.mask).any() for a, b in itertools.pairwise(repaired))
    rough = [pit for pit in repaired if pit.gap > 1e-4]
    assert {pit.status for pit in rough} == {"feasible"}
    log = riskpit("sweep", *wide, "--revenue-factors", rough[-1].spec.factor).log
    best = riskpit_cli.load_results(deposit.results)[rough[-1].label]
    assert "Solving 1 pit" in log and rough[-1].objective <= best.objective <= rough[-1].bound
