import pytest

from riskpit_cli.scheduling.processing import fitting


@pytest.fixture(autouse=True)
def short_fits(monkeypatch):
    """A dozen runs for each rule, where a mine this small would get hundreds. What is tested holds for any rule."""
    monkeypatch.setattr(fitting, "_MOST_RUNS", 12)
