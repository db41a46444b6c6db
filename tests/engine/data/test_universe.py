import numpy as np
import pytest

from steelyard.engine.config.settings import Settings, Universe
from steelyard.errors import ConfigError, DataError
from steelyard.runs.caveats import data_caveats
from support.funds import ASSETS, TICKERS, prices, run_fund
from support.markets import snapshot_of, table

FEW = {"classifier.long": 1, "classifier.short": 1, "end": "2020-03-31"}


def eligible(run):
    rows = run.screening[run.screening["class"] != "excluded"]
    return rows.groupby("date")["ticker"].sum().tolist()


def assert_benchmark(run, span, tickers):
    returns = run.nav.set_index("date")["benchmark"].pct_change()[span]
    np.testing.assert_allclose(returns, prices().pct_change()[span][list(tickers)].mean(axis=1))


def test_countries_and_sectors_bound_the_book_and_the_benchmark():
    run = run_fund({}, FEW | {"universe": {"countries": ["IT", "GB"], "sectors": ["Energy"]}})
    assert eligible(run) == ["ACGI"] * 3
    assert_benchmark(run, slice("2020-02-03", "2020-03-31"), "ACGI")


def test_membership_is_dated():
    members = table(
        "name ticker start end",
        *(("index", ticker, "2019-01-01", None) for ticker in "BCD"),
        ("index", "A", "2019-01-01", "2020-02-28"),
        ("index", "L", "2020-02-29", None),
        ("other", "K", "2019-01-01", None),
    )
    run = run_fund({"turnover": {"max": 3}}, FEW | {"universe.members": "index"}, members=members)
    assert eligible(run) == ["ABCD", "ABCD", "BCDL"]
    assert "A" not in set(run.weights["ticker"][run.weights["date"] == "2020-03-31"])
    assert run.screening.query("ticker == 'A'")["reason"].iloc[-1] == "not in the universe"
    # A day's return is earned by the members at the close before.
    assert_benchmark(run, slice("2020-02-03", "2020-03-02"), "ABCD")
    assert_benchmark(run, slice("2020-03-03", "2020-03-31"), "BCDL")


def test_a_minimum_size():
    rows = [(t, "2019-12-02", 9e9 if t in "AEK" else 1e9, "") for t in TICKERS[:-1]]
    caps = table("ticker date market_cap currency", *rows)
    run = run_fund({}, FEW | {"universe.min_size": 4e9}, caps=caps)
    assert eligible(run) == ["AEK"] * 3
    assert_benchmark(run, slice("2020-02-03", "2020-03-31"), "AEK")


@pytest.mark.parametrize(
    ("universe", "message"),
    [
        ({"sectors": ["Enrgy"]}, "Did you mean 'Energy'"),
        ({"countries": ["UK"]}, "no stock has the country 'UK'"),
        ({"members": "index"}, "import members"),
        ({"min_size": 1e9}, "import caps"),
    ],
)
def test_a_universe_that_cannot_be_built_says_why(universe, message):
    with pytest.raises((ConfigError, DataError), match=message):
        run_fund({}, {"universe": universe})


def test_members_under_other_tickers_are_refused():
    members = table("name ticker start end", ("index", "A.MI", "2019-01-01", None))
    with pytest.raises(
        DataError, match=r"No ticker has both prices and .*membership.* 'A' .* 'A.MI'"
    ):
        run_fund({}, {"universe.members": "index"}, members=members)


def test_what_missing_data_keeps_out_of_the_universe_is_counted():
    snapshot = snapshot_of(
        prices(),
        assets=ASSETS.drop("B").reset_index(),
        caps=table("ticker date market_cap currency", ("A", "2019-12-02", 1e9, "")),
        members=table(
            "name ticker start end",
            ("index", "A", "2019-01-01", None),
            ("index", "BUST", "2019-01-01", "2020-03-02"),
            ("index", "BEFORE", "2010-01-01", "2012-01-01"),
        ),
    )
    assert data_caveats("paper", Settings(benchmark="equal_weighted"), snapshot) == []
    universe = Universe(members="index", sectors=("Banks",), min_size=1.0)
    said = data_caveats("paper", Settings(universe=universe), snapshot)
    assert [sentence.partition(", because")[0] for sentence in said] == [
        "universe.members leaves out 1 of 2 stocks, such as BUST",
        "universe.sectors leaves out 1 of 12 stocks, such as B",
        "universe.min_size leaves out 11 of 12 stocks, such as B",
    ]
