"""Time the whole `riskpit solve` command beside that of another commit, and check that both find the same pit.

    python -m benchmarks.start_up COMMIT [CONFIG] [--first-runs 1] [--warm-runs 7]

A first solve starts with an empty Numba cache, and a warm one with the cache that the first left. Each writes to a
fresh output folder. Both sides use this environment's libraries, and have their Python bytecode ready.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from benchmarks.deposits import generated
from benchmarks.timing import medians, seconds_of
from riskpit_cli.importers.example import SHAPE

ROOT = Path(__file__).parents[1]


def extract(commit: str, folder: Path) -> None:
    """Put that commit's package into the folder."""
    archive = subprocess.check_output(["git", "archive", "--format=zip", commit, "riskpit_cli"], cwd=ROOT)
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)


class Checkout:
    """A copy of the package in `folder`, with a cache of its own."""

    def __init__(self, folder: Path, config: Path) -> None:
        self._folder, self._config = folder, config
        self.masks: set[str] = set()
        compileall.compile_dir(folder, quiet=1)

    def first_solve(self) -> float:
        shutil.rmtree(self._folder / "cache", ignore_errors=True)
        return self.warm_solve()

    def warm_solve(self) -> float:
        output = Path(tempfile.mkdtemp(dir=self._folder)) / "results"
        command = [sys.executable, "-m", "riskpit_cli", "solve", self._config, "--output", output]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self._folder / "cache")}
        seconds = seconds_of(
            lambda: subprocess.run(command, cwd=self._folder, env=environment, capture_output=True, check=True)
        )
        self.masks |= {pit["mask_sha256"] for pit in json.loads((output / "summary.json").read_bytes())["pits"]}
        return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commit")
    parser.add_argument("config", nargs="?", type=Path)
    parser.add_argument("--first-runs", type=int, default=1)
    parser.add_argument("--warm-runs", type=int, default=7)
    options = parser.parse_args()
    config = (options.config or generated(SHAPE, 20)).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        here, there = Path(scratch, "here"), Path(scratch, "there")
        shutil.copytree(ROOT / "riskpit_cli", here / "riskpit_cli", ignore=shutil.ignore_patterns("__pycache__"))
        extract(options.commit, there)
        ours, theirs = Checkout(here, config), Checkout(there, config)
        print(f"| {config.name} | This checkout | {options.commit} | Ratio |\n|---|--:|--:|--:|")
        for work, runs, measures in (
            ("First solve", options.first_runs, (ours.first_solve, theirs.first_solve)),
            ("Warm solve", options.warm_runs, (ours.warm_solve, theirs.warm_solve)),
        ):
            own, other = medians(runs, *measures)
            print(f"| {work} | {own:.2f} s | {other:.2f} s | {own / other:.2f} |", flush=True)
    if len(ours.masks | theirs.masks) != 1:
        raise SystemExit("The pits differ.")
    print("Every run found the same pit.")


if __name__ == "__main__":
    main()
