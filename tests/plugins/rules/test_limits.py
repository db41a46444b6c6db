"""Each limit is broken without its rule, and met with it."""

import numpy as np
import pandas as pd
import pytest

from steelyard.errors import ConfigError, DataError
from support.funds import (
    ASSETS,
    CARBON,
    ESG,
    TICKERS,
    VOLUME,
    drifted,
    prices,
    run_fund,
    said,
    targets,
)

ENERGY, ITALY = 1.0 * (ASSETS["sector"] == "Energy"), 1.0 * (ASSETS["country"] == "IT")


def long_average(weights, values):
    longs = weights.clip(lower=0)
    return longs @ values.fillna(0) / longs.sum(axis=1)


def limit(run, label):
    return run.limits[run.limits["limit"] == label].set_index("date")


@pytest.fixture(scope="module")
def free():
    return targets(run_fund({}))


@pytest.mark.parametrize(
    ("rules", "excess"),
    [
        ({"position_limit": {"long": 0.35}}, lambda w: w.max(axis=1) - 0.35),
        ({"position_limit": {"short": 0.08}}, lambda w: -w.min(axis=1) - 0.08),
        ({"min_position": {"long": 0.4}}, lambda w: 0.4 - w[w > 0].min(axis=1)),
        ({"min_position": {"short": 0.14}}, lambda w: 0.14 + w[w < 0].max(axis=1)),
        ({"cardinality": {"long": 2}}, lambda w: (w > 0).sum(axis=1) - 2),
        ({"cardinality": {"short": 1}}, lambda w: (w < 0).sum(axis=1) - 1),
        (
            {"sector_exposure": {"max": 0.51}},
            lambda w: w.T.groupby(ASSETS["sector"]).sum().max() - 0.51,
        ),
        (
            {"country_exposure": {"max": 0.55, "measure": "gross"}},
            lambda w: w.abs().T.groupby(ASSETS["country"]).sum().max() - 0.55,
        ),
        ({"country_exposure": {"min": 0.9, "only": ["IT"]}}, lambda w: 0.9 - w @ ITALY),
        ({"esg_floor": {"min": 75}}, lambda w: 75 - long_average(w, ESG)),
        (
            {"esg_floor": {"min": 57, "pillar": "social"}},
            lambda w: 57 - long_average(w, 100 - ESG),
        ),
        (
            {"attribute_limit": {"name": "carbon", "max": 50}},
            lambda w: long_average(w, CARBON) - 50,
        ),
        (
            {"attribute_limit": {"name": "carbon", "min": 280, "measure": "net"}},
            lambda w: 280 - w @ CARBON,
        ),
    ],
)
def test_a_limit_binds(free, rules, excess):
    assert excess(free).max() > 1e-3
    assert excess(targets(run_fund(rules))).max() < 1e-7


@pytest.mark.parametrize("measure", ["net", "gross"])
def test_a_relative_limit_is_shown_as_the_difference_from_the_benchmark(measure):
    centre = 0.0 if measure == "net" else 0.3  # the gross weights sum to 1.6
    rule = {"min": centre - 0.02, "max": centre + 0.02, "relative": True, "measure": measure}
    run = run_fund({"sector_exposure": rule})
    weights = targets(run) if measure == "net" else targets(run).abs()
    active = weights @ ENERGY - 0.5
    assert (active - centre).abs().max() == pytest.approx(0.02)
    shown = limit(run, f"Energy: {measure} weight less the benchmark's")
    np.testing.assert_allclose(shown["value"], active, atol=1e-12)


def test_an_average_is_shown_in_its_own_units_whatever_the_budgets():
    run = run_fund({"esg_floor": {"min": 45}, "short_ban": {}}, {"end": "2020-03-31"})
    assert run.rebalances["long_only"].tolist() == [False, False, True]
    shown = limit(run, "long book's ESG score")
    np.testing.assert_allclose(shown["value"], long_average(targets(run), ESG))
    assert (shown["lower"] == 45).all()


def without_sector(*tickers):
    return ASSETS.assign(sector=ASSETS["sector"].mask(ASSETS.index.isin(tickers), ""))


def test_stocks_with_no_sector_are_one_group_that_need_not_be_held():
    run = run_fund({"sector_exposure": {"max": 0.34}}, assets=without_sector("A", "B"))
    unknown = targets(run)[["A", "B"]].sum(axis=1)
    assert unknown.max() <= 0.34 + 1e-9
    np.testing.assert_allclose(limit(run, "unknown sector: net weight")["value"], unknown)
    neutral = without_sector("F")
    assert len(run_fund({"sector_exposure": {"min": 0.2}}, assets=neutral).rebalances) == 2


def test_stocks_with_no_sector_may_be_left_out_or_refused():
    rule, assets = {"max": 0.9, "missing": "exclude"}, without_sector("A", "L")
    run = run_fund({"sector_exposure": rule}, assets=assets)
    assert not targets(run)[["A", "L"]].any(axis=None)
    assert "not held: A, L" in said(run, "rule")
    with pytest.raises(DataError, match="no known sector for A, L"):
        run_fund({"sector_exposure": rule | {"missing": "error"}}, assets=assets)
    with pytest.raises(DataError, match="import assets"):
        run_fund({"sector_exposure": {"max": 0.9}}, assets=without_sector(*TICKERS))


