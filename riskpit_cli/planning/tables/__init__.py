"""The pit-by-pit, phase and bench tables, with their NPVs."""

from riskpit_cli.planning.tables.increments import IncrementTally
from riskpit_cli.planning.tables.rows import Plan, Row, check_rates, plan_pits

__all__ = ["IncrementTally", "Plan", "Row", "check_rates", "plan_pits"]
