import datetime

import pandas as pd
import pytest

from steelyard.errors import ConfigError, DataError
from steelyard.plugins.rules.short_ban import ShortBan
from support.funds import ASSETS, TICKERS, daily, drifted, run_fund, said, targets

EUROPE = {"calendar": "europe_2020", "treatment": "no_increase"}
TO_JULY = {"end": "2020-07-31", "execution.lag": 1}


@pytest.fixture
def calendar(tmp_path):
    def write(text, treatment="no_increase"):
        (tmp_path / "bans.csv").write_text(text)
        return {"file": str(tmp_path / "bans.csv"), "treatment": treatment}

    return write


@pytest.mark.parametrize(
    ("name", "date", "covered"),
    [
        ("consob_2020", "2020-03-17", ""),
        ("consob_2020", "2020-03-18", "AT BE DE ES FR GR IT KR"),
        ("consob_2020", "2020-06-18", "AT BE DE ES FR GR IT KR"),
        ("consob_2020", "2020-06-19", ""),
        ("europe_2020", "2020-03-16", ""),
        ("europe_2020", "2020-03-17", "BE ES FR IT"),
        ("europe_2020", "2020-03-18", "AT BE ES FR GR IT"),
        ("europe_2020", "2020-05-18", "AT BE ES FR GR IT"),
        ("europe_2020", "2020-05-19", ""),
        ("korea", "2008-09-30", ""),
        ("korea", "2008-10-01", "KR"),
        ("korea", "2009-05-29", "KR"),
        ("korea", "2009-06-01", ""),
        ("korea", "2011-08-09", ""),
        ("korea", "2011-08-10", "KR"),
        ("korea", "2011-11-09", "KR"),
        ("korea", "2011-11-10", ""),
        ("korea", "2020-03-16", "KR"),
        ("korea", "2021-05-02", "KR"),
        ("korea", "2021-05-03", ""),
        ("korea", "2023-11-05", ""),
        ("korea", "2023-11-06", "KR"),
        ("korea", "2025-03-30", "KR"),
        ("korea", "2025-03-31", ""),
    ],
)
def test_the_shipped_calendars(name, date, covered):
    assets = pd.DataFrame({"country": ["AT", "BE", "DE", "ES", "FR", "GR", "IT", "KR"]})
    assert " ".join(assets["country"][ShortBan(name).bans(pd.Timestamp(date), assets)]) == covered


def test_overlapping_bans_are_one_period():
    first, last = datetime.date(2020, 3, 17), datetime.date(2020, 5, 18)
    label = "Short-sale ban: AT, BE, ES, FR, GR, IT"
    assert ShortBan("europe_2020").periods() == [(first, last, label)]
    assert len(ShortBan("korea").periods()) == 4


def test_entering_and_leaving_a_ban_do_not_count_against_turnover():
    run = run_fund({"short_ban": {}, "turnover": {"max": 0.02}}, TO_JULY)
    weights = targets(run)
    held = drifted(run).loc[weights.index]
    assert run.rebalances["long_only"].tolist() == [False, False, True, True, True, False, False]
    assert weights.clip(upper=0).sum(axis=1).round(9).tolist() == [-0.3, -0.3, 0, 0, 0, -0.3, -0.3]
    longs, shorts = held.clip(lower=0).sum(axis=1), -held.clip(upper=0).sum(axis=1)
    entry = (abs(longs.iloc[2] - 1) + shorts.iloc[2]) / 2
    leaving = (abs(longs.iloc[5] - 1.3) + 0.3) / 2
    forced = [0, 0, entry, 0, 0, leaving, 0]
    assert run.rebalances["forced_turnover"].tolist() == pytest.approx(forced)
    chosen = ((weights - held).abs().sum(axis=1) / 2 - forced).iloc[1:]
    assert chosen.max() == pytest.approx(0.02)
    assert "forces turnover" in said(run, "ban")


def test_a_ban_on_no_stock_in_the_universe_changes_nothing():
    run = run_fund({"short_ban": {"calendar": "korea"}}, {"end": "2020-03-31"})
    assert not run.rebalances["long_only"].any()


def test_no_increase_shrinks_the_budget_to_what_is_permitted():
    # In March every short is Italian, and only J is held already.
    orders = {"2019-12-02": TICKERS, "2020-03-02": list("BCEFHIKLADGJ")}
    run = run_fund({"short_ban": EUROPE}, TO_JULY | {"solver": "equal"}, orders=orders)
    weights, march = targets(run), "2020-03-31"
    permitted = drifted(run).loc[march, "J"]
    assert weights.loc[march][weights.loc[march] < 0].to_dict() == pytest.approx({"J": permitted})
    assert weights.loc[march].clip(lower=0).sum() == pytest.approx(1 - permitted)
    assert weights.loc["2020-05-29"].clip(upper=0).sum() == pytest.approx(-0.3)
    shares = daily(run, "shares").loc["2020-03-17":"2020-05-18", list("ADGJ")].clip(upper=0)
    assert shares.diff().min(axis=None) >= 0
    assert not said(run, "order_cut")
    assert "cuts the short budget" in said(run, "ban")


@pytest.mark.parametrize("treatment", ["no_increase", "long_only"])
def test_a_short_order_is_cut_when_a_ban_begins_on_its_fill_day(calendar, treatment):
    rule = calendar("ticker,start,end\nK,2020-03-02,2020-03-05\nH,2020-03-02,\n", treatment)
    orders = {"2019-12-02": TICKERS, "2020-02-03": list("ABCDEFGIJLHK")}
    settings = {"solver": "equal", "execution.lag": 1, "end": "2020-03-10", "classifier.short": 2}
    run = run_fund({"short_ban": rule}, settings, orders=orders)
    shares = daily(run, "shares")
    assert targets(run).loc["2020-02-28", "H"] == pytest.approx(-0.15)
    assert not shares["H"].any()
    assert shares.loc["2020-03-10", "K"] >= shares.loc["2020-02-28", "K"]
    assert shares.loc["2020-03-02", "L"] == 0
    assert "short in H" in said(run, "order_cut")


@pytest.mark.parametrize("country", ["", "Italy"])
def test_a_stock_of_unknown_country_is_taken_to_be_banned(country):
    assets = ASSETS.assign(country=ASSETS["country"].mask(ASSETS.index == "K", country))
    settings = {"solver": "equal", "start": "2020-03-31", "end": "2020-03-31"}
    run = run_fund({"short_ban": EUROPE}, settings, assets=assets)
    assert list(run.weights["ticker"][run.weights["weight"] < 0]) == ["I", "L"]
    assert "no known country, so they count as covered" in said(run, "rule")
    with pytest.raises(DataError, match=r"selects by country.*import assets"):
        run_fund({"short_ban": EUROPE}, settings, assets=ASSETS.assign(country=country))


def test_a_file_replaces_an_inherited_calendar_and_says_so(calendar):
    rule = calendar("start,end\n2020-02-28,2020-02-28\n", "long_only") | {"calendar": "consob_2020"}
    run = run_fund({"short_ban": rule}, {"end": "2020-03-31"})
    assert run.rebalances["long_only"].tolist() == [False, True, False]
    assert "covers every stock (row 2)" in said(run, "rule")
    assert "replace those of the calendar consob_2020" in said(run, "rule")


def test_mistakes_are_refused(calendar):
    with pytest.raises(ConfigError, match="Did you mean 'europe_2020'"):
        run_fund({"short_ban": {"calendar": "europe2020"}})
    with pytest.raises(ConfigError, match=r"bans.csv.*start"):
        run_fund({"short_ban": calendar("country,end\nIT,2020-05-18\n")})
