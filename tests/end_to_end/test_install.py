"""The installed package, away from the checkout. Its libraries are those of the environment that runs the tests."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BREACH = """
import numpy as np
from riskpit_cli.closure import first_breach, pattern_graph
print(first_breach(pattern_graph((1, 1, 2), [[(0, 0, 1)]]), np.array([False, True])))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_has_examples_and_loads_nothing_heavy():
    script = """
import sys
import riskpit
from click.testing import CliRunner
from riskpit_cli.commands.main import COMMANDS, main
for command in ([], *([name] for name in COMMANDS)):
    assert "Example" in CliRunner().invoke(main, [*command, "--help"]).output, command
print([name for name in ("numba", "pyomo", "highspy", "h5py", "polars", "scipy") if name in sys.modules])
"""
    assert run(sys.executable, "-c", script).strip() == "[]"


@pytest.mark.skipif(os.name == "nt", reason="on Windows every user has a folder for caches, even without HOME")
@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_installed_from_a_git_url_into_a_folder_that_takes_no_cache_and_then_upgraded(tmp_path):
    source, target = tmp_path / "source", tmp_path / "site"
    for package in ("riskpit", "riskpit_cli"):
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    identity = ("-c", "user.name=riskpit", "-c", "user.email=riskpit@example.invalid")
    for step in (("init",), ("add", "."), (*identity, "commit", "-m", "Add the source")):
        run("git", *step, cwd=source)
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, f"git+{source.as_uri()}")
    for package in list(target.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()  # root ignores permissions, but cannot write under a file

    environment = {"PYTHONPATH": str(target), "TMPDIR": str(tmp_path), "HOME": os.devnull}
    where = run(sys.executable, "-c", "import riskpit; print(riskpit.__file__)", cwd=tmp_path, env=environment)
    assert Path(where.strip()).is_relative_to(target)
    assert (target / "riskpit/py.typed").exists()
    for command in (
        "example d",
        "solve d/config.yaml",
        "sweep d/config.yaml",
        "evaluate d/config.yaml --out-of-sample",
    ):
        run(sys.executable, target / "bin/riskpit", *command.split(), cwd=tmp_path, env=environment)
    pits = json.loads((tmp_path / "d/results/summary.json").read_text())["pits"]
    assert [pit["status"] for pit in pits] == ["optimal"] * 15
    assert (tmp_path / "d/results/statistics.csv").exists()
    assert list(tmp_path.glob("riskpit-cache-*/**/first_breach-*.kernel"))

    # An upgrade changes a helper of that kernel, and leaves the kernel's own file as it was.
    assert run(sys.executable, "-c", BREACH, cwd=tmp_path, env=environment).strip() == "(1, 0)"
    helper = source / "riskpit_cli/closure/graph.py"
    helper.write_text(helper.read_text().replace("return 0 <= x + graph.dx", "return 9 <= x + graph.dx"))
    run(sys.executable, "-m", "pip", "install", *offline, "--upgrade", "--target", target, source)
    (target / "riskpit_cli/__pycache__").touch()
    assert run(sys.executable, "-c", BREACH, cwd=tmp_path, env=environment).strip() == "(-1, -1)"
