import json
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import steelyard
from steelyard import ConfigError, run_study
from steelyard.engine.accounting.measures import Performance
from steelyard.study.backtest_tables import extract_of
from steelyard.study.choices import Choice, Ranking, choose
from steelyard.study.report.page import study_report
from steelyard.study.settings import WalkForwardSettings
from steelyard.study.walk_forward import follow
from support.histories import DAYS, eventful_run
from support.reports import figures, words
from support.signals import planted_market, store_of

CLOSE = planted_market(stocks=20, months=34, strength=0)[0]
STUDY = """
strategies = ["momentum"]
resamples = 99
[set]
costs.commission.bps = 30
execution.lag = 1
[grid]
criteria.momentum.months = [1, 4, 11]
[walk_forward]
every = 2
window = 4
"""
ACCOUNT = {"costs.commission.bps": 30, "execution.lag": 1}


def study(folder, close=CLOSE, overrides=None, text=STUDY):
    (folder / "walk.toml").write_text(text)
    if not (folder / "s.duckdb").exists():
        store_of(folder / "s.duckdb", close)
    return run_study(
        folder / "walk.toml", folder / "s.duckdb", folder / "out", overrides, threads=1
    )


def runs_of(done):
    return {name: steelyard.open_run(done.folder / "runs" / name) for name in done.summary["run"]}


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return study(tmp_path_factory.mktemp("walk"))


def test_choices_weights_and_hindsight_by_hand(done):
    runs, choices = runs_of(done), done.tables["choices"]
    returns = pd.DataFrame(
        {k: run.monthly.set_index("date")["strategy"] for k, run in runs.items()}
    )
    recent = returns.dropna().rolling(4)
    sharpe = (recent.mean() / recent.std() * 12**0.5).iloc[3::2]
    assert choices["date"].tolist() == choices["start"].tolist() == sharpe.index.tolist()
    assert choices["run"].tolist() == sharpe.idxmax(axis=1).tolist()
    np.testing.assert_allclose(choices["value"], sharpe.max(axis=1))

    chosen = sharpe.idxmax(axis=1).reindex(returns.index).ffill().dropna()
    weights = pd.concat(runs[name].weights.query("date == @date") for date, name in chosen.items())
    expected = steelyard.simulate(weights, done.folder.parent / "s.duckdb", ACCOUNT)
    walked = steelyard.open_run(done.folder / "walk_forward")
    np.testing.assert_array_equal(walked.nav["nav"], expected.nav["nav"])
    assert walked.trades["cost"].sum() == pytest.approx(0.003 * walked.trades["value"].abs().sum())

    later, table = (
        returns.loc[walked.monthly["date"]],
        done.tables["walk_forward"].set_index("measure"),
    )
    ratios = later.mean() / later.std() * 12**0.5
    own, benchmark = (walked.metrics[series]["sharpe"] for series in ("strategy", "benchmark"))
    assert table.loc["sharpe"].tolist() == pytest.approx(
        [own, ratios.max(), ratios.mean(), benchmark]
    )
    switches = int((chosen != chosen.shift()).sum()) - 1
    assert switches > 1 and done.info["walk_forward"] == {
        "measure": "sharpe",
        "months": len(later),
        "switches": switches,
        "hindsight": ratios.idxmax(),
    }
    wealth = done.tables["walk_forward_wealth"]["hindsight"]
    np.testing.assert_allclose(wealth, [1, *(1 + later[ratios.idxmax()]).cumprod()])


def test_later_prices_change_no_earlier_choice_or_trade(done, tmp_path):
    cut = done.tables["choices"]["date"][3]
    other = CLOSE.pct_change().fillna(0)
    other.loc[other.index > cut] *= -2
    changed = study(
        tmp_path,
        CLOSE.where(other.index.to_series() <= cut, CLOSE.iloc[0] * (1 + other).cumprod(), axis=0),
    )
    assert changed.tables["choices"][:4].equals(done.tables["choices"][:4])
    assert not changed.tables["choices"]["run"].equals(done.tables["choices"]["run"])
    first, second = (steelyard.open_run(one.folder / "walk_forward") for one in (done, changed))
    for name in ("weights", "trades", "nav"):
        tables = (
            getattr(run, name).query("date <= @cut", local_dict={"cut": cut})
            for run in (first, second)
        )
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def performance(rng, first, stop):
    days = pd.date_range("2020-01-31", periods=60, freq="SME")[2 * first : 2 * stop + 1]
    wealth = pd.Series(np.cumprod(1 + rng.normal(0, 0.03, len(days))), days)
    returns = wealth[::2].pct_change()[1:]
    return Performance(returns, returns * 0.5, returns * 0.1, returns + 1, wealth, wealth[1:] % 0.1)


