from types import SimpleNamespace

import numpy as np
import pytest

from riskpit_cli.scheduling.capacities import Capacities
from riskpit_cli.scheduling.parcels import Parcels
from riskpit_cli.scheduling.processing.destinations import Grouped, route, route_schedule, split
from tests.scheduling.small_problems import best_gains


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("processes", [1, 2, 5])
def test_plants_are_filled_as_a_linear_program_would(processes, ties):
    random = np.random.default_rng(processes)
    tonnes = np.full(200, 2700.0) if ties else random.uniform(100, 3000, 200)
    margins = random.integers(-1, 4, (200, processes)) if ties else random.lognormal(1, 1, (200, processes)) - 1
    parcels = Parcels(
        np.arange(200, dtype=np.int32), margins * tonnes[:, None], tonnes[:, None, None] * np.eye(processes)
    )
    rates = random.uniform(1e4, 6e4, (3, processes)) / processes
    rates[0, 0], rates[2] = 0, 1e6
    problem = SimpleNamespace(plants=Capacities.at_most("abcde"[:processes], rates), dump=True)
    times = random.integers(0, 4, 200).astype(np.int16)
    routing = route_schedule(parcels, times, problem.plants, True)
    shares = split(parcels, times, routing, True)
    assert shares.min() >= 0
    assert shares.sum(axis=1).max() <= 1 + 1e-12
    assert not shares[times == 3].any()
    for period in range(3):
        now = times == period
        assert routing.gain[period] == pytest.approx(best_gains(parcels, now[None], problem, period)[0], rel=1e-10)
        assert (shares * parcels.gain)[now].sum() == pytest.approx(routing.gain[period], rel=1e-10)
        assert (tonnes[now] @ shares[now] <= rates[period] + 1e-6).all()


def test_the_price_of_a_full_plant_is_the_margin_of_the_last_tonne_in():
    parcels = Parcels(np.arange(3, dtype=np.int32), np.array([[50.0], [30], [10]]), np.full((3, 1, 1), 10.0))
    routing = route_schedule(parcels, np.zeros(3, np.int16), Capacities.at_most(["mill"], np.array([[15.0]])), True)
    assert (routing.gain[0], routing.prices[0, 0]) == pytest.approx((65, 3))


def test_one_vastly_rich_parcel_does_not_buy_its_way_past_the_rate():
    gain, use = np.array([[1.0]] * 99 + [[1e3]]), np.array([1.0] * 99 + [1e-5]).reshape(-1, 1, 1)
    closed = Capacities.at_most(["mill"], np.zeros((1, 1)))
    routing = route_schedule(Parcels(np.arange(100, dtype=np.int32), gain, use), np.zeros(100, np.int16), closed, True)
    assert routing.gain[0] == 0
    assert not routing.excess.any()


def test_a_blend_that_shuts_all_rock_out_has_the_lowest_price_that_does():
    gain, excess = np.random.default_rng(0).uniform(1, 9, (2, 120))
    parcels, times = Parcels(np.arange(120, dtype=np.int32), gain[:, None], excess[:, None, None]), np.arange(120) // 3
    routing = route_schedule(parcels, times, Capacities.at_most(["blend"], np.zeros((40, 1))), True)
    assert routing.prices[:, 0] == pytest.approx((gain / excess).reshape(40, 3).max(axis=1))
    assert not split(parcels, times, routing, True).any()


def test_a_share_that_is_only_rounding_puts_no_price_on_a_blend():
    parcels = Grouped(np.arange(3), np.full((2, 1), 5.0), np.array([1.0, 2.0]).reshape(2, 1, 1))
    routing = route(
        parcels, np.array([[2e-16, 0]]), Capacities.at_most(["blend"], np.zeros((1, 1))), True, np.array([1e6])
    )
    assert routing.prices[0, 0] <= 5
