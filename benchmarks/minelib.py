"""Schedule MineLib's instances with their starter configs, and time the way to the published figures.

    python -m benchmarks.minelib FOLDER [INSTANCE ...] [--time-limit 600] [--within 0.001] [--oreblocks]
    python -m benchmarks.minelib FOLDER [INSTANCE ...] --command --time-limit 60 [--beside CHECKOUT]

FOLDER holds the published files. A search ends once it is `--within` that share of the best known schedule, so
`--within -1` tries for a record. `--oreblocks` needs the extra `riskpit[peers]`. `--command` times whole runs of
`riskpit schedule` with that time limit and a gap of 0 instead. Where FOLDER has a CPIT instance's arcs, its schedule is
then exported, and checked against the published files by `minelib_check`.
"""

import argparse
import gzip
import itertools
import logging
import math
import multiprocessing
import re
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import riskpit_cli as riskpit
from benchmarks.minelib_check import checked_npv
from benchmarks.schedules import checkouts, command
from benchmarks.timing import process_cost
from riskpit_cli.closure import list_arcs
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.support.clock import PAUSES
from riskpit_cli.support.monitor import Monitor


class Published(NamedTuple):
    relaxation: float
    best_known: float


PUBLISHED = {
    "newman1.cpit": Published(24_486_184, 24_176_865),
    "kd.cpit": Published(409_511_660, 409_106_632),
    "marvin.cpit": Published(863_934_611, 858_409_310),
    "p4hd.cpit": Published(247_415_730, 247_406_799),
    "newman1.pcpsp": Published(24_486_549, 24_176_865),
    "kd.pcpsp": Published(410_891_003, 406_871_207),
}
"""docs/performance.md gives their sources."""
PEER_PATIENCE = 10
"""oreblocks is stopped after this many times riskpit's seconds, or after 30 s if that is longer."""


class Stopwatch(Monitor):
    """Notes each NPV and bound as it is reported, and stops the search at the NPV `enough`."""

    def __init__(self, enough: float = math.inf) -> None:
        super().__init__()
        self.enough, self.started = enough, PAUSES.working_time()
        self.npvs: list[tuple[float, float]] = []
        self.bounds: list[tuple[float, float]] = []

    def detail(self, message: str) -> None:
        for name, figures in (("best NPV", self.npvs), ("bound", self.bounds)):
            if found := re.search(rf"{name} (-?[\d,]*\d)", message):
                figures.append((PAUSES.working_time() - self.started, float(found[1].replace(",", ""))))
        if self.npvs and self.npvs[-1][1] >= self.enough:
            self.stop()

    def time_to_npv(self, least: float) -> float:
        return next((seconds for seconds, npv in self.npvs if npv >= least), math.inf)

    def time_to_bound(self, most: float) -> float:
        return next((seconds for seconds, bound in self.bounds if bound <= most), math.inf)


def unpacked(problem: Path, folder: Path) -> Path:
    """The problem's file. If only .gz files of it and its arcs are there, they are unpacked into the folder."""
    if problem.exists():
        return problem
    for name in (problem.name, f"{problem.stem}.prec"):
        (folder / name).write_bytes(gzip.decompress(problem.with_name(f"{name}.gz").read_bytes()))
    return folder / problem.name


def imported(problem: Path, folder: Path) -> Path:
    """The starter config. Marvin comes without arcs, and its starter config has the published slopes."""
    arcs, model = problem.with_suffix(".prec"), folder / f"{problem.name}.h5"
    if arcs.exists():
        riskpit.import_model([problem, arcs], output=model)
    else:
        riskpit.import_model([problem, problem.with_suffix(".blocks")], output=model, block_size=(30, 30, 30))
    return model.with_suffix(".yaml")


def by_oreblocks(problem: Path, config: Path) -> tuple[float, float]:
    """The NPV and the seconds of its `solve_cpit`, on the arcs that riskpit uses."""
    import oreblocks

    network = open_mine(riskpit.load_config(config)).network
    blocks = np.full(network.graph.size, -1)
    blocks[network.cells] = np.arange(len(network.cells))
    arcs = blocks[list_arcs(network.graph)]
    tails, heads = arcs[(arcs >= 0).all(axis=1)].T
    starts = np.append(0, np.cumsum(np.bincount(tails, minlength=len(network.cells))))
    instance, precedence = oreblocks.read_cpit(problem), oreblocks.Precedence(starts, heads[np.argsort(tails)])
    started = time.perf_counter()
    schedule, _ = oreblocks.solve_cpit(instance, precedence)
    return schedule.npv, time.perf_counter() - started


