"""The limits and costs of whole runs, recomputed from the files that they write."""

import numpy as np
import pandas as pd
import pytest

import steelyard
from support.runs import SMALL

BANNED = ["ES", "IT", "FR", "BE", "AT", "GR"]


class Files:
    """A run's folder as tables with a row a date and a column a ticker."""

    def __init__(self, run, folder):
        run.write(folder, report=False)
        self.folder = folder
        self.assets = run.assets.set_index("ticker")
        self.nav = self.read("nav").set_index("date")
        self.weights = self.wide("weights", "weight")
        self.positions = self.wide("positions", "value").reindex(self.nav.index, fill_value=0.0)
        # The book at each close, before that day's trades.
        trades = self.read("trades").query("reason == 'rebalance'")
        self.traded = self.wide(trades, "value").reindex(self.nav.index, fill_value=0.0)
        nav = self.nav["nav"] + trades.groupby("date")["cost"].sum().reindex(self.nav.index).fillna(
            0
        )
        self.held = (self.positions - self.traded).div(nav, axis=0).loc[self.weights.index]
        self.turnover = ((self.weights - self.held).abs().sum(axis=1) / 2).iloc[1:]
        self.short = -self.weights.clip(upper=0).sum(axis=1)

    def read(self, name):
        path = self.folder / f"{name}.csv"
        return pd.read_csv(path, parse_dates=["date"], keep_default_na=False, na_values=[""])

    def wide(self, table, column):
        table = self.read(table) if isinstance(table, str) else table
        table = table.pivot_table(column, "date", "ticker", "sum", fill_value=0.0)
        return table.reindex(columns=self.assets.index, fill_value=0.0)

    def forced(self):
        longs, shorts = self.held.clip(lower=0).sum(axis=1), -self.held.clip(upper=0).sum(axis=1)
        gaps = (longs - 1 - self.short).abs() + (shorts - self.short).abs()
        return (gaps / 2 * (self.short.diff().abs() > 1e-9)).iloc[1:]


def check_limits(files):
    weights, banned = files.weights, files.assets["country"].isin(BANNED)
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-9)
    in_ban = (weights.index >= "2020-03-18") & (weights.index <= "2020-05-18")
    np.testing.assert_allclose(files.short[~in_ban], 0.3, atol=1e-9)
    assert in_ban.sum() == 2
    assert files.short.max() <= 0.3 + 1e-9
    assert weights.max(axis=None) == pytest.approx(0.05, abs=1e-9)
    assert weights.min(axis=None) == pytest.approx(-0.03, abs=1e-9)
    sectors = weights.T.groupby(files.assets["sector"]).sum()
    assert sectors.min(axis=None) >= -0.1 - 1e-7
    assert sectors.max(axis=None) <= 0.3 + 1e-7
    assert (files.turnover - files.forced()).max() <= 0.3 + 1e-7
    shares = files.wide("positions", "shares").clip(upper=0).loc["2020-03-17":"2020-05-18", banned]
    assert shares.iloc[0].min() < 0
    assert shares.diff().min(axis=None) >= 0
    # A stock outside its class has not grown, unless it was taken to fill a leg.
    classes = pd.read_parquet(files.folder / "screening.parquet")
    sides = files.wide(classes.assign(s=classes["class"].map({"long": 1, "short": -1})), "s")
    grown = (weights.abs() > files.held.abs() + 1e-9) | (weights * files.held < 0)
    filled = files.read("rebalances").set_index("date")["note"].str.contains("filled", na=False)
    assert not (grown & (np.sign(weights) != sides))[~filled].any(axis=None)
    trades = files.read("trades").query("reason == 'rebalance'")
    days = files.nav.index
    assert set(days.get_indexer(trades["date"]) - days.get_indexer(trades["decided"])) >= {1}
    assert (trades["date"] > trades["decided"]).all()


def check_costs(files):
    paid = -files.read("ledger").groupby("entry")["amount"].sum()
    volume = files.traded.abs().sum(axis=None)
    nights = files.nav.index.to_series().diff().shift(-1).dt.days / 365
    rates = files.assets["country"].map({"GB": 50, "IE": 100, "FR": 30, "IT": 10}).fillna(0)
    expected = {
        "commission": volume * 3e-4,
        "spread": volume * 4e-4,
        "tax": files.traded.clip(lower=0).sum() @ rates / 1e4,
        "borrow": (-files.positions.clip(upper=0).sum(axis=1) * nights).sum() * 0.005,
        "interest": (-files.nav["cash"].clip(upper=0) * nights).sum() * 0.01,
    }
    assert paid.drop("impact").to_dict() == pytest.approx(expected, rel=1e-9)
    assert paid["impact"] > 0


def test_esg_fund_on_a_synthetic_market(small_store, tmp_path):
    files = Files(steelyard.backtest("esg_fund", small_store, SMALL), tmp_path / "run")
    check_limits(files)
    check_costs(files)


def test_esg_fund_on_stoxx(stoxx_store, tmp_path):
    run = steelyard.backtest("esg_fund", stoxx_store, {"end": "2021-01-29"})
    files = Files(run, tmp_path / "run")
    assert len(files.weights) == 37
    assert files.turnover.max() == pytest.approx(0.3, abs=1e-7)
    check_limits(files)
    check_costs(files)


def test_four_rules_with_name_limits_on_stoxx(stoxx_store, tmp_path):
    rules = {
        "position_limit": {"long": 0.1, "short": 0.03},
        "turnover": {"max": 0.4},
        "cardinality": {"long": 20, "short": 10},
    }
    span = {"start": "2020-01-31", "end": "2020-07-31"}  # into the ban, and out of it
    run = steelyard.backtest("esg", stoxx_store, span | {"solver.use": "exact", "rules": rules})
    files = Files(run, tmp_path / "run")
    weights = files.weights
    assert files.short.round(9).tolist() == [0.3, 0.3, 0, 0, 0, 0.3, 0.3]
    assert (weights > 0).sum(axis=1).max() == 20
    assert (weights < 0).sum(axis=1).max() == 10
    assert weights.max(axis=None) <= 0.1 + 1e-9
    assert weights.min(axis=None) >= -0.03 - 1e-9
    assert (files.turnover - files.forced()).max() <= 0.4 + 1e-7
