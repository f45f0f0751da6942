"""Compiling on first use, and what a solve loads."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from riskpit_cli.support import clock
from riskpit_cli.support.clock import Clock, Pauses
from riskpit_cli.support.monitor import Monitor

TWO_KERNELS = """
import json, sys
import numpy as np
from riskpit_cli.mine.values import Values, sorted_row
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
assert "numba" not in sys.modules

class Listening(Monitor):
    def note(self, message, kind="note"):
        before = clock.elapsed
        notes.append([kind, message, clock.elapsed - before])

    def step(self, message):
        self.note(message, "step")

notes, clock = [], Clock(Listening())
row = sorted_row(np.array([1, 0], np.int32), np.array([5.0, 7.0]), np.zeros(2))
print(json.dumps([Values(np.ones(2), [row]).scenario(0).tolist(), notes]))
"""
A_SOLVE = """
import json, sys
from riskpit_cli.commands.main import main
try:
    main(["solve", sys.argv[1], "--set", "risk={measure: cvar, alpha: 0.5}", "--quiet"])
except SystemExit as end:
    print(json.dumps([end.code, list(sys.modules)]))
"""


def printed_by(script, *arguments, **environment):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=os.environ | environment).splitlines()[-1])


def test_compiling_is_announced_once_and_a_damaged_entry_costs_only_a_compile(tmp_path):
    place = tmp_path / "riskpit-kernels"
    for age in range(4):
        (place / f"old{age}").mkdir(parents=True)
        os.utime(place / f"old{age}", (1e9 - age, 1e9 - age))
    result, said = printed_by(TWO_KERNELS, NUMBA_CACHE_DIR=str(tmp_path))
    assert result == [8, 6]
    assert said == [["note", "Compiling numerical code as each kind of work first needs it. This happens once.", 0]]
    assert [folder.name for folder in sorted(place.glob("old*"))] == ["old0", "old1"]

    cut, changed = place.glob("*/*.kernel")
    cut.write_bytes(cut.read_bytes()[:20])
    changed.write_bytes(changed.read_bytes()[:-900] + bytes(100) + changed.read_bytes()[-800:])
    assert printed_by(TWO_KERNELS, NUMBA_CACHE_DIR=str(tmp_path)) == [result, [["step", *said[0][1:]]]]
    assert printed_by(TWO_KERNELS, NUMBA_CACHE_DIR=str(tmp_path)) == [result, []]


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_a_full_cache_costs_only_a_compile(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    places = {"NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert printed_by(full + TWO_KERNELS, **places)[0] == [8, 6]
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_nothing_is_kept_once_the_source_has_changed_under_the_process(tmp_path):
    changed = "from riskpit_cli.support import kernel_cache; kernel_cache._AT_IMPORT.popitem()"
    assert printed_by(changed + TWO_KERNELS, NUMBA_CACHE_DIR=str(tmp_path))[0] == [8, 6]
    assert not list(tmp_path.iterdir())


def test_a_clock_stands_still_through_overlapping_pauses(monkeypatch):
    now, pauses = [0.0], Pauses()
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(clock, "PAUSES", pauses)
    running, readings = Clock(Monitor(), time_limit=2.5), []
    for step in (pauses.begin, pauses.begin, pauses.end, pauses.end, lambda: None, lambda: None):
        now[0] += 1
        step()
        readings.append((running.elapsed, running.is_out()))
    assert readings == [(1, False)] * 4 + [(2, False), (3, True)]


def test_a_risk_averse_solve_loads_no_library_that_it_does_not_use(riskpit, tmp_path):
    riskpit("example", tmp_path)
    code, modules = printed_by(A_SOLVE, tmp_path / "config.yaml")
    assert code == 0
    assert "highspy" in modules
    slow = {"pyomo", "polars", "pandas", "shapely", "ezdxf", "jinja2", "scipy.special", "scipy.sparse", "scipy.linalg"}
    assert not slow & set(modules)
