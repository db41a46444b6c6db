from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steelyard.plugins.solvers import Equal, Score
from support.mandates import market_problem
from support.markets import problem_of


def scored(scores, side, short=0.3):
    return replace(problem_of(np.zeros((2, len(side))), side, short), scores=np.array(scores))


def test_equal_passes_what_a_cap_cuts_off_to_the_others():
    problem = scored([1, 1, 1, 0, 0], [1, 1, 1, -1, -1]).cap([0.1, 1, 1, 1, 1])
    assert Equal()(problem, None, None).weights == pytest.approx([0.1, 0.6, 0.6, -0.15, -0.15])


def test_score_favours_the_best_longs_and_the_worst_shorts():
    problem = scored([0.8, 0.5, 0.2, 0.0], [1, 1, -1, -1], 0.18)
    expected = [1.18 * 8 / 13, 1.18 * 5 / 13, -0.08, -0.1]
    assert Score()(problem, None, None).weights == pytest.approx(expected)


def test_stocks_without_a_score_take_only_what_the_others_cannot():
    problem = scored([0.9, np.nan, 0.0], [1, 1, 1], 0.0)
    assert Score()(problem, None, None).weights == pytest.approx([1, 0, 0])
    assert Score()(problem.cap(0.6), None, None).weights == pytest.approx([0.6, 0.2, 0.2])


@pytest.mark.parametrize("solver", [Equal(), Score()])
@given(st.integers(0, 10**6), st.sampled_from([1.0, 1.1, 3.0]))
def test_baselines_meet_any_caps_that_can_hold_the_budgets(solver, seed, room):
    rng, problem = np.random.default_rng(seed), market_problem(seed, days=2)
    caps = rng.random(18)
    long, short = (caps / caps[problem.side == side].sum() * room for side in (1, -1))
    problem = replace(problem.cap(1.3 * long, 0.3 * short), scores=rng.normal(0, 5, 18))
    assert problem.violations(solver(problem, None, None).weights) == []
