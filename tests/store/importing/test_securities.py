"""Renames, reused tickers and aliases, in every order of import. All prices are synthetic."""

import itertools

import numpy as np
import pandas as pd
import pytest

from steelyard.errors import DataError
from support.stores import Desk

DAYS = pd.bdate_range("2024-01-01", periods=120)
_WALKS = np.exp(np.random.default_rng(3).normal(0, 0.01, (3, len(DAYS))).cumsum(axis=1))
X, Y, Z = (_WALKS * [[100], [20], [300]]).round(4)


def day(number):
    return f"{DAYS[number]:%Y-%m-%d}"


def prices(*parts):
    """Each part is a ticker, a company's closes, and the first day and the day after the last."""
    lines = [f"{day(i)},{t},{closes[i]}" for t, closes, a, b in parts for i in range(a, b)]
    return "prices", "\n".join(["date,ticker,close", *lines])


def actions(*rows):
    """Each row is a day, then text: ticker, action, value, to."""
    return "actions", "\n".join(
        ["date,ticker,action,value,to", *(f"{day(d)},{r}" for d, r in rows)]
    )


def series(snapshot):
    """Each security's id, and its first day, and its closes."""
    grid, found = snapshot.prices, {}
    for name, closes in zip(grid.tickers, grid.close, strict=True):
        first = DAYS.get_loc(grid.dates[~np.isnan(closes)][0])
        found[name] = first, pytest.approx(closes[~np.isnan(closes)].tolist())
    return found


def expect(**companies):
    return {name: (a, closes[a:b].tolist()) for name, (closes, a, b) in companies.items()}


def meant(snapshot, name, number):
    return snapshot.securities.resolve([name], DAYS[number].to_datetime64())[0]


RENAME = actions((20, "OLD,rename,,NEW"))
SWAP = actions((20, "A,rename,,B"), (20, "B,rename,,A"))
WHOLE = expect(OLD=(X, 0, 40))
BOTH = expect(A=(X, 0, 40), B=(Y, 0, 40))
STORIES = {
    "split between both tickers": ([RENAME, prices(("OLD", X, 0, 20), ("NEW", X, 20, 40))], WHOLE),
    "all under the new ticker": ([RENAME, prices(("NEW", X, 0, 40))], WHOLE),
    "all under the old ticker": ([RENAME, prices(("OLD", X, 0, 40))], WHOLE),
    "overlapping, on two bases": (
        [RENAME, prices(("OLD", X * 2, 0, 20)), prices(("NEW", X, 15, 40))],
        WHOLE,
    ),
    "two bases in one file": ([RENAME, prices(("OLD", X * 2, 0, 20), ("NEW", X, 15, 40))], WHOLE),
    "a chain": (
        [
            actions((10, "OLD,rename,,MID")),
            actions((20, "MID,rename,,NEW")),
            prices(("OLD", X, 0, 10), ("NEW", X, 10, 40)),
        ],
        WHOLE,
    ),
    "there and back": (
        [actions((10, "OLD,rename,,NEW"), (80, "NEW,rename,,OLD")), prices(("OLD", X, 0, 99))],
        expect(OLD=(X, 0, 99)),
    ),
    "a swap": (
        [SWAP, prices(("A", X, 0, 20), ("B", Y, 0, 20), ("B", X, 20, 40), ("A", Y, 20, 40))],
        BOTH,
    ),
    "a swap, all under the new tickers": ([SWAP, prices(("B", X, 0, 40), ("A", Y, 0, 40))], BOTH),
    "a ticker taken over on the day of a merger": (
        [
            actions((20, "B,merger,0.2,A"), (20, "A,rename,,B")),
            prices(("A", X, 0, 20), ("B", Y, 0, 20), ("B", X, 20, 40)),
        ],
        expect(A=(X, 0, 40), B=(Y, 0, 20)),
    ),
    "a ticker taken over with no delisting": (
        [actions((60, "A,rename,,B")), prices(("A", X, 0, 60), ("B", Y, 0, 20), ("B", X, 60, 70))],
        expect(A=(X, 0, 70), B=(Y, 0, 20)),
    ),
    "a delisted company's ticker, with all the past under it": (
        [actions((10, "B,delisting,,"), (60, "A,rename,,B")), prices(("B", X, 0, 70))],
        expect(A=(X, 0, 70)),
    ),
    "reused after a delisting": (
        [actions((20, "A,delisting,,")), prices(("A", X, 0, 20)), prices(("A", Y, 60, 70))],
        expect(**{"A": (X, 0, 20), "A (from 2024)": (Y, 60, 70)}),
    ),
    "reused after a rename": (
        [RENAME, prices(("OLD", X, 0, 20), ("NEW", X, 20, 70), ("OLD", Y, 60, 70))],
        expect(**{"OLD": (X, 0, 70), "OLD (from 2024)": (Y, 60, 70)}),
    ),
    "passed to a spin-off": (
        [
            actions((20, "OLD,rename,,NEW"), (20, "NEW,spinoff,0.1,OLD")),
            prices(("OLD", X, 0, 20), ("NEW", X, 20, 40), ("OLD", Y, 20, 40)),
        ],
        expect(**{"OLD": (X, 0, 40), "OLD (from 2024)": (Y, 20, 40)}),
    ),
    "a delisting with no prices before it": (
        [actions((5, "A,delisting,-1,")), prices(("A", X, 10, 20))],
        expect(A=(X, 10, 20)),
    ),
    "an alias, overlapping on two bases": (
        [
            ("aliases", "alias,ticker\nNEW,OLD"),
            prices(("OLD", X * 2, 0, 20)),
            prices(("NEW", X, 15, 40)),
        ],
        WHOLE,
    ),
    "dated aliases": (
        [
            ("aliases", f"alias,ticker,start,end\nT,A,,{day(19)}\nT,B,{day(20)},"),
            prices(("T", X, 0, 20), ("T", Y, 20, 40)),
        ],
        expect(A=(X, 0, 20), B=(Y, 20, 40)),
    ),
}


