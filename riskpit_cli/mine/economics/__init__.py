"""Grades, or ready-made values, to what each block is worth in each scenario."""

from riskpit_cli.config import Config
from riskpit_cli.mine.economics.grades import GradeValuer
from riskpit_cli.mine.economics.ore_control import OreControl
from riskpit_cli.mine.economics.ready import ReadyValuer
from riskpit_cli.mine.economics.valuer import Outcome, Valuer
from riskpit_cli.mine.ground import Ground
from riskpit_cli.model import BlockModel

__all__ = ["GradeValuer", "OreControl", "Outcome", "Valuer", "valuer_for"]


def valuer_for(config: Config, model: BlockModel, ground: Ground, control: OreControl) -> Valuer:
    """The config's economics on this model, which need not be the config's own."""
    if config.economics.values is None:
        return GradeValuer(config, model, ground, control)
    return ReadyValuer(config, model, ground)
