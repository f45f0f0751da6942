"""A real scheduler and real workers, on 127.0.0.1 alone."""

import json

import psutil
import pytest

from benchmarks.kills import LEVELS, read_plainly
from benchmarks.launcher import STOP, WINE, wait_for
from tests.drilling.deposits import copper, model_of, write_case
from tests.end_to_end.hooks import BRANCHING, ENDLESS_SEARCH
from tests.planning.deposit import Deposit

pytest.importorskip("distributed")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
HANGING = """
import time
from riskpit_cli.runs import sweep as sweeping
def hang(*_):
    print("holding a task", flush=True)
    time.sleep(600)
sweeping.solve_request = hang
"""
TELLING = """
from riskpit_cli.solvers.decomposition import search
endless = search.Search.run
search.Search.run = lambda self: (endless(self), print("search ended", flush=True))
"""
COUNTING = """
from riskpit_cli.mine.in_sample import InSample
load = InSample._read
InSample._read = lambda *arguments: (print("loading scenarios", flush=True), load(*arguments))[1]
"""
WINE_CLOCK = """
import time
from distributed import metrics
metrics._WindowsTime.resync = lambda self: setattr(self, "delta", self.base_timer() - time.perf_counter())
"""
"""On Windows, Dask waits until the clock reads the same five times running, which Wine's finer one never does."""
FIRST = WINE_CLOCK if WINE else ""
exec(FIRST, {})


class Cluster:
    def __init__(self, launcher, folder):
        self.launcher, self.folder, self.file = launcher, folder, folder / "scheduler.json"
        folder.mkdir()
        self.scheduler = self._start("scheduler", ["--port", "0"])
        wait_for(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]

    def worker(self, before=""):
        options = ["--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--local-directory", str(self.folder)]
        worker = self._start("worker", options, before)
        worker.wait_to_say("Registered to")
        return worker

    def _start(self, role, options, before=""):
        arguments = [*LOCAL, "--scheduler-file", str(self.file), *options]
        start = f"import os; os.chdir({str(self.folder)!r})\nfrom distributed.cli.dask_{role} import main\n"
        return self.launcher.start(before=f"{FIRST}{before}\n{start}main({arguments})")


@pytest.fixture
def cluster(launcher, tmp_path):
    return Cluster(launcher, tmp_path / "cluster")


def listening(process):
    return {link.laddr.ip for link in psutil.Process(process.pid).net_connections() if link.status == "LISTEN"}


def test_a_worker_killed_mid_run_costs_only_its_task(cluster, launcher, riskpit, config, results, monkeypatch):
    victim, survivor = cluster.worker(HANGING), cluster.worker(COUNTING)
    run = launcher.start("sweep", config, *LEVELS, "--scheduler", cluster.file, before=FIRST)
    victim.wait_to_say("holding a task")
    if not WINE:  # which does not list sockets
        assert listening(run) == set() and listening(cluster.scheduler) | listening(victim) == {"127.0.0.1"}
    victim.kill()
    assert run.wait() == 0, run.output
    assert survivor.output.count("loading scenarios") == 1
    monkeypatch.chdir(config.parent)  # the workers are elsewhere, and these paths are relative
    local, remote = ("--output", "local"), ("--scheduler", cluster.address)
    riskpit("sweep", config.name, *LEVELS, *local)
    assert list(read_plainly(results).masks.items()) == list(read_plainly(config.parent / "local").masks.items())

    tune = ("tune", config.name, "--folds", 2, "--sector-sizes", 150, "--set", "solver.gap=0.1")
    for command in (tune, ("evaluate", config.name, "--out-of-sample", "deposit.h5")):
        opened = survivor.output.count("Opening")
        riskpit(*command, *local)
        riskpit(*command, *remote)
        assert survivor.output.count("Opening") == opened + 1
    assert read_plainly(results).masks == read_plainly(config.parent / "local").masks
    for name in ("statistics.csv", "profits.csv"):
        assert (results / name).read_bytes() == (config.parent / "local" / name).read_bytes()


def test_schedules_studies_and_holes_from_a_worker_are_those_found_here(cluster, riskpit, tmp_path):
    rates = {"periods": 3, "mining_rate": 50_000, "processing_rate": 20_000, "discount_rate": 0.1, "gap": 0.2}
    deposit, worker = Deposit(tmp_path, settings={"schedule": rates}), cluster.worker(COUNTING)
    schedule = ("schedule", deposit.config, "--measure", "cvar", "--alphas", "0,0.5")
    riskpit(*schedule, "--output", tmp_path / "local")
    riskpit(*schedule, "--scheduler", cluster.address)
    assert worker.output.count("Opening") == 1
    assert (deposit.results / "periods.csv").read_bytes() == (tmp_path / "local" / "periods.csv").read_bytes()

    cases = "study.cases={slow: {schedule.mining_rate: 3e4}, dear: {schedule.fixed_cost: 1e3}}"
    riskpit("study", deposit.config, "--set", cases, "--output", tmp_path / "local")
    riskpit("study", deposit.config, "--set", cases, "--scheduler", cluster.address)
    assert worker.output.count("Opening") == 4
    for name in ("study.csv", "sensitivities.csv", "break_even.csv"):
        assert (deposit.results / name).read_bytes() == (tmp_path / "local" / name).read_bytes()

    drill = ("drill", write_case(tmp_path / "drill", model_of({"cu": copper(40, 1)})), "--holes", 2, "--json")
    assert (
        riskpit(*drill, "--scheduler", cluster.address).stdout == riskpit(*drill, "--output", tmp_path / "here").stdout
    )


def test_stopping_killing_and_losing_the_scheduler(cluster, launcher, config, results):
    worker = cluster.worker(ENDLESS_SEARCH + TELLING)

    def start(count):
        run = launcher.start("sweep", config, *BRANCHING, "--scheduler", cluster.address, before=FIRST)
        wait_for(lambda: worker.output.count("searching") == count)
        return run

    stopped = start(1)
    stopped.send(STOP)
    assert stopped.wait() == 128 + STOP
    assert read_plainly(results).records["entropic_0.2_per_1e6"]["status"] == "interrupted"

    start(2).kill()
    wait_for(lambda: worker.output.count("search ended") == 2, seconds=30)

    orphan = start(3)
    cluster.scheduler.kill()
    assert orphan.wait() == 2 and "the scheduler was lost" in orphan.output


def test_a_worker_of_another_release_or_with_other_files_is_refused(cluster, riskpit, config, results):
    worker = cluster.worker("from riskpit_cli.runs.cluster import worker; worker.__version__ = '0.0'")
    assert "it has riskpit 0.0" in riskpit("solve", config, "--scheduler", cluster.address, code=2).stderr
    worker.kill()
    cluster.worker("from riskpit_cli.model import blocks; blocks.checksum = lambda path: 'another'")
    assert "(changed: model)" in riskpit("solve", config, "--scheduler", cluster.address, code=2).stderr
    assert not results.exists()


@pytest.mark.parametrize(("name", "fault"), [("", "empty"), ("absent.json", "No such"), ("config.yaml", "not a Dask")])
def test_a_scheduler_that_is_none(riskpit, config, name, fault):
    import dask

    with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        assert fault in riskpit("solve", config, "--scheduler", name and config.parent / name, code=2).stderr