@pytest.mark.parametrize("story", STORIES)
def test_each_company_gets_its_prices_in_any_order_and_from_an_export(tmp_path_factory, story):
    files, expected = STORIES[story]
    orders = [files, files[::-1], files[1:] + files[:1]][: len(files)]
    for order in orders:
        desk = Desk(tmp_path_factory.mktemp("order"))
        for kind, content in order:
            desk.load(kind, content)
        assert series(snapshot := desk.store.snapshot()) == expected
    assert [desk.load(kind, content).id for kind, content in files] == [None] * len(files)
    copy = Desk(tmp_path_factory.mktemp("copy"))
    for kind in dict(files):
        copy.write(desk.store.export(kind).to_parquet(), f"in/{kind}.parquet")
    copy.store.import_folder(copy.folder / "in")
    assert copy.store.snapshot().digests == snapshot.digests


@pytest.mark.parametrize("order", [1, -1])
def test_a_download_under_swapped_tickers_replaces_neither_companys_past(desk, order):
    desk.load(*prices(("A", X, 0, 20), ("B", Y, 0, 20)))
    later = [SWAP, prices(("B", X, 15, 40), ("A", Y, 15, 40))]
    reports = [desk.load(*file) for file in later[::order]]
    assert series(desk.store.snapshot()) == BOTH
    assert any("treated as the prices of A" in warning for warning in reports[1].warnings)


def test_a_join_is_reported_and_an_undo_takes_it_back(desk):
    desk.load(*prices(("OLD", X * 2, 0, 20), ("NEW", X, 15, 40)))
    apart = desk.store.snapshot().digests
    assert "joined into one security: NEW and OLD" in str(
        desk.load("aliases", "alias,ticker\nNEW,OLD")
    )
    assert desk.store.snapshot(as_of=1).digests == apart
    desk.store.undo()
    assert desk.store.snapshot().digests == apart


def test_a_rename_that_a_later_rescaling_rests_on_is_undone_after_it(desk):
    for file in (prices(("OLD", X * 2, 0, 20)), RENAME, prices(("NEW", X, 15, 40))):
        desk.load(*file)
    with pytest.raises(DataError, match="Undo 3 first"):
        desk.store.undo(2)


@pytest.mark.parametrize(("start", "securities"), [("2024-02-28", 1), ("2024-02-29", 2)])
def test_prices_must_begin_over_30_days_after_a_delisting(desk, start, securities):
    desk.load(*prices(("A", X, 0, 20)))
    desk.load(*actions((20, "A,delisting,,")))  # 29 January
    report = desk.load("prices", f"date,ticker,close\n{start},A,5")
    assert len(desk.store.snapshot().prices.tickers) == securities
    assert ("split into separate securities" in str(report)) == (securities == 2)


