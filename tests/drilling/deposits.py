"""Small deposits whose scenarios are drawn from a known covariance."""

from functools import cache

import numpy as np
import polars as pl
import yaml
from scipy.spatial.distance import cdist

import riskpit

SHAPE = (16, 12, 5)
CENTRES = np.indices(SHAPE).reshape(3, -1).T[np.random.default_rng(0).permutation(np.prod(SHAPE))] * 10.0 + 5
SATELLITE = (120, 60, 30)
SETTINGS = {
    "economics": {
        "mining_cost": 2,
        "elements": {"cu": {"grade_unit": "%", "price": 3000, "price_unit": "t"}},
        "processes": {"mill": {"cost": 10, "recovery": {"cu": 0.85}}},
    },
    "slopes": {"angle": 45},
    "scenarios": {"in_sample": 30},
    "risk": {"measure": "expected"},
}


@cache
def covariance(ranges=(70, 45, 30)):
    lags = np.minimum(cdist(*[CENTRES / ranges] * 2), 1)
    return 0.9 * (1 - 1.5 * lags + 0.5 * lags**3) + 0.1 * np.eye(len(CENTRES))


@cache
def _factor(ranges):
    return np.linalg.cholesky(covariance(ranges)).T


def fields(count, seed, ranges=(70, 45, 30)):
    """(count, blocks) standard normal scores."""
    return np.random.default_rng(seed).standard_normal((count, len(CENTRES))) @ _factor(ranges)


def copper(count, seed):
    """A rich body in the west that is well known, and a doubtful satellite in the east."""
    rich, doubtful = (np.exp(-(((CENTRES - at) / (22, 22, 14)) ** 2).sum(axis=1)) for at in ((40, 60, 35), SATELLITE))
    spread = np.where(CENTRES[:, 0] > 80, 0.7, 0.08)
    return (0.02 + 2 * rich + 1.0 * doubtful) * np.exp(spread * fields(count, seed, (120, 120, 120)) - spread**2 / 2)


def model_of(scenarios, **more):
    return riskpit.model_from_arrays(*CENTRES.T, size=10, tonnage=2700.0, scenarios=scenarios, **more)


def grades_of(model, name="cu"):
    return np.array(list(model.rows(name, range(model.scenario_count))))


def samples_of(blocks, **truths):
    return pl.DataFrame(CENTRES[blocks], ["x", "y", "z"], orient="row").with_columns(
        **{name: truth[blocks] for name, truth in truths.items()}
    )


def write_case(folder, model, **settings):
    """The path of a config for this model."""
    folder.mkdir(exist_ok=True)
    model.save(folder / "model.h5")
    (folder / "config.yaml").write_text(yaml.safe_dump({"model": "model.h5", **SETTINGS, **settings}))
    return folder / "config.yaml"
