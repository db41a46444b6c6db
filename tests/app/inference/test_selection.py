import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from steelyard.inference import deflated_sharpe, holm, overfitting
from steelyard.inference.selection import expected_best, probabilistic_sharpe


def test_holm_by_hand():
    adjusted = holm([0.01, 0.04, math.nan, 0.03, 0.005])
    np.testing.assert_allclose(adjusted, [0.03, 0.06, math.nan, 0.06, 0.02])


@given(st.lists(st.floats(0, 1), min_size=1, max_size=20))
def test_holm_keeps_the_order_and_lies_within_bonferroni(values):
    values = np.array(values)
    adjusted = holm(values)
    assert (values <= adjusted).all()
    assert (adjusted <= np.minimum(len(values) * values, 1)).all()
    assert (np.diff(adjusted[np.argsort(values)]) >= 0).all()


@pytest.mark.parametrize("trials", [10, 100, 1000])
def test_the_hurdle_is_near_the_expected_maximum_of_normal_draws(trials):
    x = np.linspace(-8, 8, 4001)
    density = trials * stats.norm.pdf(x) * stats.norm.cdf(x) ** (trials - 1)
    assert expected_best(trials, 0.04) == pytest.approx(
        0.2 * np.trapezoid(x * density, x), rel=0.03
    )


def test_the_confidence_is_calibrated_on_skewed_returns():
    """Where the hurdle is the true Sharpe ratio, the confidence is uniform."""
    returns = 1.5 - np.random.default_rng(3).exponential(size=(2000, 1000))  # mean 0.5, deviation 1
    ratios = returns.mean(axis=1) / returns.std(axis=1, ddof=1)
    found = [probabilistic_sharpe(ratio, 0.5, 1000, -2, 9) for ratio in ratios]
    assert stats.norm.ppf(found).std() == pytest.approx(1, abs=0.04)
    assert np.mean(found) == pytest.approx(0.5, abs=0.03)


def test_deflation_uses_the_series_own_moments():
    returns = np.random.default_rng(0).standard_t(5, 60) * 0.03 + 0.015
    trials = [0.1, 0.25, 0.3, 0.4]
    expected = probabilistic_sharpe(
        returns.mean() / returns.std(ddof=1),
        expected_best(4, np.var(trials, ddof=1)),
        60,
        stats.skew(returns),
        stats.kurtosis(returns, fisher=False),
    )
    assert deflated_sharpe(returns, trials) == pytest.approx(expected)
    assert deflated_sharpe(returns, [0.3]) > expected
    assert deflated_sharpe(returns[:11], trials) is None
    assert deflated_sharpe(np.zeros(60), trials) is None


def test_overfitting_follows_the_plain_procedure():
    returns = np.random.default_rng(1).normal(0.01, 0.05, (35, 6))
    blocks, logits = np.split(returns[3:], 8), []
    for chosen in combinations(range(8), 4):
        inside = np.vstack([blocks[i] for i in chosen])
        outside = np.vstack([blocks[i] for i in range(8) if i not in chosen])
        best = (inside.mean(axis=0) / inside.std(axis=0)).argmax()
        rank = stats.rankdata(outside.mean(axis=0) / outside.std(axis=0))[best] / 7
        logits.append(math.log(rank / (1 - rank)))
    found = overfitting(returns, blocks=8)
    assert found.probability == pytest.approx(np.mean(np.array(logits) < 0))
    assert (found.trials, found.returns) == (6, 32)


def test_noise_overfits_half_the_time_and_skill_never():
    noise = np.random.default_rng(2).normal(0, 0.05, (200, 24, 5))
    assert np.mean([overfitting(one, 8).probability for one in noise]) == pytest.approx(
        0.5, abs=0.05
    )
    assert overfitting(noise[0] + [0.2, 0, 0, 0, 0]).probability == 0
    assert overfitting(noise[0][:, :1]) is None
    assert overfitting(noise[0][:11]) is None