def test_a_misspelt_group_is_an_error():
    with pytest.raises(ConfigError, match=r"sector 'Enrgy'. Did you mean 'Energy'"):
        run_fund({"sector_exposure": {"max": 0.5, "only": ["Enrgy"]}})


def test_a_missing_value_is_never_zero(free):
    rule, carbon = {"name": "carbon", "max": 100}, CARBON.mask(CARBON.index == "A")
    assert free["A"].any()
    run = run_fund({"attribute_limit": rule}, carbon=carbon)
    assert not targets(run)["A"].any()
    assert "have no carbon, so they are not held long: A." in said(run, "rule")
    run = run_fund({"attribute_limit": rule | {"missing": 200}}, carbon=carbon)
    shown = limit(run, "long book's carbon")["value"]
    assert targets(run)["A"].any()
    np.testing.assert_allclose(shown, long_average(targets(run), carbon.fillna(200)))
    with pytest.raises(DataError, match="no carbon for A"):
        run_fund({"attribute_limit": rule | {"missing": "error"}}, carbon=carbon)
    with pytest.raises(DataError, match="no carbon for A, B"):
        run_fund({"attribute_limit": rule | {"max_age": 5}})


def test_turnover_is_limited_from_the_second_rebalance_and_strays_only_shrink():
    orders = {"2019-12-02": TICKERS, "2020-02-03": list("EFGHABIJCDKL")}
    settings = {"execution.lag": 1, "end": "2020-04-30"}
    run = run_fund({"turnover": {"max": 0.2}}, settings, orders=orders)
    weights = targets(run)
    held = drifted(run).loc[weights.index]
    moved = (weights - held).abs().sum(axis=1) / 2
    assert moved.iloc[0] == pytest.approx(0.8)
    assert moved.iloc[1:].max() == pytest.approx(0.2)
    strays = list("ABCDIJ")  # C and D were long, and are now in the short class
    kept = weights[strays].iloc[1:].where(weights[strays] * held[strays] > 0, 0.0)
    kept[["C", "D"]] = kept[["C", "D"]].clip(lower=0)
    assert (kept.abs() <= held[strays].iloc[1:].abs() + 1e-9).all(axis=None)
    assert not (weights - kept)[list("ABIJ")].iloc[1:].any(axis=None)
    np.testing.assert_allclose(run.rebalances["outside_class"][1:], kept.abs().sum(axis=1))
    assert kept.abs().sum(axis=1).iloc[0] > 0.5


def test_liquidity_caps_a_position_by_traded_value_and_nav():
    run = run_fund({"liquidity": {"share": 0.8, "days": 10}})
    weights, nav = targets(run), run.nav.set_index("date")["nav"]
    caps = (0.8 * (prices() * VOLUME).rolling(10).mean()).div(nav, axis=0).loc[weights.index]
    assert (weights.abs() - caps).max(axis=None) == pytest.approx(0, abs=1e-9)


def test_a_stock_with_no_volume_is_not_taken_to_be_liquid():
    run = run_fund({"liquidity": {"share": 100}}, volume=VOLUME.mask(VOLUME.index == "A"))
    assert not targets(run)["A"].any()
    assert "no recent volume, so they are not held: A" in said(run, "rule")


@pytest.mark.parametrize(
    ("name", "rule", "message"),
    [
        ("position_limit", {}, "give long or short"),
        ("position_limit", {"long": 10}, r"0\.1 is 10%"),
        ("position_limit", {"short": -0.03}, "short is a share of NAV from 0"),
        ("cardinality", {"long": 0}, "long must be 1 or more"),
        ("cardinality", {"long": 2.5}, "integer"),
        ("turnover", {"max": 40}, r"0\.1 is 10%"),
        ("sector_exposure", {"min": 0.3, "max": 0.2}, "above max"),
        ("country_exposure", {"max": 25}, r"0\.1 is 10%"),
        ("esg_floor", {"min": 150}, "0 to 100"),
        ("esg_floor", {"min": 50, "missing": "zero"}, "'error' or 'benchmark'"),
        ("attribute_limit", {"name": "carbon"}, "give min or max"),
        ("liquidity", {"share": -1}, "share must be"),
    ],
)
def test_bad_parameters_are_refused(name, rule, message):
    with pytest.raises(ConfigError, match=f"rules.{name}.*{message}"):
        run_fund({name: rule})


def test_the_order_of_rules_changes_nothing():
    rules = {
        "esg_floor": {"min": 65},
        "short_ban": {"calendar": "europe_2020", "treatment": "no_increase"},
        "position_limit": {"long": 0.6, "short": 0.1},
        "turnover": {"max": 0.3},
    }
    one, other = (
        targets(run_fund(dict(items), {"end": "2020-05-29"}))
        for items in (rules.items(), reversed(rules.items()))
    )
    pd.testing.assert_frame_equal(one, other, atol=1e-9)
