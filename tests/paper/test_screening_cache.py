"""A month-end screens only its own date, and always decides as a backtest on today's store does."""

import shutil

import numpy as np
import pandas as pd
import pytest

import steelyard as sy
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.data.market import Market
from steelyard.paper import Account
from steelyard.paper.history_digests import history_digests
from steelyard.plugins.criteria.momentum import Momentum
from steelyard.synthetic import synthetic_tables
from support.accounts import add, add_actions, between

PLUGIN = """
from pathlib import Path

import steelyard

HERE = Path({folder!r})


@steelyard.criterion(uses_only_view=True)
def own(view):
    with (HERE / "calls.txt").open("a") as log:
        print(view.date.date(), file=log)
    return view.returns(20).sum() * 100 + view.esg(1).iloc[0]


@steelyard.criterion(uses_only_view=True)
def learned(view):
    return view.criteria()["own"] * view.past(3)["forward_return"].mean()


@steelyard.criterion
def outside(view):
    scale = float((HERE / "april.txt").read_text()) if view.date.month == 4 else 1
    return view.returns(10).sum() * scale


@steelyard.criterion(uses_only_view=True)
def derived(view):
    return view.criteria()["outside"] ** 2
"""
SETTINGS = {
    "criteria": {"momentum": False, "own": {}, "learned": {}, "outside": {}, "derived": {}},
    "screening": {"window": 20, "warmup": 2},
    "regime": "constant",
    "weighting": "equal",
    "classifier": "todim_sort",
    "solver": "equal",
    "start": "2019-10-01",
}
CUT, END = "2019-10-31", "2019-11-29"


def tables():
    return synthetic_tables(20, "2019-01-02", END)


@pytest.fixture(scope="module")
def october(tmp_path_factory):
    path = tmp_path_factory.mktemp("october") / "s.duckdb"
    for kind, rows in tables().items():
        add(path, kind, rows if kind == "assets" else between(rows, "2000-01-01", CUT))
    return path


@pytest.fixture(scope="module")
def november(october, tmp_path_factory):
    """It also has a new listing, a split and a dividend."""
    path = shutil.copy(october, tmp_path_factory.mktemp("november"))
    later = {k: between(rows, CUT, END) for k, rows in tables().items() if k != "assets"}
    prices = later["prices"]
    prices.loc[prices["ticker"] == "SYN001", ["close", "open", "high", "low"]] /= 2
    add(path, "assets", tables()["assets"][:1].assign(ticker="NEW"))
    later["prices"] = pd.concat([prices, prices.query("ticker == 'SYN001'").assign(ticker="NEW")])
    for kind, rows in later.items():
        add(path, kind, rows)
    add_actions(path, ("2019-11-01", "SYN001", "split", 2), ("2019-11-05", "SYN002", "dividend", 1))
    return path


def revise_july(folder):
    scores = between(tables()["esg"], "2019-06-30", "2019-07-31")
    add(folder / "s.duckdb", "esg", scores.assign(esg=scores["esg"] / 2, available="2019-07-31"))


def damage(folder):
    path = folder / ".a.duckdb.screening"
    content = bytearray(path.read_bytes())
    content[-500] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("change", "months"),
    [
        (lambda folder: None, [11]),
        (lambda folder: (folder / "april.txt").write_text("9"), [11]),
        (revise_july, range(7, 12)),
        (damage, range(1, 12)),
        (lambda folder: (folder / ".a.duckdb.screening").write_bytes(b"PK"), range(1, 12)),
    ],
)
def test_only_what_has_changed_is_screened_again(change, months, october, november, tmp_path):
    (tmp_path / "p.py").write_text(PLUGIN.format(folder=str(tmp_path)))
    (tmp_path / "april.txt").write_text("1")
    store = shutil.copy(october, tmp_path / "s.duckdb")
    settings = SETTINGS | {"plugins": [str(tmp_path / "p.py")]}
    account = Account.open(tmp_path / "a.duckdb", "momentum", store, settings)
    account.run()
    shutil.copy(november, store)
    change(tmp_path)
    (tmp_path / "calls.txt").unlink()
    assert account.run().decisions == 1
    called = pd.to_datetime((tmp_path / "calls.txt").read_text().split())
    assert sorted(set(called.month)) == list(months)
    ours, backtest = account.result(), sy.backtest("momentum", store, settings)
    for name in ("profiles", "screening", "weights"):
        found, expected = (between(getattr(run, name), CUT, END) for run in (ours, backtest))
        assert len(found)
        pd.testing.assert_frame_equal(
            found.reset_index(drop=True), expected.reset_index(drop=True), check_exact=True
        )


def test_built_in_criteria_are_kept_without_being_marked(october, november, tmp_path, monkeypatch):
    store = shutil.copy(october, tmp_path / "s.duckdb")
    settings = SETTINGS | {"criteria": {"momentum": {"months": 1}}}
    account = Account.open(tmp_path / "a.duckdb", "momentum", store, settings)
    account.run()
    shutil.copy(november, store)
    dates, compute = [], Momentum.__call__
    monkeypatch.setattr(Momentum, "__call__", lambda m, v: dates.append(v.date) or compute(m, v))
    account.run()
    assert [date for date in dates if date.month > 3] == [pd.Timestamp(END)]


def digests(path, **settings):
    market = Market(sy.Store(path).snapshot(), load_strategy("no_esg", settings).settings)
    return np.array(history_digests(market, market.month_ends[:10].tolist()))


def test_new_data_changes_no_digest_and_a_setting_changes_all(october, november):
    assert (digests(october) == digests(november)).all()
    assert (digests(october) != digests(october, benchmark="equal_weighted")).all()


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        *(("prices", column) for column in ("close", "open", "high", "low", "volume")),
        ("esg", "social"),
        ("caps", "market_cap"),
        ("attributes", "carbon"),
        ("fx", "CHF"),
    ],
)
def test_one_revised_value_changes_the_digests_from_its_date(kind, column, october, tmp_path):
    rows = tables()[kind]
    row = rows[:1].assign(date=pd.Timestamp("2019-07-10"))
    if kind == "prices":
        row = between(rows, "2019-07-09", "2019-07-10")[:1]
    store = shutil.copy(october, tmp_path)
    add(store, kind, row.assign(**{column: row[column] * (0.9999 if column == "low" else 1.0001)}))
    assert (digests(store) != digests(october)).tolist() == [False] * 6 + [True] * 4


def test_a_changed_sector_changes_every_digest(october, tmp_path):
    store = shutil.copy(october, tmp_path)
    add(store, "assets", tables()["assets"][:1].assign(sector="Other"))
    assert (digests(store) != digests(october)).all()
