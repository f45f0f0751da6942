"""What 20 sensitivities cost beside `evaluate`, and what the cash-flow keys cost a schedule.

python -m benchmarks.study cases/whole_plan.yaml [KEY=VALUE ...]

The config must sell `cu` from a process `mill`. Its output folder is not touched. Run it twice, since the first run
compiles.
"""

import sys
import tempfile
import time
from pathlib import Path

import riskpit_cli as riskpit
from benchmarks.timing import medians, process_cost

KEYS = ("elements.cu.price", "mining_cost", "processes.mill.cost", "processes.mill.recovery.cu", "ore_control")
SENSITIVITIES = "{" + ", ".join(f"economics.{key}: [0.8, 0.85, 0.9, 0.95]" for key in KEYS) + "}"
"""Each of these moves rock, so each scores every scenario again."""
CASH_FLOW = (
    "economics.elements.cu.royalty=0.03",
    "schedule.capital_cost=[1e8, 2e7, 1e7]",
    "schedule.fixed_cost=[2e6, 3e6]",
    "schedule.closure_cost=2e7",
    "schedule.price_factors.cu=[1.1, 1.05, 1]",
    "schedule.tax={rate: 0.3, depreciation: 5}",
)


def main(path: str, *overrides: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        flags = [path, "--jobs", 1, "--output", Path(folder), *(f"--set={override}" for override in overrides)]

        def seconds(command: str, *more: str) -> float:
            return process_cost("-m", "riskpit_cli", command, *flags, *more).seconds

        seconds("study")
        evaluate, study = medians(
            3,
            lambda: seconds("evaluate", "--out-of-sample"),
            lambda: seconds("study", f"--set=study.sensitivities={SENSITIVITIES}"),
        )
    print(f"evaluate {evaluate:.1f} s, the study with 20 sensitivities {study:.1f} s: {study / evaluate:.1f} times")
    for name, more in (("as it stands", ()), ("with the cash-flow keys", CASH_FLOW)):
        config, began = riskpit.load_config(path, [*overrides, *more], folder), time.process_time()
        found = riskpit.schedule(config, jobs=1)
        print(f"a schedule {name}: {time.process_time() - began:.1f} CPU seconds, to a gap of {found.gap:.2%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
