"""The whole config."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from riskpit_cli.config.base import Section, Whole
from riskpit_cli.config.document import Keys, Places
from riskpit_cli.config.economics import EconomicsSettings
from riskpit_cli.config.gaussian import GaussianSettings
from riskpit_cli.config.limits import LimitSettings
from riskpit_cli.config.risk import RiskSettings, SolverSettings, SweepSettings, check_alpha
from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.config.slopes import SlopeSettings
from riskpit_cli.config.study import StudySettings
from riskpit_cli.config.widths import WidthSettings


class ScenarioSettings(Section):
    in_sample: Annotated[Whole, Field(ge=1)] | None = None
    """Pits are fitted on this many first scenarios, and the rest are held out. The default is all."""


class Config(Section):
    model: Path
    """The model file. Paths are relative to the config file."""
    economics: EconomicsSettings
    """What a block is worth."""
    slopes: SlopeSettings | None = None
    """Required unless the model has its own precedence."""
    limits: LimitSettings = LimitSettings()
    """Where a pit must or must not go."""
    widths: WidthSettings = WidthSettings()
    """How narrow a pit or a phase may be."""
    gaussian: GaussianSettings = GaussianSettings()
    """For a model that holds means and a covariance."""
    scenarios: ScenarioSettings = ScenarioSettings()
    """Which scenarios are held out."""
    risk: RiskSettings = RiskSettings(measure="expected")
    """What `solve` maximises. The default is the expected profit."""
    sweep: SweepSettings = SweepSettings()
    """The levels that `sweep` takes without flags."""
    solver: SolverSettings = SolverSettings()
    """How a pit is found, and when the search ends."""
    schedule: ScheduleSettings | None = None
    """The periods and rates of schedules, and the phases."""
    study: StudySettings = Field(default=StudySettings(), exclude=True)  # it changes no plan
    """The sensitivities, cases and reserves of `riskpit study`."""
    output: Path = Path("results")
    """The output folder."""

    _places: Places = PrivateAttr(default_factory=lambda: Places("config"))
    _held: Any = PrivateAttr(None)
    _factors: dict[Keys, Any] = PrivateAttr(default_factory=dict)

    @property
    def model_in_memory(self) -> Any:
        """The `BlockModel` without a file that was given to `make_config`, or None. `model` is then only its name."""
        return self._held if self._held is not None and self._held.path == self.model else None

    def with_model_in_memory(self, model: Any) -> Self:
        config = self.model_copy(update={"model": model.path})
        config._held = model
        return config

    def standing_for(self, other: "Config", places: Places) -> Self:
        """With the other's model in memory, if it has one, and with its keys written at these places."""
        config = self.model_copy()
        config._held, config._places = other._held, places
        return config

    def with_factor(self, keys: Keys, factor: float | dict[int, float]) -> Self:
        """For scoring alone: the valuer multiplies this setting by the factor. A price may have one by scenario."""
        config = self.model_copy()
        config._factors = self._factors | {keys: factor}
        return config

    def factor_on(self, *keys: str) -> Any:
        """That of `with_factor`, or None."""
        return self._factors.get(keys)

    @property
    def places(self) -> Places:
        return self._places

    @property
    def has_output(self) -> bool:
        """False for a dict that names no output folder, so that nothing may be written for it."""
        return "output" in self.model_fields_set

    def place(self, *keys: str) -> str:
        """Where a key was written, such as `copper.yaml:7`, to start an error message with."""
        return self._places.find(keys)

    @property
    def sweep_measure(self) -> str:
        return self.sweep.measure or ("cvar" if self.risk.measure == "cvar" else "entropic")

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        if self.schedule is not None:
            self.schedule.check_against(self.economics)
        return self

    @model_validator(mode="after")
    def _check_sweep_alphas(self) -> Self:
        if self.sweep.measure is not None and self.sweep.alphas != "auto":
            for alpha in self.sweep.alphas:
                check_alpha(self.sweep.measure, alpha, "sweep", "alphas")
        return self
