"""What mined rock earns once its grades are known: the second stage of the scheduling problem.

`recourse` is the interface, and serves for rock that is processed as it is mined, by the linear program of
`destinations`. `stockpiles` adds piles that mix. A `policy` runs them without a look at later periods, `simulator`
plays it, and `fitting` chooses it on the in-sample scenarios. Those give a schedule's NPV. `selective` solves for piles
from which any block may be picked, with all grades known, and gives only the bound. `bands` sorts like rock together.
"""

from riskpit_cli.scheduling.processing.policy import StockpilePolicy, Stockpiles
from riskpit_cli.scheduling.processing.recourse import Earnings, Recourse
from riskpit_cli.scheduling.processing.stockpiles import StockpileRecourse

__all__ = ["Earnings", "Recourse", "StockpilePolicy", "StockpileRecourse", "Stockpiles"]
