"""Phases: the division of a final pit into a starter pit and its pushbacks."""

from riskpit_cli.planning.phases.choice import Phases, choose_phases, phase_count, phase_shapes
from riskpit_cli.planning.phases.walls import even_phases

__all__ = ["Phases", "choose_phases", "even_phases", "phase_count", "phase_shapes"]
