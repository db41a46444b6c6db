from dataclasses import dataclass, field

import numpy as np
import pytest

from steelyard import Classification, testing
from steelyard.engine.parts import build
from steelyard.engine.registry import HOOKS
from steelyard.plugins import load_registry

# Parameters for the built-ins that need some, or that would be slow with their defaults.
PARAMETERS = {
    "criteria.attribute": {"name": "carbon"},
    "weightings.fixed": {"weights": {"growth": 2, "risk": 1, "esg": 1}},
    "rules.short_ban": {"calendar": "europe_2020", "treatment": "no_increase"},
    "rules.position_limit": {"long": 0.1},
    "rules.min_position": {"long": 0.01},
    "rules.cardinality": {"long": 10},
    "rules.turnover": {"max": 0.4},
    "rules.sector_exposure": {"max": 0.3},
    "rules.country_exposure": {"max": 0.3},
    "rules.esg_floor": {"min": 50},
    "rules.attribute_limit": {"name": "carbon", "max": 200},
    "rules.exclude": {"tickers": ["SYN001"]},
    "rules.hard_to_borrow": {"tickers": ["SYN001"]},
    "rules.liquidity": {"share": 0.1},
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
    getattr(testing, f"check_{HOOKS[component.hook]}")(build(component, given, key, {}).instance)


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
        return solver(problem, objective, rng)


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
    ],
)
def test_a_broken_component_fails_its_check(hook, component, message):
    with pytest.raises(AssertionError, match=message):
        getattr(testing, f"check_{hook}")(component)
