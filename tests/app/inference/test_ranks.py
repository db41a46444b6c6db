import numpy as np
import pytest
from scipy.stats import norm, page_trend_test

from steelyard.inference import page_test, signed_rank_verdict
from steelyard.inference.ranks import page_z


@pytest.mark.parametrize(("statistic", "z"), [(30375, 3.8414), (29220, 1.0235), (30060, 3.0729)])
def test_the_papers_table_7(statistic, z):
    assert page_z(statistic, 30, 15) == pytest.approx(z, abs=5e-5)


def test_pages_statistic_is_scipys():
    leads = np.random.default_rng(0).normal(size=(30, 15)).round(1) + 0.05 * np.arange(15)
    found = page_test(leads)
    assert found.statistic == page_trend_test(leads).statistic
    assert found.p_value == pytest.approx(norm.sf(page_z(found.statistic, 30, 15)))
    assert found.p_value < 0.05 < page_test(-leads).p_value


def test_signed_ranks():
    # Six leads of one sign have p = 2/64, and five have 2/32.
    assert signed_rank_verdict([1, 2, 3, 4, 5, 6]) == 1
    assert signed_rank_verdict([-1, -2, -3, -4, -5, -6]) == -1
    assert signed_rank_verdict([1, 2, 3, 4, 5, 0]) == 0
    assert signed_rank_verdict([0] * 10) == 0
    assert signed_rank_verdict([*range(1, 20), -1000]) == 1
