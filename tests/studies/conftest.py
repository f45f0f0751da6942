import pytest

from tests.studies.mines import two_metal_mine

STUDY = {
    "sensitivities": {
        "economics.elements.cu.price": [0.8, 1.1],
        "economics.processes.mill.recovery.au": [0.5],
        "economics.mining_cost": [1, 2],
        "schedule.capital_cost": [1.3],
        "schedule.discount_rate": [0.5],
    },
    "cases": {
        "=small <b>": {"schedule.processing_rate.mill": 3000, "schedule": {"capital_cost": [2.9e5, 5e4]}},
        "untaxed": {"schedule.tax": None},
    },
    "class_attribute": "category",
    "cut_offs": {"cu": [0, 0.5]},
}


@pytest.fixture(scope="package")
def studied(riskpit, tmp_path_factory):
    """The config of a mine whose study is in its output folder. Do not change that."""
    config = two_metal_mine(tmp_path_factory.mktemp("study"), study=STUDY)
    riskpit("study", config, "--jobs", 2)
    return config
