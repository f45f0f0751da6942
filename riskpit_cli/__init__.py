"""The code of riskpit, and the list of its public names. `import riskpit` gives the same names."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from riskpit_cli.api import stored
    from riskpit_cli.api.drilling import drill
    from riskpit_cli.api.models import BlockModel, import_model, load_model, make_config, model_from_arrays
    from riskpit_cli.api.pits import check, evaluate, solve, sweep, tune
    from riskpit_cli.api.results import load_results, report
    from riskpit_cli.api.schedules import schedule, schedules
    from riskpit_cli.api.simulation import composite, simulate, update
    from riskpit_cli.api.solutions import score_solution
    from riskpit_cli.api.studies import study
    from riskpit_cli.config import Config, load_config
    from riskpit_cli.drilling.results import Drilling
    from riskpit_cli.reports.report import Report
    from riskpit_cli.scheduling.schedule import Schedule, Schedules
    from riskpit_cli.scoring.evaluation import Evaluation
    from riskpit_cli.solvers.pit import Pit, Pits
    from riskpit_cli.store.folder import Results
    from riskpit_cli.studies.results import Study
    from riskpit_cli.support.errors import InputError, Interrupted, RiskpitError, SolverError
    from riskpit_cli.support.monitor import Monitor
    from riskpit_cli.version import __version__

__all__ = [
    "BlockModel",
    "Config",
    "Drilling",
    "Evaluation",
    "InputError",
    "Interrupted",
    "Monitor",
    "Pit",
    "Pits",
    "Report",
    "Results",
    "RiskpitError",
    "Schedule",
    "Schedules",
    "SolverError",
    "Study",
    "__version__",
    "check",
    "composite",
    "drill",
    "evaluate",
    "import_model",
    "load_config",
    "load_model",
    "load_results",
    "make_config",
    "model_from_arrays",
    "report",
    "schedule",
    "schedules",
    "score_solution",
    "simulate",
    "solve",
    "stored",
    "study",
    "sweep",
    "tune",
    "update",
]
_HOMES = (
    "version",
    "support.errors",
    "support.monitor",
    "config",
    "api.simulation",
    "api.models",
    "api.pits",
    "api.schedules",
    "api.drilling",
    "api.results",
    "api.solutions",
    "api.studies",
    "scoring.evaluation",
    "reports.report",
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `riskpit --help` loads neither Numba nor Pyomo."""
    if name == "stored":
        return importlib.import_module(f"{__name__}.api.stored")
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if not isinstance(found := getattr(module, name, module), ModuleType):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
