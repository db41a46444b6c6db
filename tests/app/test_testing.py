from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from steelyard import Classification, testing
from steelyard.engine.registry.hookspecs import HOOKS
from steelyard.engine.registry.instances import build
from steelyard.errors import DataError
from steelyard.plugins import load_registry
from steelyard.plugins.objectives import Sharpe

# Parameters for the built-ins that need some, or that would be slow with their defaults.
PARAMETERS = {
    "criteria.attribute": {"name": "carbon"},
    "weightings.fixed": {"weights": {"growth": 2, "risk": 1, "esg": 1}},
    "rules.short_ban": {"calendar": "europe_2020", "treatment": "no_increase"},
    "rules.position_limit": {"long": 0.1},
    "rules.beta": {"max": 1},
    "rules.tracking_error": {"max": 0.05},
    "rules.volatility": {"max": 0.2},
    "rules.min_position": {"long": 0.01},
    "rules.cardinality": {"long": 10},
    "criteria.attribute_growth": {"name": "carbon"},
    "criteria.attribute_ratio": {"name": "carbon", "to": "price"},
    "rules.turnover": {"max": 0.4},
    "rules.sector_exposure": {"max": 0.3},
    "rules.country_exposure": {"max": 0.3},
    "rules.esg_floor": {"min": 50},
    "rules.attribute_limit": {"name": "carbon", "max": 200},
    "rules.exclude": {"tickers": ["SYN001"]},
    "rules.hard_to_borrow": {"tickers": ["SYN001"]},
    "rules.liquidity": {"share": 0.1},
    "triggers.drawdown": {"max": 0.05},
    "triggers.drift": {"max": 0.05},
    "triggers.stop_loss": {"loss": 0.1},
    "solvers.local": {"starts": 1, "rounds": 2},
    "fills.open": {"participation": 0.1},
    "schedules.dates": {"file": str(Path(__file__).parents[2] / "examples/dates.csv")},
    "costs.commission": {"bps": 10},
    "costs.spread": {"bps": 10},
    "costs.borrow": {"bps": 50},
    "costs.interest": {"debt_bps": 300},
    "costs.tax": {"bps": {"GB": 50}},
}
BUILT_INS = [
    component
    for hook in HOOKS
    if hook != "sources"
    for component in load_registry().components(hook).values()
]


@pytest.mark.parametrize("component", BUILT_INS, ids=lambda c: f"{c.hook}.{c.name}")
def test_the_built_ins_keep_their_contracts(component):
    key = f"{component.hook}.{component.name}"
    given = {"evaluations": 100} if "pso" in component.name else PARAMETERS.get(key, {})
    check = getattr(testing, f"check_{HOOKS[component.hook]}".replace(" ", "_"))
    smooth = [Sharpe()] * (key == "solvers.local")  # Omega's kinks would make it slow
    check(build(component, given, key, {}).instance, *smooth)


@dataclass
class Remembers:
    seen: list = field(default_factory=list)

    def __call__(self, view):
        self.seen.append(view.date)
        return view.returns(5).mean()


class Boasts:
    supports = ("turnover",)

    def __call__(self, problem, objective, rng):
        solver = load_registry().find("solvers", "score", "").factory()
        return solver(replace(problem, max_turnover=None), objective, rng)


class Unpriced:
    def trade(self, trades, view):
        return trades.values * np.nan


def sells_the_book(problem, view):
    problem.book.weights.iloc[:] = 0
    return problem


@pytest.mark.parametrize(
    ("hook", "component", "message"),
    [
        ("regime", lambda view: "bull", "Regime"),
        ("criterion", Remembers, "not its class"),
        ("criterion", Remembers(), "keeps state"),
        ("criterion", lambda view: view.returns(5), "Series"),
        ("criterion", lambda view: np.random.default_rng().random(40), "two different answers"),
        ("weighting", lambda matrix: matrix.values.sort(), "changes its input"),
        ("weighting", lambda matrix: [1, 1, 1], "summing to 1"),
        ("classifier", lambda *_: Classification(np.ones(3), np.ones(3)), "for each stock"),
        ("rule", sells_the_book, "changes its input"),
        ("objective", lambda weights, problem: weights, "one number"),
        ("solver", lambda problem, *_: problem.side / 10, "break the limits"),
        ("solver", Boasts(), "turnover is"),
        ("cost", Unpriced(), "finite amount"),
        ("fill", lambda o, view: replace(o, prices=view.opens(1).iloc[0]), "open is missing"),
        ("fill", lambda o, view: replace(o, shares=o.shares / view.volumes(1).iloc[0]), "none to"),
    ],
)
def test_a_broken_component_fails_its_check(hook, component, message):
    with pytest.raises(AssertionError, match=message):
        getattr(testing, f"check_{hook}")(component)


def quotes(ticker, start, close=100.0):
    days = pd.bdate_range(start or "2024-01-01", "2024-03-01")
    return {"prices": pd.DataFrame({"date": days, "ticker": ticker, "close": close})}


def has_nothing(ticker, start):
    raise DataError("It is not listed.")


def test_a_sound_source_passes_its_check():
    testing.check_source(quotes, "A")


def test_the_built_in_source_keeps_its_contract(monkeypatch):
    yfinance = pytest.importorskip("yfinance")
    days = pd.bdate_range("2024-01-01", "2024-03-01", tz="Europe/London")
    bars = pd.DataFrame(100.0, days, ["Open", "High", "Low", "Close", "Adj Close", "Volume"])
    bars[["Dividends", "Stock Splits"]] = 0.0
    stand_in = SimpleNamespace(
        history=lambda start=None, **_: bars.loc[start:],
        get_history_metadata=lambda: {"currency": "GBp"},
    )
    monkeypatch.setattr(yfinance, "Ticker", lambda ticker: stand_in)
    testing.check_source(load_registry().find("sources", "yahoo", "").factory(), "A.L")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda *asked: quotes(*asked)["prices"], "dict of DataFrames"),
        (lambda *asked: quotes(*asked, close=-1.0), "a store refuses"),
        (has_nothing, "no rows. A: It is not listed"),
        (lambda ticker, start: quotes(ticker, start, 101 if start else 100), "different answers"),
    ],
)
def test_a_broken_source_fails_its_check(source, message):
    with pytest.raises(AssertionError, match=message):
        testing.check_source(source, "A")
