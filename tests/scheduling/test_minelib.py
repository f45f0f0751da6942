"""MineLib instances, from their files to a schedule and its .sol."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.scheduling.instances import optimum, random_instance, write_files


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scored(riskpit, path, *flags):
    return json.loads(riskpit("evaluate", "mine.yaml", "--solution", path, "--json", *flags).stdout)


@pytest.mark.parametrize(("destinations", "minimum"), [(1, False), (2, True)])
def test_an_instance_is_solved_as_written_and_its_solution_reads_back(riskpit, destinations, minimum):
    instance = random_instance(1, destinations, minimum)
    riskpit("import", *write_files(instance), "-o", "mine.h5")
    riskpit("schedule", "mine.yaml")
    (schedule,) = json.loads(Path("mine-results/schedules.json").read_text())["schedules"]
    assert schedule["objective"] == pytest.approx(optimum(instance), rel=1e-4)

    riskpit("export", "mine.yaml", "--format", "minelib")
    *indices, share = np.loadtxt("mine-results/export.sol").T
    block, destination, period = np.array(indices, int)
    assert (share * instance.profit[block, destination]) @ 1.15**-period == pytest.approx(schedule["objective"])
    used = np.eye(3)[period].T @ (share[:, None] * instance.use[block, destination])
    assert ((instance.lower - 1e-6 <= used) & (used <= instance.upper + 1e-6)).all()
    assert [row["resource_1_mean"] for row in schedule["by_period"]] == pytest.approx(used[:, 1])
    assert scored(riskpit, "mine-results/export.sol")["npv"] == pytest.approx(schedule["objective"])


def test_a_vast_loss_bars_a_destination(riskpit):
    instance = random_instance(2, 2)
    barred = np.zeros(instance.profit.shape, bool)
    barred[::4, 0] = barred[1::4, 1] = True
    vast, large = (replace(instance, profit=np.where(barred, loss, instance.profit)) for loss in (-5.36e19, -1e6))
    riskpit("import", *write_files(vast), "-o", "mine.h5")
    riskpit("schedule", "mine.yaml")
    riskpit("export", "mine.yaml", "--format", "minelib")
    assert not barred[tuple(np.loadtxt("mine-results/export.sol")[:, :2].T.astype(int))].any()
    assert scored(riskpit, "mine-results/export.sol")["npv"] == pytest.approx(optimum(large), rel=1e-4)


def test_a_solution_is_scored_at_its_own_destinations_and_at_the_best(riskpit):
    instance = random_instance(1, 2)
    riskpit("import", *write_files(instance), "-o", "mine.h5")
    block = int(instance.profit[:9, 1].argmax())
    Path("mine.sol").write_text(f"% a comment\n{block} 0 1 0.25\n{block} 1 1 0.75\n")
    score = scored(riskpit, "mine.sol")
    assert score["npv"] == pytest.approx(instance.profit[block] @ [0.25, 0.75] / 1.15)
    assert score["npvs"] == pytest.approx([instance.profit[block, 1] / 1.15])
    own_rate = scored(riskpit, "mine.sol", "--set", "schedule.discount_rate=0.5", "--set", "schedule.periods=5")
    assert own_rate["npv"] == pytest.approx(score["npv"] * 1.15 / 1.5)


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("9 0 0 1\n0 0 0 1\n1 0 1 1", "block 1 at"),
        ("".join(f"{block} 1 0 1\n" for block in range(5)), "of resource 1, above its limit of 35"),
        ("0 0 0 0.5\n0 0 1 0.5", "mine.sol:2: block 0 is mined in periods 0 and 1"),
        ("0 0 0 1\n0 1 0 1", "mine.sol:2: the shares of block 0 add up to 2"),
        ("0 0 3 1", "mine.sol:1: names period 3"),
        ("0 0 1", "mine.sol:1:"),
    ],
)
def test_a_faulty_solution_is_refused(riskpit, lines, fault):
    riskpit("import", *write_files(random_instance(1, 2)), "-o", "mine.h5")
    Path("mine.sol").write_text(lines)
    assert fault in " ".join(riskpit("evaluate", "mine.yaml", "--solution", "mine.sol", code=2).stderr.split())


@pytest.mark.parametrize(
    ("lines", "mill", "rock", "npv"),
    [
        ("0 0 0 1\n1 1 0 0.999985\n2 1 1 1.000001", 2000, 2000, 2400),
        ("0 0 0 1\n1 1 0 0.999985\n2 1 1 1", 2000, 1999.985, 2400),  # the whole block would pass the limit on rock
        ("0 0 0 1\n1 1 0 0.50002\n1 0 0 0.5", 500, 2000, 300.01),
        ("0 0 0 1\n1 1 0 1", 999.9996, 2000, 800),
        ("0 0 0 1\n1 1 0 1", 999.99, 2000, None),
        ("0 0 0 1\n1 1 0 0.5002\n1 0 0 0.4998", 500, 2000, None),
        ("0 0 0 1\n1 1 0 0.9998", 2000, 2000, None),
    ],
)
def test_rounding_in_a_solution_is_forgiven_and_no_more(riskpit, lines, mill, rock, npv):
    limits = "".join(f"0 {period} L {mill}\n1 {period} L {rock}\n" for period in range(2))
    use = "".join(f"{block} 1 0 1000\n{block} 0 1 1000\n{block} 1 1 1000\n" for block in range(3))
    Path("mine.pcpsp").write_text(
        "TYPE: PCPSP\nNBLOCKS: 3\nNPERIODS: 2\nNDESTINATIONS: 2\nNRESOURCE_SIDE_CONSTRAINTS: 2\nDISCOUNT_RATE: 0.25\n"
        f"RESOURCE_CONSTRAINT_LIMITS:\n{limits}OBJECTIVE_FUNCTION:\n0 -100 -400\n1 -100 900\n2 -100 2000\n"
        f"RESOURCE_CONSTRAINT_COEFFICIENTS:\n{use}"
    )
    Path("mine.prec").write_text("0 0\n1 0\n2 2 0 1\n")
    Path("mine.sol").write_text(lines)
    riskpit("import", "mine.pcpsp", "mine.prec", "-o", "mine.h5")
    if npv is None:
        assert "mine.sol" in riskpit("evaluate", "mine.yaml", "--solution", "mine.sol", code=2).stderr
    else:
        assert scored(riskpit, "mine.sol")["npv"] == pytest.approx(npv, abs=1e-3)


def test_general_side_constraints_are_refused_by_name(riskpit):
    riskpit("import", *write_files(random_instance(1, 2), general=2), "-o", "mine.h5")
    assert "NGENERAL_SIDE_CONSTRAINTS" in riskpit("schedule", "mine.yaml", code=2).stderr


def test_rates_in_the_config_replace_the_instances_limits_with_a_warning(riskpit):
    riskpit("import", *write_files(random_instance(1, 1)), "--density", "1", "-o", "mine.h5")
    own = ("--set", "schedule.mining_rate=4", "--set", "schedule.discount_rate=0.1")
    assert "MineLib periods and limits are not used" in " ".join(riskpit("schedule", "mine.yaml", *own).stderr.split())


def test_the_published_schedule_of_newman1(riskpit, shared):
    folder = shared / "data/minelib"
    riskpit("import", folder / "newman1.cpit", folder / "newman1.prec", "-o", "mine.h5")
    assert scored(riskpit, folder / "newman1_cpit.sol")["npv"] == pytest.approx(23_483_671, abs=1)
    (schedule,) = json.loads(riskpit("schedule", "mine.yaml", "--set", "schedule.gap=0.01", "--json").stdout)[
        "schedules"
    ]
    assert 0.995 * 24_176_865 < schedule["objective"] < 24_176_865 * 1.0001 < schedule["bound"] < 24_486_184 * 1.0001
