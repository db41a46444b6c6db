"""The regression on imported factors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import steelyard
from steelyard import DataError
from steelyard.report import run_report
from support.markets import days
from support.reports import words
from support.runs import replay

RNG = np.random.default_rng(0)
WEEKDAYS = pd.bdate_range("2018-12-31", "2020-12-31", name="date")  # Paris is closed on some
DAILY = pd.DataFrame(RNG.normal(0, 0.01, (len(WEEKDAYS), 2)), WEEKDAYS, ["Mkt-RF", "HML"])
DAILY["RF"] = RNG.uniform(0, 0.0002, len(WEEKDAYS))
DOLLARS = pd.Series(1.1 * RNG.lognormal(0, 0.005, len(WEEKDAYS)).cumprod(), WEEKDAYS)  # per euro
IN_DOLLARS = (1 + DAILY @ [1.2, -0.5, 1] + RNG.normal(0.0005, 0.003, len(WEEKDAYS))).cumprod()
CLOSE = (IN_DOLLARS / DOLLARS).reindex(days(520, "2018-12-31")).dropna().to_frame("A")
FX = DOLLARS.to_frame("rate").reset_index().assign(currency="USD")


def regressed(factors, frequency="daily", currency="USD", settings=None, fx=FX):
    rows = factors.rename_axis(columns="factor").stack().dropna().rename("value").reset_index()
    rows = rows.assign(name="three", frequency=frequency, currency=currency)
    settings = {"factors": "three", **(settings or {})}
    return replay(CLOSE, {0: {"A": 1}}, settings, factors=rows, fx=fx)


def assert_equals_statsmodels(run, returns, factors, lags):
    design = sm.add_constant(factors[["Mkt-RF", "HML"]])
    peer = sm.OLS(returns - factors["RF"], design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
    assert run.regression["term"].tolist() == ["alpha", "Mkt-RF", "HML"]
    expected = np.column_stack([peer.params, peer.tvalues, peer.bse])
    assert_allclose(run.regression[["estimate", "t", "standard_error"]], expected, rtol=1e-9)
    assert run.info["regression"]["observations"] == peer.nobs


def test_daily_factors_are_compounded_over_the_holidays_of_either(tmp_path):
    factors = DAILY.drop(pd.to_datetime(["2019-07-04", "2020-11-26"]))
    run, shared = regressed(factors), CLOSE.index.intersection(factors.index)
    returns = IN_DOLLARS[shared].pct_change().iloc[1:]
    assert_equals_statsmodels(run, returns, (1 + factors).cumprod().loc[shared].pct_change()[1:], 5)
    run.write(tmp_path, report=False)
    page = words(run_report(steelyard.open_run(tmp_path)))
    assert f"Alpha, per year {252 * run.regression['estimate'][0]:+.2%}" in page
    assert "daily returns in USD" in page


def test_monthly_factors_that_stop_early_are_matched_by_month():
    factors = ((1 + DAILY).resample("ME").prod() - 1).loc["2019-01":"2020-08"]
    run = regressed(factors, "monthly")
    returns = IN_DOLLARS[CLOSE.index].resample("ME").last().pct_change()[factors.index]
    assert_equals_statsmodels(run, returns, factors, 2)
    assert "covers 83% of the run, from 2018-12-31 to 2020-08-31" in " ".join(run.caveats)


def test_what_the_factors_do_not_state_is_assumed_aloud():
    factors = DAILY.loc[CLOSE.index]
    run = regressed(factors.drop(columns="RF"), currency="", settings={"risk_free": 0.0365})
    rate = CLOSE.index.to_series().diff().dt.days / 10_000
    assert_equals_statsmodels(run, CLOSE["A"].pct_change()[1:], factors.assign(RF=rate)[1:], 5)
    assert "assumed to be in EUR" in " ".join(run.caveats)
    assert "no column RF" in " ".join(run.caveats)


@pytest.mark.parametrize(
    ("factors", "message"),
    [(DAILY[:6], "cover 4 of the run's days"), (DAILY.assign(Twin=DAILY["HML"]), "a combination")],
)
def test_with_no_regression_a_caveat_says_why(factors, message):
    run = regressed(factors)
    assert run.regression.empty and message in " ".join(run.caveats)


def test_what_the_store_lacks_is_named():
    with pytest.raises(DataError, match=r"no factor returns named 'tree'.*three"):
        regressed(DAILY, settings={"factors": "tree"})
    with pytest.raises(DataError, match=r"'three' is in USD.*import fx"):
        regressed(DAILY, fx=None)
