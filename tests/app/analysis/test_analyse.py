import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import steelyard
from steelyard import ConfigError, DataError
from steelyard.analysis import by_date
from steelyard.analysis.report import analysis_report
from steelyard.analysis.tables import tables_of
from steelyard.analysis.values import CriterionValues
from steelyard.cli.main import build
from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.inference.newey_west import newey_west
from support.markets import snapshot_of
from support.reports import figures, words
from support.signals import following, planted_market, rank_correlations, store_of

CLOSE, SIGNAL = planted_market(stocks=43, months=60)
MONTHLY = CLOSE.loc[SIGNAL.index[:-1]]  # the last month is not whole
VALUES = SIGNAL[11:-1]  # from the first date with a year of prices
SECTORS = pd.Series(np.resize(["<b>Banks", "=Oil", "Food", ""], 43), CLOSE.columns)
GAPPY = SIGNAL.round(1).mask(np.random.default_rng(1).random(SIGNAL.shape) < 0.2)
NOISE = pd.DataFrame(
    np.random.default_rng(2).normal(size=SIGNAL.shape), SIGNAL.index, CLOSE.columns
)


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    return store_of(tmp_path_factory.mktemp("prices") / "s.duckdb", CLOSE)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    store = steelyard.Store(store_of(tmp_path_factory.mktemp("sectors") / "s.duckdb", CLOSE))
    store.add("assets", SECTORS.rename_axis("ticker").reset_index(name="sector"))
    return steelyard.Session(store, threads=1)


@pytest.fixture(scope="module")
def alone(prices):
    return steelyard.analyse(SIGNAL, prices, threads=1)


@pytest.fixture(scope="module")
def several(session):
    criteria = {
        "signal": SIGNAL,
        "gappy": {"use": -GAPPY, "lower_is_better": True, "missing": "neutral"},
        "<i>noise": NOISE,
        "ended": {"use": NOISE[:30], "max_age": 5, "within": "sector"},
    }
    strategy = {"screening.window": 252, "regime": {"adx_threshold": 10}, "criteria": criteria}
    return session.analyse(strategy, horizons=[3, 1], quantiles=4)


def series(table, column, **keys):
    rows = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)]
    return rows.set_index([key for key in ("date", "quantile") if key in rows])[column]


def assert_equal(found, expected):
    assert found.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_figures_equal_those_of_alphalens(alone):
    alphalens = pytest.importorskip("alphalens")
    # It takes its periods in rows, and wants those to be a calendar's consecutive days.
    rows = pd.bdate_range("2001-01-01", periods=len(VALUES))
    factor, close = VALUES.set_axis(rows).stack(), MONTHLY[11:].set_axis(rows)
    with warnings.catch_warnings(action="ignore"):
        data = alphalens.utils.get_clean_factor_and_forward_returns(
            factor, close, periods=(1, 3, 12), filter_zscore=None
        )
        ic = alphalens.performance.factor_information_coefficient(data)
        means, _ = alphalens.performance.mean_return_by_quantile(data, by_date=True, demeaned=False)
    assert len(ic) == len(VALUES) - 12
    for horizon in (1, 3, 12):
        found = series(alone.ic, "ic", horizon=horizon)
        np.testing.assert_allclose(found[: len(ic)], ic[f"{horizon}D"], atol=1e-12)
        found = series(alone.quantiles, "return", horizon=horizon).unstack()[: len(ic)]
        np.testing.assert_allclose(found, means[f"{horizon}D"].unstack(0), atol=1e-12)


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_criterion_is_judged_on_its_own_stocks_and_in_its_direction(several, horizon):
    for label, values in {"signal": VALUES, "gappy": GAPPY[11:]}.items():
        pairs, keys = following(values, MONTHLY, horizon), {"criterion": label, "horizon": horizon}
        ic = rank_correlations(pairs)
        assert_equal(series(several.ic, "ic", **keys), ic)
        quantile = pairs.groupby("date")["value"].transform(pd.qcut, 4, labels=False) + 1
        means = pairs["return"].groupby(["date", quantile]).mean()
        assert_equal(series(several.quantiles, "return", **keys), means)
        row = several.summary.set_index(list(keys)).loc[label, horizon]
        spread = means.xs(4, level=1) - means.xs(1, level=1)
        assert [row["ic"], row["spread"]] == pytest.approx([ic.mean(), spread.mean()])
        expected = [newey_west(own, lags=int(row["lags"])).t[0] for own in (ic, spread)]
        assert [row["t"], row["spread_t"]] == pytest.approx(expected)


