"""Conditioning any model's scenarios on new samples of its blocks. `update`, `drill` and re-planning all use it."""

from riskpit_cli.conditioning.kriging import Sampled
from riskpit_cli.conditioning.posterior import Posterior
from riskpit_cli.conditioning.prior import Prior, fit_prior, require_scenarios, stored_domains

__all__ = ["Posterior", "Prior", "Sampled", "fit_prior", "require_scenarios", "stored_domains"]
