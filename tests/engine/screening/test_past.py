"""Earlier values with the returns that followed, `rank_ic`, and the mistakes that a run names."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import spearmanr

import steelyard
from steelyard import ConfigError, PluginError, testing
from steelyard.engine.config.settings import Preprocessing
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.screening.preprocessing import preprocess
from steelyard.workspace import Workspace, components_of
from support.markets import days, snapshot_of
from support.runs import QUICK, assert_same_tables

DAYS, TICKERS = days(1050), [f"S{i:03}" for i in range(100)]
ENDS = DAYS.to_series().resample("ME").last().iloc[:-1].pipe(pd.DatetimeIndex)
SETTINGS = {"screening.window": 15, "benchmark": "equal_weighted", "start": False, "end": False}


def planted(seed=0):
    """Synthetic prices, a signal whose correlation with the next month is about 0.1, and noise."""
    rng = np.random.default_rng(seed)
    signal, noise = (pd.DataFrame(t, ENDS, TICKERS) for t in rng.normal(size=(2, len(ENDS), 100)))
    drift = signal.reindex(DAYS, method="ffill").shift().fillna(0) * 0.1 * 0.01 / np.sqrt(21)
    return 100 * np.exp((drift + rng.normal(0, 0.01, drift.shape)).cumsum()), signal, noise


CLOSE, SIGNAL, NOISE = planted()
FOLLOWING = CLOSE.loc[ENDS].shift(-1) / CLOSE.loc[ENDS] - 1


def run(criteria, close=CLOSE, threads=1, data=None, **settings):
    strategy = load_strategy(QUICK, SETTINGS, settings, {"criteria": criteria})
    workspace = Workspace(snapshot_of(close, **(data or {})), threads)
    return workspace.backtest(strategy, components_of(strategy))


def test_a_criterion_gets_the_earlier_values_and_the_returns_that_followed():
    close, seen = CLOSE.copy(), {}
    close.loc[ENDS[3] + pd.Timedelta(days=6) < DAYS, "S007"] = np.nan

    def spy(view):
        seen[view.date] = view.past(3, horizon=2), view.criteria()
        return view.criteria()["signal"]

    found = run({"signal": SIGNAL, "spy": spy, "later": NOISE}, close, end=ENDS[6])
    assert found.rebalances["date"].iloc[0] == ENDS[2]
    past, today = seen[ENDS[6]]
    levels = close.ffill().loc[ENDS]
    columns = {"signal": SIGNAL, "forward_return": levels.shift(-2) / levels - 1}
    expected = pd.DataFrame({name: table.iloc[2:5].stack() for name, table in columns.items()})
    expected = expected.drop((ENDS[4], "S007"))
    assert past.index.names == ["date", "ticker"] and list(past) == list(expected)
    assert past.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(past, expected, rtol=1e-12)
    assert today["signal"].to_dict() == SIGNAL.iloc[6].drop("S007").to_dict()


def test_rank_ic_follows_its_formula_and_credits_the_planted_signal():
    criteria = {"signal": {"use": -SIGNAL, "lower_is_better": True}, "noise": NOISE}
    found = run(criteria, weighting={"use": "rank_ic", "periods": 24})
    weights = found.criterion_weights.pivot(index="date", columns="criterion", values="weight")
    ic = pd.DataFrame(
        {
            name: [spearmanr(table.loc[d], FOLLOWING.loc[d]).statistic for d in ENDS]
            for name, table in (("noise", NOISE), ("signal", SIGNAL))
        }
    )
    credit = ic.shift().rolling(24, min_periods=6).mean().clip(lower=0)
    np.testing.assert_allclose(weights, credit.div(credit.sum(axis=1), axis=0).fillna(0.5))
    assert weights["signal"].iloc[12:].mean() > 0.85
    assert found.notes.loc[found.notes["kind"] == "weighting", "date"].tolist() == list(ENDS[:6])
    assert not any("look-ahead" in caveat for caveat in found.caveats)


def test_reading_the_past_depends_on_neither_the_threads_nor_the_span():
    def learn(view):
        past = view.past(5)
        return view.criteria()["signal"] * past["signal"].corr(past["forward_return"])

    criteria = {
        "signal": SIGNAL,
        "learn": learn,
        "again": lambda v: learn(v) + v.criteria()["learn"],
    }
    one, many = (run(criteria, threads=n, weighting="rank_ic", end=ENDS[14]) for n in (1, 4))
    assert_same_tables(one, many)
    part = run(criteria, weighting="rank_ic", start=ENDS[10], end=ENDS[11]).criterion_weights
    whole = one.criterion_weights
    assert whole[whole["date"].isin(ENDS[10:12])].to_numpy().tolist() == part.to_numpy().tolist()


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda v: v.at(v.date + pd.Timedelta(days=1)), PluginError, "on or before its own"),
        (lambda v: v.at(ENDS[0]).at(ENDS[1]), PluginError, "on or before its own"),
        (lambda v: v.at(-1), PluginError, "a date, such as"),
        (lambda v: v.at("2020-13-01"), PluginError, "month"),
        (lambda v: v.past(3, horizon=0), PluginError, "whole number from 1 up"),
        (lambda v: v.past(3, min_periods=4), PluginError, "min_periods from 0"),
        (lambda v: v.criteria(), ConfigError, "List it after those"),
    ],
    ids=range(7),
)
def test_the_future_and_bad_arguments_are_refused(function, error, message):
    with pytest.raises(error, match=message) as raised:
        run({"mine": function}, end=ENDS[2])
    assert type(raised.value) is error


def test_an_earlier_view_is_the_one_that_a_criterion_had_then():
    close, seen = CLOSE.copy(), {}
    close.loc[: ENDS[2], "S001"] = close.loc[ENDS[3] + pd.Timedelta(days=1) :, "S002"] = np.nan

    def summary(view):
        variance = view.risk().specific_variance.to_dict()
        return (
            view.prices(3).to_dict(),
            variance,
            view.regime,
            view.past(2, min_periods=0).to_dict(),
        )

    def spy(view):
        seen[view.date] = summary(view)
        if view.date == ENDS[4]:
            assert all(summary(view.at(date)) == seen[date] for date in ENDS[:5])
            assert view.select(["S001"]).at(ENDS[0]).tickers.tolist() == ["S001"]
            assert view.at("2020-03-01").date == ENDS[1]
        return view.returns(2).sum()

    def regime(view):
        return steelyard.Regime(str(view.date))

    assert len(run({"spy": spy}, close, end=ENDS[4], risk="shrunk", regime=regime).rebalances) == 5


def test_a_matrix_can_still_be_copied_and_pickled():
    matrix = testing.sample_matrix()
    assert copy.deepcopy(matrix).past(2).equals(matrix.past(2))
    assert (pickle.loads(pickle.dumps(matrix)).values == matrix.values).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_criterion_that_knows_the_future_is_flagged(sign):
    leak = sign * (FOLLOWING + 0.07 * NOISE)  # its rank correlation is about 0.5
    caveats = run({"signal": SIGNAL, "leak": leak}, end=ENDS[8]).caveats
    [flagged] = [caveat for caveat in caveats if "look-ahead" in caveat]
    assert "criterion leak" in flagged and "over 8 dates" in flagged


def test_unmatched_labels_and_infinite_values_are_named():
    slipped = SIGNAL.rename(columns={name: name.lower() for name in TICKERS[:23]})
    criteria = {
        "table": slipped,
        "function": lambda v: slipped.loc[v.date].to_dict(),
        "ratio": NOISE.assign(S050=np.inf, S060=-np.inf),
        "wider": lambda v: NOISE.loc[v.date],
    }
    close = CLOSE.assign(S099=CLOSE["S099"].where(ENDS[5] < DAYS))
    caveats = " ".join(run(criteria, close, end=ENDS[2]).caveats)
    for label in ("table", "function"):
        assert f"{label} has 23 labels matching no ticker: 's000', 's001', 's002' and 20" in caveats
    assert "no value for 23 of 99 stocks: S000" in caveats
    assert "ratio is infinite for 2 stocks: S050, S060" in caveats and "wider has" not in caveats


@given(
    st.lists(st.tuples(st.sampled_from([1, 2, 3, 5, np.nan]), st.sampled_from("ab ")), min_size=1)
)
def test_ranks_within_groups_are_those_of_pandas(rows):
    values, groups = (pd.Series(column) for column in zip(*rows, strict=True))
    by_group = values.groupby(groups)
    expected = ((by_group.rank() - 1) / (by_group.transform("count") - 1)).fillna(0.5)
    found = preprocess(values.to_numpy(float), Preprocessing(), groups.to_numpy(object))
    assert found.tolist() == approx(expected.tolist())


def test_within_and_missing_in_a_run(tmp_path):
    sectors = ["Energy", "Banks"] * 50
    described = {"name": "", "country": "FR", "currency": "EUR", "sector": sectors}
    data = {"assets": pd.DataFrame({"ticker": TICKERS, **described})}
    criteria = {
        "a": {"use": SIGNAL + np.tile([0, 100], 50), "within": "sector"},
        "b": {"use": NOISE.drop(columns=["S001", "S002"]), "missing": "neutral"},
        "c": NOISE.drop(columns="S002"),
    }
    found = run(criteria, data=data, start=ENDS[1], end=ENDS[2])
    screening, details = (t[:100].set_index("ticker") for t in (found.screening, found.details))
    by_sector = SIGNAL.iloc[1].mask(details.index == "S002").groupby(np.array(sectors))
    expected = (by_sector.rank() - 1) / (by_sector.transform("count") - 1)
    np.testing.assert_allclose(details["value.a"], expected)
    assert details["value.b"]["S001"] == NOISE.iloc[1].drop(["S001", "S002"]).median()
    assert np.isnan(screening["b"]["S001"]) and screening["class"]["S001"] != "excluded"
    assert screening["reason"]["S002"] == "no value for c"
    eligible = details[["value.a", "value.b"]].dropna()
    ic = eligible.corrwith(FOLLOWING.iloc[1], method="spearman")
    assert found.scorecard()["rank_correlation"][["a", "b"]].tolist() == approx(ic.tolist())
    assert re.search(r"\n +b +-?[\d.]+ +50 +33", str(found.explain("S001")))
    found.write(tmp_path / "run")
    with pytest.raises(ConfigError, match="no stock in the store has a sector"):
        run(criteria, end=ENDS[2])


@pytest.mark.parametrize(
    "read",
    [lambda v: v.criteria()["later"], lambda v: v.criteria().later, lambda v: v.past(2)[["later"]]],
)
def test_reading_a_later_criterion_says_to_reorder_them(read):
    with pytest.raises(ConfigError, match=r"reads 'later', but .* listed before it: signal\."):
        run({"signal": SIGNAL, "reader": read, "later": NOISE}, end=ENDS[4])