def test_coverage_and_turnover(several):
    values, row = GAPPY[11:-1], several.criteria.set_index("criterion").loc["gappy"]
    assert row["better"] == "lower" and row["dates"] == len(values)
    assert row["coverage"] == pytest.approx(values.notna().mean(axis=None))
    quantiles = values.apply(pd.qcut, axis=1, q=4, labels=False)
    for column, members in {
        "top_turnover": quantiles == 3,
        "bottom_turnover": quantiles == 0,
    }.items():
        new = members & ~members.shift(fill_value=False)
        assert row[column] == pytest.approx((new.sum(axis=1) / members.sum(axis=1))[1:].mean())
    ranks = values.rank(axis=1)
    assert row["autocorrelation"] == pytest.approx(
        ranks[1:].corrwith(ranks.shift()[1:], axis=1).mean()
    )


def test_sectors_phases_and_ranks_within_sectors(several, session):
    pairs = following(GAPPY[11:], MONTHLY, 1)
    sector = pairs.index.get_level_values("ticker").map(SECTORS)
    expected = rank_correlations(pairs, ["date", sector]).groupby(level=1).mean().drop("")
    found = several.sectors.query("criterion == 'gappy' and horizon == 1").set_index("sector")
    assert_equal(found["ic"], expected)

    seen = {}

    def phase(view):
        seen[view.date] = view.regime.phase
        return view.returns(5).sum()

    session.analyse(phase, {"regime.adx_threshold": 10})
    found = several.phases.query("criterion == 'gappy' and horizon == 1").set_index("phase")
    assert len(found) == 3
    assert_equal(found["ic"], rank_correlations(pairs).groupby(seen).mean())

    groups = NOISE[11:30].T.groupby(SECTORS)
    within = ((groups.rank() - 1) / (groups.transform("count") - 1)).T
    found = series(several.ic, "ic", criterion="ended", horizon=1)
    assert_equal(found, rank_correlations(following(within, MONTHLY, 1)))
    assert any(
        text.startswith(f"ended is not judged on {len(MONTHLY) - 30} ") for text in several.caveats
    )


def test_what_a_criterion_adds_is_a_regressions_residual(session):
    criteria = {"noise": NOISE, "gappy": GAPPY, "twice": 2 * NOISE}
    found = session.analyse(SIGNAL, criteria=criteria, horizons=1).summary.set_index("criterion")
    added = []
    for date, pairs in following(GAPPY[11:], MONTHLY, 1).groupby("date"):
        ranks = pairs.droplevel(0).rank()
        others = pd.DataFrame({"a": SIGNAL.loc[date], "b": NOISE.loc[date]}).rank().assign(one=1)
        others = others.loc[ranks.index]
        residuals = ranks["value"] - others @ np.linalg.lstsq(others, ranks["value"])[0]
        added.append(residuals.corr(ranks["return"]))
    assert found["added"]["gappy"] == pytest.approx(np.mean(added))
    assert found["added"][["noise", "twice"]].tolist() == [0, 0]


def test_the_planted_signal_is_found_and_noise_is_not(several, alone):
    significant = several.summary.query("p_holm < 0.05")
    assert significant["criterion"].tolist() == ["signal", "signal", "gappy", "gappy"]
    assert (significant["spread"] > 0).all() and (significant["spread_p"] < 0.05).all()
    assert "stocks preferred by signal, gappy earned significantly more" in repr(several)
    means = alone.quantiles.groupby("quantile")["return"].mean()
    assert (means.idxmin(), means.idxmax()) == (1, 5)
    assert not any("look-ahead" in text for text in alone.caveats)


