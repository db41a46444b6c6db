"""A download that is compared with the last weeks alone gives what all of history would give."""

import warnings

import numpy as np
import pandas as pd
import pytest

from steelyard import Store
from steelyard.store.importing import overlap, prices

DAYS = pd.bdate_range("2020-01-01", periods=200)
CASES = ["plain", "restated", "revised", "partial", "resumed", "flagged", "split", "alias", "short"]


def _history() -> pd.DataFrame:
    closes = 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, (len(CASES), 200)).cumsum(1))
    keys = {"ticker": np.repeat(CASES, 200), "date": np.tile(DAYS, len(CASES))}
    return pd.DataFrame({**keys, "close": closes.ravel(), "adj_close": 0.9 * closes.ravel()})


def _imported(path):
    rows = _history()
    of, day = rows["ticker"].eq, DAYS.get_indexer(rows["date"])
    rows.loc[of("partial") & (day < 5), "adj_close"] = np.nan
    rows = rows[~(of("resumed") & (day > 60) & (day < 185)) & ~(of("short") & (day < 170))]
    old, new = rows[rows["date"] < DAYS[180]], rows[rows["date"] >= DAYS[175]].copy()
    new.loc[of("restated") | of("resumed") | of("alias"), "adj_close"] *= 0.97
    new.loc[of("revised") & (rows["date"] == DAYS[179]), "close"] *= 1.01
    new.loc[of("split"), "close"] /= 2
    early = old["date"] < DAYS[20]
    old.loc[of("alias") & early, "ticker"] = "other"
    flagged = old["ticker"].eq("flagged") & early
    split = {"date": [DAYS[190]], "ticker": "split", "action": "split", "value": 2.0}
    store = Store(path)
    with warnings.catch_warnings(action="ignore"):
        store.add("aliases", pd.DataFrame({"alias": ["other"], "ticker": "alias"}))
        store.add("prices", old[flagged], split_adjusted=True)
        store.add("prices", old[~flagged])
        store.add("actions", pd.DataFrame(split))
        report = store.add("prices", new, split_adjusted=True)
    return str(report), store.export("prices")


def test_the_last_weeks_give_the_same_import_as_all_of_history(tmp_path, monkeypatch):
    read = []

    def noted(tables, rows):
        read.append(overlap.prices_to_join(tables, rows))
        return read[-1]

    monkeypatch.setattr(prices, "prices_to_join", noted)
    report, stored = _imported(tmp_path / "recent.duckdb")
    firsts = read[-1].groupby("ticker")["date"].min()
    assert set(firsts.index[firsts > DAYS[0]]) == {"plain", "revised", "short"}

    monkeypatch.setattr(
        prices, "prices_to_join", lambda tables, rows: tables.read("prices", (), rows["ticker"])
    )
    whole_report, whole = _imported(tmp_path / "whole.duckdb")
    assert report == whole_report
    pd.testing.assert_frame_equal(stored, whole, check_exact=True)
    first = stored.groupby("ticker").first()
    ratios = first["adj_close"] / first["close"]
    assert ratios[["plain", "restated", "alias"]].tolist() == pytest.approx([0.9, 0.873, 0.873])
    assert "on some days and not on others for partial" in report
    assert "re-adjusted for resumed, and no day overlaps" in report
