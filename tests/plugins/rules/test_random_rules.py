"""Under any rules, a date gives a portfolio that meets them all, or a true and smallest conflict.

The judge is a mixed-integer programme written from the rules' documented meaning.
"""

import re
from itertools import combinations

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import milp

from support.funds import ASSETS, CARBON, ESG, VOLUME, drifted, prices, run_fund, targets

# Every stock is in a class, so no leg can be filled and the judge knows the candidates.
NAMES = list("ABCDEFGH")
CLOSE = prices(NAMES)


def rule(**choices):
    return st.fixed_dictionaries({key: st.sampled_from(values) for key, values in choices.items()})


RULES = {
    "position_limit": rule(long=[0.25, 0.26, 0.35, 0.7], short=[0.1, 0.15, 0.3]),
    "min_position": rule(long=[0.05, 0.3, 0.45], short=[0.02, 0.11]),
    "cardinality": rule(long=[2, 4, 5], short=[1, 2, 3]),
    "turnover": rule(max=[0.01, 0.1, 0.4]),
    "sector_exposure": rule(min=[-0.2, 0.3], max=[0.5, 0.85, 1.1], measure=["net", "gross"]),
    "country_exposure": rule(min=[-0.4, -0.1], max=[0.1, 0.4], relative=[True]),
    "esg_floor": rule(min=[50, 62, 72]),
    "attribute_limit": rule(name=["carbon"], max=[70, 130, 250]),
    "exclude": rule(tickers=[["A"], ["B", "H"]], start=["2020-01-01", "2020-03-01"]),
    "hard_to_borrow": rule(countries=[["DE"], ["IT"]], start=["2020-02-10"]),
    "liquidity": rule(share=[0.5, 1.0], days=[10]),
    "short_ban": rule(calendar=["europe_2020"], treatment=["no_increase"]),
}


def caps_of(rules, date, nav):
    long, short = pd.Series(2.0, NAMES), pd.Series(2.0, NAMES)
    if limit := rules.get("position_limit"):
        long[:], short[:] = limit["long"], limit["short"]
    if (listed := rules.get("exclude")) and date >= pd.Timestamp(listed["start"]):
        long[listed["tickers"]] = short[listed["tickers"]] = 0.0
    if (listed := rules.get("hard_to_borrow")) and date >= pd.Timestamp(listed["start"]):
        short[ASSETS["country"][NAMES].isin(listed["countries"])] = 0.0
    if limit := rules.get("liquidity"):
        room = limit["share"] * (CLOSE * VOLUME[NAMES])[:date].tail(10).mean() / nav
        long, short = np.minimum(long, room), np.minimum(short, room)
    return long.to_numpy(), short.to_numpy()


def exposures(rules, side, budget):
    """(coefficients of the sizes, lower, upper) for each linear limit."""
    for column in ("sector", "country"):
        limit = rules.get(f"{column}_exposure")
        for _, inside in pd.get_dummies(ASSETS[column][NAMES]).items() if limit else ():
            signs = 1.0 if limit.get("measure") == "gross" else side
            offset = inside.mean() * limit.get("relative", False)
            yield inside.to_numpy() * signs, limit["min"] + offset, limit["max"] + offset
    if limit := rules.get("esg_floor"):
        yield (side > 0) * ESG[NAMES].to_numpy() / (1 + budget), limit["min"], np.inf
    if limit := rules.get("attribute_limit"):
        yield (side > 0) * CARBON[NAMES].to_numpy() / (1 + budget), -np.inf, limit["max"]


