"""Money over time: the one place where cash is discounted, and where the mine's life and its tax are paid for."""

from riskpit_cli.finance.cash_flow import CashFlowModel
from riskpit_cli.finance.statement import Operations, Statement

__all__ = ["CashFlowModel", "Operations", "Statement"]