def until(run, date):
    return Performance(*(series[:date] for series in vars(run).values()))


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(1, 5), st.none() | st.integers(2, 8), st.integers(2, 9))
def test_a_choice_sees_nothing_after_its_date(seed, every, window, warmup):
    rng = np.random.default_rng(seed)
    runs = {name: performance(rng, rng.integers(0, 3), rng.integers(14, 25)) for name in "abc"}
    options = WalkForwardSettings(every=every, window=window, warmup=warmup)
    # It reads every value that it is given, so that any later one would show.
    ranking = Ranking(lambda run: sum(np.sin(own).sum() for own in vars(run).values()), False)
    choices = list(choose(runs, options, ranking))
    date = choices[rng.integers(len(choices))].date
    known = {name: until(run, date) for name, run in runs.items()}
    assert list(choose(known, options, ranking)) == [c for c in choices if c.date <= date]


def test_a_choice_waits_for_its_runs_next_rebalance():
    ends = pd.date_range("2020-01-31", periods=9, freq="ME")
    targets = {
        "monthly": pd.DataFrame({"date": ends, "ticker": "M"}),
        "quarterly": pd.DataFrame({"date": ends[2::3], "ticker": "Q"}),
    }
    plan = {0: "monthly", 1: "quarterly", 4: "monthly", 6: "quarterly", 7: "monthly"}
    choices = [Choice(ends[month], run, 0.0, 2) for month, run in plan.items()]
    starts, weights = follow(choices, targets.get)
    assert starts == [ends[0], ends[2], ends[4], pd.NaT, ends[7]]
    assert "".join(weights.set_index("date")["ticker"].reindex(ends, fill_value="-")) == "MMQ-MMMMM"


def test_one_choice_throughout_repeats_that_run_with_its_triggers(tmp_path):
    text = STUDY.replace("criteria.momentum.months = [1, 4, 11]", "classifier.short = [0.05, 0.4]")
    changes = {"triggers": {"drawdown": {"max": 0.015}, "stop_loss": {"loss": 0.06}}}
    changes |= {"costs.commission.bps": 0, "execution.lag": 0, "start": "2013-09-01"}
    found = study(tmp_path, CLOSE, changes | {"study.walk_forward.measure": "volatility"}, text)
    assert set(found.tables["choices"]["run"]) == {"momentum_0.4"}
    walked, run = steelyard.open_run(found.folder / "walk_forward"), runs_of(found)["momentum_0.4"]
    assert run.rebalances.query("date > @walked.nav.date[0]")["action"].nunique() == 3
    np.testing.assert_allclose(walked.monthly["strategy"], run.monthly["strategy"][4:], atol=1e-9)
    sizes = found.tables["class_sizes"]
    assert (sizes["long"] == 2).all()  # closing a position screens nothing


def test_the_report(done):
    page, table = study_report(done.folder), done.tables["walk_forward"].set_index("measure")
    own, best, average, benchmark = (f"{value:.2f}" for value in table.loc["sharpe"])
    hindsight = done.info["walk_forward"]["hindsight"]
    assert f"{own}, against {best} for {hindsight}, the best run in hindsight" in words(page)
    assert f"Sharpe ratio {own} {best} {average} {benchmark}" in words(page)
    chart, wealth = figures(page)["Walk-forward wealth"], done.tables["walk_forward_wealth"]
    np.testing.assert_allclose(chart["Walk-forward"]["y"], 100 * wealth["walk_forward"], atol=0.051)
    assert len(chart["layout"]["shapes"]) == done.info["walk_forward"]["switches"]
    assert done.info == json.loads((done.folder / "study.json").read_text(encoding="utf-8"))


def test_too_few_months_are_said_so(done, tmp_path):
    folder = shutil.copytree(done.folder.parent, tmp_path / "copy")
    found = study(folder, overrides={"study.walk_forward.warmup": 50})
    assert "no walk-forward result: the first choice needs 50" in found.caveats[-2]
    assert "out of date" in found.caveats[-1] and not (found.folder / "choices.csv").exists()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"study.grid.costs.commission.bps": [0, 5]}, "differ in `costs`"),
        ({"criteria.momentum.months": 4}, "has only one"),
        ({"study.walk_forward.measure": "sharp"}, "Did you mean 'sharpe'"),
        ({"study.walk_forward.every": 0}, "walk_forward.every"),
        ({"study.walk_forward.evry": 1}, "Did you mean 'every'"),
    ],
)
def test_mistakes_stop_the_study_before_it_runs(done, tmp_path, overrides, message):
    inputs = done.folder.parent / "walk.toml", done.folder.parent / "s.duckdb"
    with pytest.raises(ConfigError, match=message):
        run_study(*inputs, tmp_path / "out", overrides)
    assert not (tmp_path / "out").exists()


def test_a_renamed_stock_does_not_change_class(tmp_path):
    history, run = eventful_run(tmp_path)
    days = pd.DatetimeIndex(run.screening["date"].unique())

    longs = []
    for date in days:
        today = run.screening.query("date == @date and `class` == 'long'")["ticker"].tolist()
        day = DAYS.get_loc(date)
        longs.append({s.id for s in history.stocks if s.tickers[day] in today and s.close[day] > 0})
    expected = [len(before ^ after) for before, after in pairwise(longs)]
    assert extract_of(run).shared["hamming"]["long"].tolist() == expected
    by_text = run.screening[run.screening["class"] == "long"].groupby("date")["ticker"].agg(set)
    assert [len(a ^ b) for a, b in pairwise(by_text)] != expected
