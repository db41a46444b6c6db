import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import digamma
from sklearn.feature_selection import mutual_info_regression

from steelyard.plugins.criteria.information import information, normalised_mutual_information
from support.screening import random_prices


def plain(x, y, k):
    """MI and H_x + H_y from every pairwise distance."""
    n = len(x)
    dx, dy = (abs(v[:, None] - v) + np.diag(np.full(n, np.inf)) for v in (x / x.std(), y / y.std()))
    radius = np.maximum(np.sort(np.maximum(dx, dy))[:, k - 1], 1e-12)
    margins = sum(digamma((d < radius[:, None]).sum(axis=1) + 1).mean() for d in (dx, dy))
    scale = np.log(radius / np.sqrt(np.mean(radius**2))).mean()
    return digamma(k) + digamma(n) - margins, 2 * (digamma(n) + scale) - margins


def sample(stocks=8, days=504):
    returns = random_prices(stocks + 1, days + 1).pct_change().to_numpy()[1:].copy()
    return returns[:, :-1], returns[:, -1]


def test_mutual_information_equals_scikit_learn_without_ties():
    returns, market = sample()
    expected = mutual_info_regression(returns, market, n_neighbors=3, random_state=0)
    assert expected.max() > 0.2
    np.testing.assert_allclose(np.maximum(information(returns, market)[0], 0), expected, atol=1e-9)


@given(
    st.integers(0, 10**6), st.integers(9, 400), st.integers(1, 6), st.sampled_from([0, 0.1, 0.6])
)
def test_it_equals_the_plain_formula_with_holidays_and_outliers(seed, days, k, idle):
    rng = np.random.default_rng(seed)
    market = rng.standard_t(3, days)
    returns = np.c_[
        market + rng.standard_normal(days),
        rng.standard_cauchy(days) ** 3,
        1000 + rng.standard_normal(days),
    ]
    holiday = (rng.random(days) < idle) & (np.arange(days) > 1)
    returns[holiday], market[holiday] = 0, 0
    returns[2:, 0] *= rng.random(days - 2) >= idle
    expected = [plain(x, market, k) for x in returns.T]
    np.testing.assert_allclose(np.transpose(information(returns, market, k)), expected, atol=1e-10)


def test_distances_that_tie_are_not_closer():
    # A deviation of exactly 4 leaves every distance a whole number of quarters.
    rng = np.random.default_rng(0)
    steps = np.tile([-7.0, -5, -2, -1, -1, 1, 1, 2, 5, 7], 10)
    x, y = rng.permutation(steps), rng.permutation(steps)
    assert x.std() == 4
    np.testing.assert_allclose(np.ravel(information(x[:, None], y)), plain(x, y, 3), atol=1e-12)


def test_nmi_is_the_clipped_ratio():
    returns, market = sample()
    returns[:, 0] = market
    mutual, entropies = np.transpose([plain(x, market, 3) for x in returns[:, 1:].T])
    nmi = normalised_mutual_information(returns, market)
    np.testing.assert_allclose(nmi[1:], np.clip(2 * mutual / entropies, 0, 1), atol=1e-12)
    assert nmi[0] == 1


def test_a_gap_or_a_flat_series_has_no_value():
    returns, market = sample(4)
    returns[7, 0], returns[:, 1], returns[:, 2] = np.nan, 0, 0.01
    assert np.isnan(normalised_mutual_information(returns, market)).tolist() == [1, 1, 1, 0]
    assert np.isnan(normalised_mutual_information(returns, np.zeros(504))).all()


def test_series_of_unequal_length_are_refused():
    returns, market = sample(2, 50)
    with pytest.raises(ValueError, match="equally long"):
        information(returns, market[1:])