def possible(rules, date, classes, held, nav, last_budget, weights=None):
    """Whether some portfolio meets the rules, or whether `weights` does."""
    limited = "turnover" in rules and last_budget is not None
    long_cap, short_cap = caps_of(rules, date, nav)
    least = rules.get("min_position", {"long": 1e-9, "short": 1e-9})
    most = rules.get("cardinality", {"long": 8, "short": 8})
    room = np.minimum(abs(held), np.where(held > 0, long_cap, short_cap))
    stray = limited & (held * classes < 0) & (room >= np.where(held > 0, *least.values()) - 1e-12)
    side = np.where(stray, -classes, classes)
    caps = np.where(stray, room, np.where(side > 0, long_cap, short_cap))
    floors, budget = np.where(side > 0, least["long"], least["short"]), 0.3
    if "short_ban" in rules and date.month in (3, 4):
        banned = (side < 0) & (ASSETS["country"][NAMES] == "IT")
        caps = np.where(banned, np.minimum(caps, np.maximum(-held, 0)), caps)
        usable = sorted(caps[(side < 0) & (caps >= floors - 1e-12)], reverse=True)
        budget = min(0.3, sum(usable[: most["short"]]))
    # The variables are sizes, switches and trades.
    eye, none = np.eye(8), np.zeros((8, 8))
    on_sizes = [(side > 0, 1 + budget, 1 + budget), (side < 0, budget, budget)]
    rows = [
        *(
            (np.r_[a, np.zeros(16)], *ends)
            for a, *ends in [*on_sizes, *exposures(rules, side, budget)]
        ),
        (np.c_[eye, -np.diag(caps), none], -np.inf, 0),
        (np.c_[eye, -np.diag(floors), none], 0, np.inf),
        (np.r_[none[0], side > 0, none[0]], 0, most["long"]),
        (np.r_[none[0], side < 0, none[0]], 0, most["short"]),
    ]
    if limited:
        forced = abs(held[held > 0].sum() - 1 - budget) + abs(held[held < 0].sum() + budget)
        allowed = 2 * rules["turnover"]["max"] + forced * (abs(budget - last_budget) > 1e-9)
        rows += [
            (np.c_[np.diag(side), none, eye], held, np.inf),
            (np.c_[-np.diag(side), none, eye], -held, np.inf),
            (np.repeat([0, 0, 1], 8), 0, allowed),
        ]
    if weights is not None:
        point = np.r_[side * weights, weights != 0, abs(weights - held)]
        return all(
            np.all((a @ point >= lo - 1e-7) & (a @ point <= hi + 1e-7)) for a, lo, hi in rows
        )
    kinds, upper = np.repeat([0, 1, 0], 8), np.repeat([2, 1, 4], 8)
    return milp(np.zeros(24), integrality=kinds, bounds=(0, upper), constraints=rows).success


def judge(rules, later_order):
    """Check each date of a run, and return whether it traded."""
    orders = {"2019-12-02": NAMES, "2020-03-02": later_order}
    own = {"classifier.long": 5, "classifier.short": 3, "conflicts.hold": True}
    run = run_fund(rules, own | {"end": "2020-05-29", "execution.lag": 1}, orders=orders)
    books, navs, last_budget, traded = drifted(run), run.nav.set_index("date")["nav"], None, []
    conflicts = run.notes[run.notes["kind"] == "held"].set_index("date")["message"]
    for date, weights in targets(run).iterrows():
        order = NAMES if date.month < 3 else later_order
        classes = np.array([1 if order.index(name) < 5 else -1 for name in NAMES])
        state = (date, classes, books.loc[date].to_numpy(), navs[date], last_budget)
        traded.append(date not in conflicts)
        if traded[-1]:
            assert possible(rules, *state, weights.to_numpy())
            last_budget = -weights.clip(upper=0).sum()
            continue
        named = re.findall(r"(\w+) \(", conflicts[date])
        assert not possible(rules, *state)
        assert not possible({label: rules[label] for label in named}, *state)
        for fewer in combinations(rules, len(named) - 1):
            assert possible({label: rules[label] for label in fewer}, *state)
    return traded


def test_random_rules_give_a_portfolio_or_a_true_conflict():
    outcomes = []

    @settings(max_examples=20)
    @given(st.fixed_dictionaries({}, optional=RULES), st.permutations(NAMES))
    def check(rules, later_order):
        outcomes.extend(judge(rules, later_order))

    check()
    assert 0.1 < np.mean(outcomes) < 0.9  # or one of the two claims was hardly tested
