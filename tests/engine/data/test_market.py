import numpy as np
import pandas as pd
import pytest
from pytest import approx

from steelyard import ConfigError, DataError
from steelyard.engine.data.arguments import ShortHistory
from steelyard.engine.data.view import notes_of
from steelyard.plugins.regimes import Trend
from support.markets import snapshot_of, table, view_of
from support.runs import closes

NAN = np.nan
IN_DOLLARS = table("ticker name country currency sector", ("A", "", "US", "USD", ""))


def scores(*rows, provider=""):
    frame = table("ticker date available esg", *rows).assign(provider=provider)
    return frame.assign(environmental=NAN, social=NAN, governance=NAN)


def test_days_come_from_the_calendar_and_a_price_lasts_ten_days():
    dates = pd.to_datetime(["2020-01-01", "2020-01-04", "2020-01-16"])  # a holiday, a Saturday
    prices = view_of(snapshot_of(pd.DataFrame({"A": [1, 2, 3]}, dates))).prices(11)["A"]
    assert prices.index[0] == pd.Timestamp("2020-01-02")
    assert prices.tolist() == approx([1, 1, 2, 2, 2, 2, 2, 2, 2, NAN, 3], nan_ok=True)


def test_prices_cross_through_the_base_currency_and_highs_follow():
    close = closes(A=[100, 100])
    fx = table(
        "currency date rate",
        ("CHF", "2020-01-01", 1.0),
        ("USD", "2020-01-01", 2.0),
        ("USD", "2020-01-03", 4.0),
    )
    snapshot = snapshot_of(close, high=closes(A=[120, NAN]), assets=IN_DOLLARS, fx=fx)
    view = view_of(snapshot, currency="CHF")
    assert view.prices(2)["A"].tolist() == [50, 25]
    assert view.highs(2)["A"].tolist() == [60, 25]
    assert view.returns(1)["A"].tolist() == [-0.5]


def test_a_rate_over_ten_days_old_is_an_error_unless_the_run_ends_before():
    fx = table("currency date rate", ("USD", "2020-01-02", 1.1))
    snapshot = snapshot_of(closes(A=[1] * 10), assets=IN_DOLLARS, fx=fx)
    with pytest.raises(DataError, match=r"no USD rate in the 10 days up to 2020-01-13.*import fx"):
        view_of(snapshot)
    assert view_of(snapshot, end=pd.Timestamp("2020-01-10").date()).date.day == 10


def test_signals_see_total_returns():
    close = closes(A=[100, 48, 48])
    events = table(
        "date ticker action value",
        (close.index[1], "A", "dividend", 2),
        (close.index[1], "A", "split", 2),
    )
    assert view_of(snapshot_of(close, actions=events)).returns(2)["A"].tolist() == approx([0, 0])


def test_the_cap_weighted_benchmark_weighs_by_yesterdays_size():
    close = closes(A=[10, 20, 22], B=[10, 10, 9], C=[1, 5, 25])
    caps = table(
        "ticker date market_cap currency",
        ("A", "2020-01-02", 100, ""),
        ("B", "2020-01-02", 600, "USD"),
    )
    snapshot = snapshot_of(
        close, caps=caps, fx=table("currency date rate", ("USD", "2020-01-02", 2.0))
    )
    view = view_of(snapshot, benchmark="cap_weighted")
    assert view.benchmark_returns(2).tolist() == approx([100 / 400, (20 - 30) / 500])
    assert view.benchmark_members()["weight"].to_dict() == approx({"A": 220 / 490, "B": 270 / 490})
    assert view_of(snapshot).benchmark_returns(1).tolist() == approx([(0.1 - 0.1 + 4) / 3])


def test_a_cap_expires_after_550_days():
    caps = table("ticker date market_cap currency", ("A", "2020-01-02", 100, ""))
    snapshot = snapshot_of(closes(A=[1] * 400), caps=caps)
    assert view_of(snapshot, "2021-07-05").market_caps()["A"] == 100
    assert np.isnan(view_of(snapshot, "2021-07-06").market_caps()["A"])


