"""The search that turns a rounded relaxation into a good schedule."""

from riskpit_cli.scheduling.blocks.annealing.search import improve

__all__ = ["improve"]