def beside_oreblocks(problem: Path, config: Path, watch: Stopwatch) -> str:
    ours = watch.time_to_npv(0.995 * PUBLISHED[problem.name].best_known)
    allowed = max(PEER_PATIENCE * ours, 30 if math.isfinite(ours) else 0)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(open_mine_once, (config,))
        try:
            npv, seconds = pool.apply_async(by_oreblocks, (problem, config)).get(min(allowed, 3600))
        except multiprocessing.TimeoutError:
            return f"unfinished after {allowed:.0f} s"
    passed = watch.time_to_npv(npv + 1)
    return f"{npv:,.0f} in {seconds:.2f} s, passed in {passed:.2f} s (ratio {passed / seconds:.2f})"


def open_mine_once(config: Path) -> None:
    """So that the peer's time is not spent on riskpit's imports."""
    list_arcs(open_mine(riskpit.load_config(config)).network.graph)


def time_commands(configs: dict[Path, Path], limit: str, beside: Path | None) -> None:
    print(f"| Instance | Checkout | NPV | Of the best known | Checked | Bound | Gap | Command |\n|---|---|{'--:|' * 6}")
    for (problem, config), (name, checkout) in itertools.product(configs.items(), checkouts(beside).items()):
        with command(checkout, config, (limit, "schedule.gap=0")) as (arguments, entries):
            cost, checked = process_cost(*arguments), ""
            if problem.suffix == ".cpit" and (arcs := problem.with_suffix(".prec")).exists():
                process_cost(*["export" if word == "schedule" else word for word in arguments], "--format", "minelib")
                checked = f"{checked_npv(problem, arcs, Path('out', 'export.sol')):,.0f}"
        npv, bound, gap = (entries[0][key] for key in ("objective", "bound", "gap"))
        cells = [problem.name, name, f"{npv:,.0f}", f"{round(npv) - PUBLISHED[problem.name].best_known:+,}", checked]
        print(f"| {' | '.join(cells)} | {bound:,.0f} | {100 * gap:.3f} % | {cost.seconds:.0f} s |", flush=True)


def time_searches(configs: dict[Path, Path], limit: str, within: float, peer: bool) -> None:
    heads = "Instance | Bound within 0.01 % | NPV within 0.5 % | Within 0.1 % | NPV | Of the best known | Bound"
    print(f"| {heads} |{' oreblocks |' * peer}\n|---|{'--:|' * (6 + peer)}")
    for problem, config in configs.items():
        riskpit.schedule(riskpit.load_config(config, ["schedule.periods=1", "schedule.gap=0.1"]))  # untimed imports
        relaxation, best = PUBLISHED[problem.name]
        watch = Stopwatch((1 - within) * best)
        found = riskpit.schedule(riskpit.load_config(config, [limit]), monitor=watch)
        times = [watch.time_to_bound(1.0001 * relaxation), *(watch.time_to_npv(s * best) for s in (0.995, 0.999))]
        cells = [problem.name, *(f"{s:.1f} s" if math.isfinite(s) else "not reached" for s in times)]
        cells += [f"{found.objective:,.0f}", f"{100 * (found.objective / best - 1):+.3f} %", f"{found.bound:,.0f}"]
        if peer:
            cells.append(beside_oreblocks(problem, config, watch) if problem.suffix == ".cpit" else "")
        print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("instances", nargs="*", metavar="INSTANCE", help=f"of {', '.join(PUBLISHED)}; default: all")
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--within", type=float, default=0.001)
    parser.add_argument("--oreblocks", action="store_true")
    parser.add_argument("--command", action="store_true")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    if unknown := set(options.instances) - set(PUBLISHED):
        parser.error(f"no figures are known for {', '.join(unknown)}")
    logging.disable(logging.WARNING)
    names, limit = options.instances or list(PUBLISHED), f"solver.time_limit={options.time_limit}"
    with tempfile.TemporaryDirectory() as folder:
        problems = [unpacked(options.folder.resolve() / name, Path(folder)) for name in names]
        configs = {problem: imported(problem, Path(folder)) for problem in problems}
        if options.command:
            time_commands(configs, limit, options.beside)
        else:
            time_searches(configs, limit, options.within, options.oreblocks)


if __name__ == "__main__":
    main()
