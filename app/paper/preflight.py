"""Refusing, before anything is stored, a strategy or a store that an account cannot go on with."""

from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from steelyard.attribution import require_references
from steelyard.engine.accounting.flows import read_flows
from steelyard.engine.config.settings import Settings
from steelyard.engine.data.universe import assets_in
from steelyard.engine.screening.screener import Screener
from steelyard.errors import ConfigError, DataError
from steelyard.paper.account_loop import market_to
from steelyard.paper.completeness import Completeness
from steelyard.paper.opening import opening_value
from steelyard.paper.runner import planner_from
from steelyard.paper.setup import Setup
from steelyard.paper.state import State, require_known
from steelyard.store.snapshot import Snapshot

_FIXED = ("currency", "calendar", "benchmark", "capital", "start")  # once an account has begun


def dry_run(setup: Setup, snapshot: Snapshot, state: State, path: Path) -> None:
    """Refuse a beginning that cannot work, if the store has the data to tell."""
    settings, first = setup.strategy.settings, np.datetime64(state.first)
    assert snapshot.prices is not None
    if first < snapshot.prices.dates[0]:
        raise DataError(
            f"start is {settings.start}, before the store's first price on "
            f"{snapshot.prices.dates[0]}. Start later, or import earlier data."
        )
    require_stocks(snapshot, settings, state)
    judge = Completeness(snapshot, settings, setup.schedule(path), state.first, "")
    if first not in judge.days or judge.gap(first):
        return
    market = market_to(snapshot, settings, first, state)
    opening_value(market, state)
    with setup.built(path) as built:
        day, schedule = len(market.days) - 1, built.schedule.days_in(market)
        screener = Screener(market, built.components, settings.screening.window, {}, schedule)
        ran_out = isinstance(screener.evaluate(day), str)
        screened = (past for past in schedule if not isinstance(screener.evaluate(past), str))
        if not ran_out and any(True for _ in islice(screened, settings.screening.warmup, None)):
            return
        # Data can run out as well as start late. Only then is every date needed, to say when.
        with planner_from(market, built, day) as planner:
            planner.dates.decision_days()  # it says what history is lacking
            if ran_out:
                raise planner.dates.undecidable(day)


def require_applicable(old: Settings, new: Settings, state: State) -> None:
    for key in _FIXED:
        if getattr(old, key) != getattr(new, key):
            raise ConfigError(
                f"{key} cannot change from {getattr(old, key)} to {getattr(new, key)} in an "
                "account that has begun. Set it back, or open another account."
            )
    if new.end is not None and str(new.end) < state.date:
        raise ConfigError(f"end is {new.end}, but the account is at {state.date}. Set a later end.")
    if any(orders.wait > new.execution.lag for orders in state.orders):
        raise ConfigError(
            "execution.lag cannot be shortened while orders are open, since later orders could "
            "overtake them. Update once they are filled."
        )


def require_stocks(snapshot: Snapshot, settings: Settings, state: State) -> None:
    assert snapshot.prices is not None
    priced, day = pd.Index(snapshot.prices.tickers), np.datetime64(state.date or state.first)
    assets_in(snapshot, priced, settings.universe)
    read_flows(settings.flows)
    if (begin := np.datetime64(state.first)) <= snapshot.prices.dates[-1]:
        require_references(snapshot, settings, np.array([begin]))
    ids = snapshot.securities.resolve(state.involved, day)
    # The new company of a spin-off may have no prices yet.
    related = () if snapshot.actions is None else snapshot.actions.get("to", ())
    require_known(state.involved, pd.Index(ids).isin([*priced, *related]))
