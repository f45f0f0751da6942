"""The example: a config and a made-up deposit of about the paper's size."""

from pathlib import Path

from riskpit_cli.importers.synthetic import write_deposit
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.files import replacing
from riskpit_cli.support.monitor import Monitor

SHAPE = (42, 52, 13)
SCENARIOS = 200
CONFIG = """\
# A made-up copper deposit: a well-drilled main body and two doubtful satellites.
model: deposit.h5                 # paths are relative to this file
economics:
  mining_cost: 3                  # per tonne mined
  elements:
    cu: {grade_unit: "%", price: 3300, price_unit: t}
  processes:                      # each block takes its best one, or the dump, in each scenario
    mill: {cost: 14, recovery: {cu: 0.85}}
slopes: {angle: 45}
scenarios: {in_sample: 100}       # the other 100 are held out for `evaluate --out-of-sample`
risk: {measure: entropic, alpha: 0.1, per: 1e6}
sweep: {alphas: [0, 0.05, 0.1, 0.2, 0.5], revenue_factors: "0.55:1:0.05"}
schedule:
  mining_rate: 4e6                # tonnes a year
  processing_rate: 2e6
  discount_rate: 0.1
  phases: 3
  gap: 0.02
  capital_cost: 2e7
  tax: {rate: 0.3, depreciation: 5}
output: results
"""


def write_example(folder: Path, overwrite: bool, monitor: Monitor) -> Path:
    """Write config.yaml and deposit.h5, and return the config's path. An untouched example is left as it is."""
    config, model = folder / "config.yaml", folder / "deposit.h5"
    if not overwrite and (config.exists() or model.exists()):
        if config.is_file() and model.is_file() and config.read_bytes() == CONFIG.encode():
            return config
        raise InputError(
            f"{folder}: already has a {config.name} or a {model.name}. Name another folder, or pass --overwrite."
        )
    write_deposit(model, SHAPE, SCENARIOS, monitor=monitor)
    with replacing(config) as draft:
        draft.write_bytes(CONFIG.encode())
    return config
