"""Risk-averse pits and production schedules for open-pit mines, with proven optimality gaps.

import riskpit

config = riskpit.load_config("copper.yaml", ["risk.alpha=0.5"])
pit = riskpit.solve(config)
evaluation = riskpit.evaluate(config, [pit], out_of_sample=True)

The code is in `riskpit_cli`. This package offers all of its public names, and imports each on first use.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from riskpit_cli import *  # noqa: F403
else:
    from riskpit_cli import __all__, __dir__, __getattr__  # noqa: F401
