"""Downloads that overlap, with and without splits."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from steelyard.errors import DataError
from steelyard.store.importing import prices
from support.stores import Desk
from support.sweeps import sweep


def test_a_constant_factor_rescales_the_earlier_prices(desk):
    desk.closes([96, 98, 100])
    report = desk.closes([50, 51], first=3)
    assert desk.column("prices", "close") == [48, 49, 50, 51]
    assert "restated, close by a factor of 0.5; 2 earlier prices" in str(report)
    assert desk.column("prices", "close", as_of=1) == [96, 98, 100]
    assert desk.closes([96, 98, 100]).id is None  # the old download again
    desk.store.undo()
    assert desk.column("prices", "close") == [96, 98, 100]


def test_download_noise_is_no_restatement(desk):
    desk.closes([0.5, 100, 101])
    assert desk.closes([0.50001, 100.001, 100.99999]).id is None
    report = desk.closes([100.001, 101.001, 102], first=2)
    assert desk.column("prices", "close") == [0.5, 100, 101, 102]
    assert report.parts[0].revised == 0 and "restated" not in str(report)


def test_a_dividend_rescales_adj_close_alone(desk):
    desk.closes(["100,100", "102,102"], column="close,adj_close")
    desk.closes(["102,99.96", "101,101"], first=2, column="close,adj_close")
    assert desk.column("prices", "close") == [100, 102, 101]
    assert desk.column("prices", "adj_close") == approx([98, 99.96, 101])


def test_a_factor_shows_through_rounding_to_cents(desk):
    desk.closes([10.00, 10.11, 10.23, 10.37])
    desk.closes([9.91, 10.03, 10.16, 10.20], first=2)
    assert desk.column("prices", "close")[0] == approx(9.80, abs=0.005)


@pytest.mark.parametrize(
    ("stored", "first", "new", "expected"),
    [
        ([100, 101, 102], 2, [105], [100, 105, 102]),
        ([100, 101, 102], 3, [105], [100, 101, 105]),
        ([100, 101, 102], 2, [101, 103, 104], [100, 101, 103, 104]),
        ([100, 101, 102, 103], 2, [99, 104, 101, 102], [100, 99, 104, 101, 102]),
        ([500, 505, 5.1], 3, [510, 515], [500, 505, 510, 515]),
    ],
)
def test_a_correction_changes_its_own_days_only(desk, stored, first, new, expected):
    desk.closes(stored)
    desk.closes(new, first)
    assert desk.column("prices", "close") == expected


def test_earlier_history_joins_the_stored_basis(desk):
    desk.closes([50, 51, 52], first=3)
    desk.closes([96, 98, 100])
    assert desk.column("prices", "close") == [48, 49, 50, 51, 52]


def test_a_file_with_fewer_columns_erases_nothing(desk):
    desk.closes(["10,11,7"], column="close,high,volume")
    assert desk.closes([10]).id is None
    desk.closes([20])
    assert np.isnan(desk.column("prices", "high")[0]) and desk.column("prices", "volume") == [7]


@settings(max_examples=sweep(4, 8))
@given(st.lists(st.floats(0.3, 0.999), min_size=1, max_size=3), st.integers(1, 3))
def test_no_return_appears_at_a_join(tmp_path_factory, factors, overlap):
    desk = Desk(tmp_path_factory.mktemp("joins"))
    truth = 100 * np.cumprod(1 + np.random.default_rng(1).normal(0, 0.02, 5 * len(factors) + 5))
    for i, factor in enumerate(np.cumprod([1, *factors])):
        start = max(5 * i - overlap, 0)
        desk.closes(truth[start : 5 * i + 5] * factor, start + 1)
    stored = np.array(desk.column("prices", "close"))
    assert stored[1:] / stored[:-1] == approx(truth[1:] / truth[:-1])


SPLIT = [(2, "dividend", 0.5), (3, "split", 2)]
ADJUSTED = ["50,200", "51,200", "52,200"]


def both(desk, order, quotes=False, actions=False):
    steps = [
        lambda: desk.closes(ADJUSTED, column="close,volume", split_adjusted=quotes),
        lambda: desk.actions(*SPLIT, split_adjusted=actions),
    ]
    return [step().id for step in steps[::order]]


@pytest.mark.parametrize("order", [1, -1])
def test_a_split_without_a_jump_is_refused_whichever_comes_first(desk, order):
    with pytest.raises(DataError, match=r"2024-01-03.*51 to 52.*--split-adjusted"):
        both(desk, order)
    assert len(desk.store.history()) == 1


@pytest.mark.parametrize(
    ("order", "quotes", "actions"),
    [
        (1, False, True),
        *((order, True, flag) for order, flag in itertools.product([1, -1], [0, 1])),
    ],
)
def test_split_adjusted_data_is_stored_as_traded(desk, order, quotes, actions):
    both(desk, order, quotes, bool(actions))
    assert both(desk, order, quotes, bool(actions)) == [None, None]
    assert desk.rows("prices", "close volume") == [(100, 100), (102, 100), (52, 200)]
    assert desk.column("actions", "value") == [1, 2]
    assert desk.store.add("prices", desk.store.export("prices")).id is None
    assert desk.store.add("actions", desk.store.export("actions")).id is None


def test_prices_as_traded_are_left_alone(desk):
    desk.closes([100, 102, 52])
    desk.actions(*SPLIT)
    assert desk.column("prices", "close") == [100, 102, 52]
    with pytest.raises(DataError, match="split of 10"):
        desk.actions((3, "split", 10))


def test_downloads_across_a_new_split(desk):
    desk.closes([100, 102], split_adjusted=True)
    desk.actions((2, "dividend", 1), split_adjusted=True)
    with pytest.raises(DataError, match="import that action first"):
        desk.closes([51, 52, 53], first=2, split_adjusted=True)
    desk.actions((2, "dividend", 0.5), (4, "split", 2), split_adjusted=True)
    desk.closes([51, 52, 53], first=2, split_adjusted=True)
    for older in ([100, 102], [50, 51]):  # downloaded before the split, and after it
        assert desk.closes(older, split_adjusted=True).id is None
    assert desk.column("prices", "close") == [100, 102, 104, 53]
    assert desk.column("actions", "value") == [1, 2]


@pytest.mark.parametrize(("first", "later"), [(2, [51, 52, 53]), (3, [52, 53])])
def test_the_split_may_come_after_its_prices(desk, first, later):
    desk.closes([100, 102], split_adjusted=True)
    desk.closes(later, first, split_adjusted=True)
    desk.actions((4, "split", 2))
    assert desk.column("prices", "close") == [100, 102, 104, 53]


def test_a_split_too_small_to_see_gives_a_warning(desk):
    desk.closes([100, 101])
    assert "--split-adjusted" in desk.actions((2, "split", 1.05)).warnings[0]


def test_a_large_import_is_taken_in_parts(desk, monkeypatch):
    monkeypatch.setattr(prices, "ROWS_AT_ONCE", 3)
    desk.load("prices", "date,A,B,C\n2024-01-01,2,4,6\n2024-01-02,2,4,6\n")
    report = desk.load("prices", "date,A,B,C\n2024-01-02,1,4,3\n2024-01-03,1,4,3\n")
    assert desk.column("prices", "close") == [1, 1, 1, 4, 4, 4, 3, 3, 3]
    assert (report.parts[0].added, report.parts[0].revised) == (3, 2)


@pytest.mark.parametrize(
    ("last", "first_close", "warned"), [("99,103", 98, 0), ("99,97", 98, 0), ("97.02,98", 96.04, 1)]
)
def test_a_small_change_in_a_one_day_overlap(desk, last, first_close, warned):
    desk.closes(["97,98", "99,100"], column="open,close")
    report = desk.closes([last, "101,102"], first=2, column="open,close")
    assert desk.column("prices", "close")[0] == approx(first_close)
    assert len(report.warnings) == warned


@pytest.mark.parametrize(
    ("stored", "warned"), [("100,100", True), ("100,96", False), ("100,95", False)]
)
def test_adj_close_on_a_new_basis_without_an_overlap(desk, stored, warned):
    desk.closes([stored], column="close,adj_close")
    report = desk.closes(["100,96", "96,96"], first=2, column="close,adj_close")
    assert any("re-adjusted" in warning for warning in report.warnings) == warned


def test_an_index_is_joined_like_a_stock(desk):
    def load(rows, **options):
        return desk.load("index", "date,close,adj_close\n" + rows, name="I", **options)

    load("2024-01-01,100,100\n2024-01-02,102,102", currency="EUR")
    later = "2024-01-02,102,99.96\n2024-01-03,101,101"
    (summary,) = load(later).parts
    assert (summary.added, summary.revised, summary.rescaled) == (1, 1, True)
    assert desk.column("index", "close") == [100, 102, 101]
    assert desk.column("index", "adj_close") == approx([98, 99.96, 101])
    assert load(later).id is None
    load(later, currency="USD")
    assert desk.column("index", "currency")[-1] == "USD"


def test_a_frame_of_levels_takes_its_name_from_the_option(desk):
    desk.store.add("index", pd.DataFrame({"date": ["2024-01-02"], "close": [5.0]}), name="I")
    assert desk.rows("index", "name close") == [("I", 5)]