def noise_p_values(seed, persistence, criteria=10, stocks=30, months=100):
    """Of criteria that are unrelated to a new market's returns, by horizon."""
    rng, close = np.random.default_rng(seed), planted_market(stocks, months, 0.0, seed)[0]
    market, values = (
        Market(snapshot_of(close), Settings()),
        rng.normal(size=(months, criteria, stocks)),
    )
    values = values[: len(market.month_ends)]
    for row in range(1, len(values)):
        values[row] = persistence * values[row - 1] + np.sqrt(1 - persistence**2) * values[row]
    lower, dates = np.zeros(values.shape[:2], bool), np.full(len(values), stocks)
    labels, phases = tuple(map(str, range(criteria))), np.full(len(values), "", object)
    found = CriterionValues(
        market, labels, market.month_ends, values, lower, lower, dates, phases, []
    )
    return tables_of(found, (1, 3, 12), 5)["summary"]["p"].to_numpy().reshape(-1, 3)


def test_noise_is_rejected_at_the_stated_rate():
    p = np.vstack([noise_p_values(seed, 0.95) for seed in range(20)])
    rates = (p < 0.05).mean(axis=0)
    assert ((rates > 0.005) & (rates < 0.096)).all(), rates  # 5%, within three standard errors


def test_a_leak_is_flagged_and_data_after_end_is_not_used(session, alone):
    leak = session.analyse(MONTHLY.shift(-1) / MONTHLY)
    assert leak.caveats[0].startswith("Probable look-ahead")
    start, end = SIGNAL.index[[20, 40]]
    cut = session.analyse(SIGNAL, {"start": start.date(), "end": end.date()})
    for horizon in (1, 12):
        whole = series(alone.ic, "ic", horizon=horizon)
        assert_equal(
            series(cut.ic, "ic", horizon=horizon), whole[start : SIGNAL.index[40 - horizon]]
        )


def test_a_shorter_window_starts_before_the_regime_is_known(session):
    early = session.analyse(SIGNAL, {"screening.window": 5, "start": "2011-01-01"}, horizons=1)
    assert early.ic["date"].tolist() == MONTHLY.index[:-1].tolist()
    assert early.phases["dates"].sum() == len(VALUES) - 1
    late = session.analyse(SIGNAL, {"start": "2012-06-01"})
    assert "criterion is not judged on 6 of the dates from 2012-06-29" in late.caveats[-1]


def test_a_session_keeps_no_start_from_an_earlier_call(prices, alone):
    session = steelyard.Session(prices, threads=2)
    session.analyse(SIGNAL, {"start": "2015-01-01"})
    again = session.analyse(SIGNAL)
    assert again.info == alone.info and again.summary.equals(alone.summary)


def test_a_long_history_is_measured_in_steps_with_the_same_result(session, monkeypatch):
    whole = session.analyse(GAPPY, criteria={"noise": NOISE})
    monkeypatch.setattr(by_date, "_CELLS", 1)
    stepped = session.analyse(GAPPY, criteria={"noise": NOISE})
    for name in ("summary", "criteria", "quantiles", "sectors"):
        pd.testing.assert_frame_equal(getattr(stepped, name), getattr(whole, name))


@steelyard.criterion(lower_is_better=True)
def calm(view, days: int = 252):
    return view.returns(days).std()


def score(view):
    return -calm(view, 60)


@pytest.mark.parametrize(
    ("subject", "overrides", "label"),
    [
        (calm, {"criteria.calm.days": 60}, "calm"),
        (partial(calm, days=60), {}, "calm"),
        ({"use": calm, "days": 60}, {}, "calm"),
        (score, {}, "criterion"),
        (lambda view: score(view), {}, "criterion"),
        ("volatility", {"criteria.volatility.days": 60}, "volatility"),
    ],
)
def test_every_form_of_a_criterion(session, subject, overrides, label):
    found = session.analyse(subject, overrides, horizons=1)
    values = -CLOSE.pct_change().rolling(60).std().loc[VALUES.index]
    expected = rank_correlations(following(values, MONTHLY, 1))
    assert_equal(series(found.ic, "ic", criterion=label), expected)


