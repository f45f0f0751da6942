"""Nested pits found period by period, against every schedule of a tiny section."""

import itertools

import numpy as np
import pytest

from riskpit_cli.closure import list_arcs, pattern_graph
from riskpit_cli.scheduling.blocks.nested import NestedPits
from riskpit_cli.scheduling.problem import Window

PERIODS, GRAPH = 3, pattern_graph((2, 1, 4), [np.array([(0, 0, 1), (1, 0, 1)])])
TAILS, HEADS = list_arcs(GRAPH).T
EVERY = np.array(list(itertools.product(range(PERIODS + 1), repeat=GRAPH.size)))
EVERY = EVERY[(EVERY[:, TAILS] >= EVERY[:, HEADS]).all(axis=1)]


@pytest.mark.parametrize("above", [None, np.array([-1, -1, -1, -1, 0, 1, 2, 3])])
def test_they_are_the_best_and_a_stop_at_any_point_leaves_a_true_bound(above):
    random, pits = np.random.default_rng(0), NestedPits(GRAPH, PERIODS, above)
    allowed = (
        EVERY if above is None else EVERY[((EVERY == PERIODS) | (EVERY[:, above] < EVERY) | (above < 0)).all(axis=1)]
    )
    for trial in range(150):
        ends = allowed[random.integers(len(allowed), size=9)].astype(np.int16)
        window, values = Window(ends.min(axis=0), ends.max(axis=0)), random.normal(size=(PERIODS, GRAPH.size))
        inside = allowed[((window.earliest <= allowed) & (allowed <= window.latest)).all(axis=1)]
        worth = ((inside[:, None] <= np.arange(PERIODS)[:, None]) * values).sum(axis=(1, 2))
        polls = itertools.count(-(trial % 9))
        for stop in (lambda polls=polls: next(polls) >= 0, lambda: False):
            times, bound = pits.solve(values, window, 0.0, stop)
            (found,) = worth[(inside == times).all(axis=1)]
            assert bound >= worth.max()
        assert found == pytest.approx(bound)
