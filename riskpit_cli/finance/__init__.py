"""Money over time: the one place where cash is discounted and the costs of the mine's life are paid."""

from riskpit_cli.finance.cash_flow import CashFlowModel

__all__ = ["CashFlowModel"]