def test_an_imported_index_is_a_benchmark():
    index = table(
        "name date close high low currency",
        ("x", "2020-01-02", 10, NAN, NAN, ""),
        ("x", "2020-01-03", 11, 12, 9, ""),
    )
    snapshot = snapshot_of(closes(A=[1, 1]), index=index)
    levels = view_of(snapshot, benchmark="x").benchmark_prices(2)
    assert levels.to_numpy().tolist() == [[10, 10, 10], [11, 12, 9]]
    with pytest.raises(ConfigError, match="Did you mean 'cap_weighted'"):
        view_of(snapshot, benchmark="cap_weigted").benchmark_returns(1)


def test_a_score_counts_from_when_it_is_known_and_for_400_days():
    esg = scores(
        ("A", "2019-12-31", "2020-02-10", 50),
        ("A", "2020-01-15", "2020-05-01", 1),  # published after a newer one
        ("A", "2020-03-31", None, 60),
    )
    snapshot = snapshot_of(closes(A=[1] * 400), esg=esg)
    assert view_of(snapshot, "2020-03-30").esg(3)["A"].tolist() == approx(
        [NAN, 50, 50], nan_ok=True
    )
    assert view_of(snapshot, "2020-05-29").esg(3)["A"].tolist() == [60, 60, 60]
    assert view_of(snapshot, "2021-05-31").esg(2)["A"].tolist() == approx([60, NAN], nan_ok=True)


def test_scores_that_stop_arriving_are_noticed():
    esg = scores(("A", "2019-12-31", None, 50), ("A", "2020-01-31", None, 50))
    snapshot = snapshot_of(closes(A=[1] * 70), esg=esg)
    on_time, late = view_of(snapshot, "2020-02-28"), view_of(snapshot, "2020-03-31")
    on_time.esg(1), late.esg(1)
    assert notes_of(on_time, "") == []
    assert "2020-01-31" in notes_of(late, "")[0].message


def test_several_providers_need_a_choice():
    esg = pd.concat(
        [scores(("A", "2020-01-01", None, n), provider=p) for p, n in (("x", 1), ("y", 2))]
    )
    snapshot = snapshot_of(closes(A=[1]), esg=esg)
    assert view_of(snapshot, esg_provider="y").esg(1)["A"].tolist() == [2]
    with pytest.raises(ConfigError, match="esg_provider"):
        view_of(snapshot).esg(1)


def test_a_view_ends_at_its_date_and_cannot_be_changed():
    view = view_of(snapshot_of(closes(A=[1, 2, 3])), "2020-01-03")
    prices = view.prices(2)
    prices.iloc[:] = 0
    assert view.prices(2)["A"].tolist() == [1, 2]
    with pytest.raises(ValueError, match="look-back"):
        view.prices(-1)
    with pytest.raises(ShortHistory):
        view.returns(2)


def test_a_cap_with_no_currency_is_in_pounds_for_a_stock_in_pence():
    assets = table("ticker name country currency sector", ("A", "", "GB", "GBp", ""))
    caps = table("ticker date market_cap currency", ("A", "2020-01-02", 100, ""))
    snapshot = snapshot_of(closes(A=[500, 550]), assets=assets, caps=caps)
    assert view_of(snapshot, currency="GBP").market_caps()["A"] == approx(110)


def test_yearly_scores_that_stop_are_noticed_before_they_expire():
    esg = scores(("A", "2018-12-31", None, 50), ("A", "2019-12-31", None, 50))
    snapshot = snapshot_of(closes(A=[1] * 300), esg=esg)
    on_time, late = view_of(snapshot, "2020-12-30"), view_of(snapshot, "2021-01-29")
    assert on_time.esg(1)["A"].tolist() == late.esg(1)["A"].tolist() == [50]
    assert [note.kind for note in notes_of(on_time, "")] == ["no_publication_lag"]
    assert "2019-12-31" in notes_of(late, "")[0].message


def test_a_benchmark_shorter_than_the_regimes_look_back_gives_no_regime():
    close = closes(A=np.linspace(100, 200, 300))
    index = close["A"].rename("close").rename_axis("date").reset_index().iloc[150:]
    index = index.assign(name="x", high=NAN, low=NAN, currency="")
    view = view_of(snapshot_of(close, index=index), benchmark="x")
    view.window = 100
    with pytest.raises(ShortHistory, match="252 trading days of the benchmark"):
        Trend()(view)
    assert Trend(adx_days=100)(view).phase == "bull"
