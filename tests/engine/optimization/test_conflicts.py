import re

import pytest

from steelyard.engine.optimization import highs
from steelyard.errors import ConfigError, ConflictError, SteelyardError
from support.funds import daily, run_fund, said, targets

# Two longs of 0.5 cannot hold 1.3. The other rules are innocent.
CLASH = {
    "esg_floor": {"min": 45},
    "position_limit": {"long": 0.5},
    "hard_to_borrow": {"tickers": ["L"]},
    "cardinality": {"long": 2},
}


@pytest.mark.parametrize("short", [0.0, 0.3])
def test_impossible_limits(short):
    settings = {"classifier.long": 2, "classifier.short": 1, "portfolio.short": short}
    with pytest.raises(ConflictError) as error:
        run_fund({"position_limit": {"long": 0.25}}, settings, orders={"2019-12-02": list("ABC")})
    assert "On 2020-01-31" in str(error.value)
    assert "this rule: position_limit (long = 0.25)" in str(error.value)
    assert ("2 stocks can hold 0.5" if short else "3 stocks can hold 0.75") in str(error.value)


def test_a_conflict_names_only_the_guilty():
    with pytest.raises(ConflictError) as error:
        run_fund(CLASH)
    message = str(error.value)
    assert "position_limit (long = 0.5); cardinality (long = 2); the long leg needs 1.3" in message
    assert "esg_floor" not in message
    assert "hard_to_borrow" not in message


@pytest.mark.parametrize(
    ("rules", "detail"),
    [
        ({"esg_floor": {"min": 76}}, "is at most 75, but must be at least 76"),
        ({"attribute_limit": {"name": "carbon", "max": 39}}, "at least 40, but must be at most 39"),
    ],
)
def test_a_conflict_says_how_far_a_limit_is_out_of_reach(rules, detail):
    with pytest.raises(ConflictError, match=detail):
        run_fund(rules | {"position_limit": {"long": 0.65}})


def test_too_few_stocks_blame_no_rule():
    with pytest.raises(ConflictError, match="too few eligible stocks"):
        run_fund({"position_limit": {"long": 2}}, orders={"2019-12-02": ["A"]})


def test_relaxing_lifts_only_what_it_must():
    order = ["hard_to_borrow", "cardinality", "position_limit"]
    run = run_fund(CLASH, {"conflicts.relax": order})
    weights = targets(run)
    assert said(run, "relaxed").count("Relaxed cardinality: no portfolio meets") == 2
    assert run.rebalances["note"].str.contains("Relaxed cardinality").all()
    assert weights.max(axis=None) <= 0.5
    assert not weights["L"].any()
    assert any("Relaxed" in caveat for caveat in run.caveats)


def test_relaxing_the_innocent_does_not_help():
    with pytest.raises(ConflictError, match=r"position_limit .* cardinality"):
        run_fund(CLASH, {"conflicts.relax": ["esg_floor"]})
    with pytest.raises(ConfigError, match="Did you mean 'cardinality'"):
        run_fund(CLASH, {"conflicts.relax": ["cardinalty"]})


def test_holding_trades_nothing_on_that_date():
    banks = {"sectors": ["Banks"], "start": "2020-02-28", "end": "2020-02-28"}
    rules = {"exclude": banks, "turnover": {"max": 0.05}}
    run = run_fund(rules, {"conflicts.hold": True, "end": "2020-03-31"})
    shares = daily(run, "shares")
    assert shares.loc["2020-02-28"].equals(shares.loc["2020-01-31"])
    assert set(run.trades["date"].dt.month) == {1, 3}
    assert run.rebalances["note"].str.contains("Held the book").tolist() == [False, True, False]


def test_a_solver_refuses_a_rule_that_it_would_ignore():
    with pytest.raises(ConfigError, match=r"does not support cardinality .* 'few'"):
        run_fund({"few": {"use": "cardinality", "long": 2}}, {"solver": "equal"})


def test_an_undecided_programme_is_an_error_and_no_conflict(monkeypatch):
    monkeypatch.setitem(highs.OPTIONS, "simplex_iteration_limit", 0)
    with pytest.raises(SteelyardError, match=r"On 2020-01-31 Steelyard could not tell .* Loosen"):
        run_fund({"esg_floor": {"min": 70}}, {"conflicts.hold": True})


def test_a_relaxed_exclusion_is_traded_on_both_sides():
    run = run_fund({"exclude": {"sectors": ["Banks", "Energy"]}}, {"conflicts.relax": ["exclude"]})
    values = daily(run, "value").iloc[0] / 1e6
    assert values[values < 0].sum() == pytest.approx(-0.3)


def test_lifting_a_rule_that_the_fill_enforces_is_not_advised():
    with pytest.raises(ConflictError, match=r"no stock may be held short\. Lower portfolio.short"):
        run_fund({"hard_to_borrow": {"sectors": ["Banks", "Energy"]}})


def test_a_conflict_says_how_much_turnover_would_do():
    rules = {"exclude": {"sectors": ["Banks"], "start": "2020-02-28"}}
    with pytest.raises(ConflictError) as error:
        run_fund(rules | {"turnover": {"max": 0.05}})
    least = float(re.search(r"turnover is at least (\S+), but .* most 0.05", str(error.value))[1])
    assert len(run_fund(rules | {"turnover": {"max": least + 1e-3}}).rebalances) == 2
    with pytest.raises(ConflictError):
        run_fund(rules | {"turnover": {"max": least - 1e-3}})
