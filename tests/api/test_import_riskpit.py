"""`import riskpit`, the distribution's own name."""

import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import riskpit
import riskpit_cli

ROOT = Path(__file__).parents[2]


def test_it_has_every_public_name_and_no_other():
    names = {}
    exec("from riskpit import *", names)
    del names["__builtins__"]
    assert names == {name: getattr(riskpit_cli, name) for name in riskpit_cli.__all__}
    assert dir(riskpit) == dir(riskpit_cli)
    assert not hasattr(riskpit, "solv")


def test_stored_is_one_module_however_it_is_imported():
    assert importlib.import_module("riskpit.stored") is riskpit.stored is riskpit_cli.stored


def test_it_runs_as_the_command():
    printed = subprocess.check_output([sys.executable, "-m", "riskpit", "--version"], cwd=ROOT, text=True)
    assert riskpit.__version__ in printed


def test_mypy_sees_its_names_and_a_misspelt_one(tmp_path):
    """Only the two packages' front pages are read, since `make lint` checks all that lies behind them."""
    pytest.importorskip("mypy")
    uses = [f"riskpit.{name}" for name in riskpit_cli.__all__]
    lines = ["import riskpit", "from riskpit.stored import sweep", *uses, "riskpit.solv"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    (tmp_path / "mypy.ini").write_text("[mypy]\nimplicit_reexport = False\nfollow_imports = skip")
    files = [tmp_path / "script.py", "riskpit", "riskpit_cli/__init__.py", "riskpit_cli/api/stored.py"]
    options = ["--config-file", tmp_path / "mypy.ini", "--cache-dir", tmp_path]
    done = subprocess.run([sys.executable, "-m", "mypy", *options, *files], cwd=ROOT, capture_output=True, text=True)
    (error,) = (line for line in done.stdout.splitlines() if "script.py" in line)
    assert '"solv"' in error