def test_everything_else_follows_the_ticker_by_date(desk):
    desk.load("assets", "ticker,name,currency\nA,First,USD")
    desk.load(*prices(("A", X, 0, 20)))
    desk.load(*actions((5, "A,dividend,1,"), (20, "A,delisting,,")))
    desk.load("assets", "ticker,name\nA,Second")
    assert not desk.load(*prices(("A", Y, 60, 70))).warnings  # no jump from one to the other
    desk.load(*actions((62, "A,dividend,0.1,"), (65, "A,split,2,")), split_adjusted=True)
    for kind, column in (("esg", "esg"), ("caps", "market_cap"), ("attributes", "x")):
        desk.load(kind, f"date,ticker,{column}\n{day(1)},A,50\n{day(59)},A,60")
    desk.load("members", f"ticker,start,end\nA,{day(0)},{day(19)}\nA,{day(60)},")
    data, ids = desk.store.snapshot(), ["A", "A (from 2024)"]
    for table in (data.esg, data.caps, data.attributes, data.members, data.assets):
        assert table["ticker"].tolist() == ids
    assert data.assets[["name", "currency"]].to_numpy().tolist() == [
        ["First", "USD"],
        ["Second", ""],
    ]
    assert data.actions["ticker"].tolist() == [ids[0]] * 2 + [ids[1]] * 2
    assert data.actions["value"].dropna().tolist() == [1, 0.2, 2]  # the split is the later one's
    assert series(data)["A"] == (0, X[:20].tolist())
    names = itertools.product(["A", "A (until 2024)"], [0, 60])
    assert [meant(data, *name) for name in names] == [*ids, "A", "A"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_split_under_one_name_restores_adjusted_prices_under_the_other(desk, order):
    traded = np.where(np.arange(len(X)) < 30, X * 2, X)
    files = [
        lambda: desk.load(*prices(("OLD", X, 0, 20), ("NEW", X, 20, 40)), split_adjusted=True),
        lambda: desk.load(
            *actions((5, "OLD,dividend,1,"), (30, "NEW,split,2,")), split_adjusted=True
        ),
        lambda: desk.load(*RENAME),
    ]
    for load in files[::order]:
        load()
    data = desk.store.snapshot()
    assert series(data) == expect(OLD=(traded, 0, 40))
    assert data.actions["value"].tolist() == [2, 2]


def test_an_alias_stays_with_its_company_when_the_ticker_passes_on(desk):
    desk.load(*prices(("A", X, 0, 20), ("B", Y, 0, 20)))
    desk.load("aliases", "alias,ticker\nISIN1,A")
    assert "ISIN1 point" in desk.load(*SWAP).warnings[0]
    desk.load(*prices(("B", X, 20, 40), ("A", Y, 20, 40)))
    desk.load("esg", f"date,ticker,esg\n{day(1)},ISIN1,50\n{day(30)},ISIN1,60")
    data = desk.store.snapshot()
    assert data.esg["ticker"].tolist() == ["A", "A"]
    assert [meant(data, name, 30) for name in ("ISIN1", "A", "B")] == ["A", "B", "A"]
    assert desk.column("esg", "ticker") == ["A", "B"]


@pytest.mark.parametrize("alias", ["NEW,OLD", "OLD,NEW"])
def test_a_rename_replaces_an_alias_that_says_the_same(desk, alias):
    desk.load("aliases", f"alias,ticker\n{alias}")
    desk.load(*prices(("OLD", X, 0, 20), ("NEW", X, 20, 40)))
    desk.load(*RENAME)
    assert series(desk.store.snapshot()) == WHOLE
    assert (
        desk.store.export("prices").sort_values("date")["ticker"].tolist()
        == ["OLD"] * 20 + ["NEW"] * 20
    )


def test_two_companies_cannot_take_one_ticker(desk):
    with pytest.raises(DataError, match="A and B would both be renamed to C"):
        desk.load(*actions((1, "A,rename,,C"), (1, "B,rename,,C")))


def test_other_files_may_use_the_dated_tickers_of_a_numbered_security(desk):
    rows = [f"901,{day(i)},{'AB'[i > 1]},10,0" for i in range(4)]
    desk.load("prices", "\n".join(["PERMNO,date,TICKER,PRC,RET", *rows]))
    desk.load("esg", f"date,ticker,esg\n{day(0)},A,50\n{day(3)},B,60")
    data = desk.store.snapshot()
    assert data.esg["ticker"].tolist() == ["901", "901"]
    assert [name.name for name in data.securities.names] == ["A", "B"]