def test_what_cannot_be_measured_is_named(session):
    criteria = {"flat": NOISE * 0, "never": NOISE * np.nan}
    found = session.analyse(SIGNAL, criteria=criteria, horizons=[1, 20, 500])
    assert found.summary["p"].notna().tolist() == [True] + [False] * 8
    text = words(analysis_report(found))
    assert "no rank correlation for flat:" in text and "never is not judged on" in text
    assert "no test for 2 of the 9 rank correlations" in text
    assert "No criterion could be tested" in session.analyse(NOISE * 0)._repr_html_()


@pytest.mark.parametrize(
    ("subject", "options", "error", "message"),
    [
        (SIGNAL, {"horizons": [0]}, ConfigError, "horizons is"),
        (SIGNAL, {"horizons": "13"}, ConfigError, "horizons is"),
        (SIGNAL, {"horizons": 1.5}, ConfigError, "horizons is"),
        (SIGNAL, {"quantiles": 1}, ConfigError, "quantiles is"),
        (SIGNAL, {"horizons": 100}, DataError, "shorter horizons"),
        (SIGNAL, {"overrides": {"start": "2030-01-01"}}, DataError, "two scheduled dates"),
        (partial(calm, days=5000), {}, DataError, "needs 5001 trading days"),
        ([calm, score], {}, ConfigError, "not a list"),
        ("volatilty", {}, ConfigError, "Did you mean 'volatility'"),
        ("no_esgg", {}, ConfigError, "Did you mean 'no_esg'"),
    ],
)
def test_mistakes(session, subject, options, error, message):
    with pytest.raises(error, match=message):
        session.analyse(subject, **options)


def test_the_report_and_the_notebook_show_the_tables(several):
    page = analysis_report(several)
    for text in (words(page), words(several._repr_html_() + "</footer>")):
        assert "ynthetic data" in text and "<i>noise" in text
        for row in several.summary.itertuples():
            assert f"{row.criterion} {row.horizon} {row.ic:+z.3f} {row.t:+z.1f}" in text
    assert "<i>noise" not in page and "<b>Banks" not in page and "<b>Banks" in words(page)
    means = series(several.quantiles, "return", criterion="signal", horizon=3).unstack().mean()
    drawn = figures(page)["Return by quantile: signal"]["3 months"]["y"]
    np.testing.assert_allclose(drawn, (means - means.mean()) / 3, atol=1e-6)
    assert list(several.plot_quantiles().data[1].y) == drawn
    total = series(several.ic, "ic", criterion="signal", horizon=1).sum()
    assert several.plot().data[0].y[-1] == pytest.approx(total, abs=1e-3)


def test_the_folder(several, tmp_path):
    several.write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "'=Oil" in (tmp_path / "sectors.csv").read_text()
    assert json.loads((tmp_path / "analysis.json").read_text()) == several.info
    several.write(tmp_path, report=False)
    assert CliRunner().invoke(build(), ["report", str(tmp_path)]).exit_code == 0
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == page
    (tmp_path / "analysis.json").unlink()
    with pytest.raises(ConfigError, match="would be overwritten"):
        several.write(tmp_path)


@pytest.mark.parametrize("command", ["analyse", "analyze"])
def test_the_command(command, prices, tmp_path):
    arguments = ["momentum", "--store", prices, "--out", tmp_path, "--horizons", "1,6"]
    ran = CliRunner().invoke(build(), [command, *map(str, arguments), "--threads", "1"])
    assert ran.exit_code == 0 and "momentum on synthetic data" in ran.stdout
    ic, quantiles = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("ic", "quantiles"))
    assert list(ic) == ["date", "criterion", "horizon", "ic"]
    assert list(quantiles) == ["date", "criterion", "horizon", "quantile", "return"]
    values = MONTHLY.shift(1) / MONTHLY.shift(12)
    expected = rank_correlations(following(values, MONTHLY, 6))
    np.testing.assert_allclose(series(ic, "ic", horizon=6), expected, atol=1e-12)
