"""The strategy's `risk_free`: what cash would have earned, and whether the book's cash did."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from steelyard.engine.data.interest_rates import InterestRate
from steelyard.errors import DataError
from steelyard.store.snapshot import Snapshot, as_days

_DAY_COUNT = 365
_IDLE = 0.05  # the mean share of NAV in cash from which it matters that cash earns nothing


def risk_free_returns(
    setting: str | float | None, snapshot: Snapshot | None, days: np.ndarray
) -> np.ndarray:
    """The return on cash into each close, accrued as the `interest` cost does. The first is 0.

    An imported rate's returns are NaN if there is no snapshot to take it from.
    """
    if not isinstance(setting, str):
        rates = np.full(len(days), setting or 0.0)
    elif snapshot is None:
        rates = np.full(len(days), np.nan)
    else:
        try:
            rates = InterestRate(snapshot, setting).on(days)
        except DataError as error:
            raise DataError(f"risk_free: {error}") from None
    return np.asarray(np.r_[0.0, rates[:-1] * np.diff(days).astype(int) / _DAY_COUNT])


def risk_free_caveats(
    setting: str | float | None,
    snapshot: Snapshot | None,
    tables: Mapping[str, pd.DataFrame],
    returns: np.ndarray,
) -> list[str]:
    if not setting or np.isnan(returns).any():
        return []
    days, stale = as_days(tables["nav"]["date"]), ""
    if isinstance(setting, str) and snapshot is not None:
        stale = InterestRate(snapshot, setting).staleness(days[-1])
    return list(filter(None, [stale, _idle_cash(setting, tables, days, returns)]))


def _idle_cash(
    setting: str | float, tables: Mapping[str, pd.DataFrame], days: np.ndarray, returns: np.ndarray
) -> str:
    nav, pnl = tables["nav"], tables["pnl_by_leg"]
    pnl = pnl[pnl["leg"] == "cash"]
    earned = -np.bincount(days.searchsorted(as_days(pnl["date"])), pnl["costs"], len(days))
    # Under a negative rate, cash that follows the rate is charged.
    idle = (returns != 0) & ((earned == 0) | ((earned < 0) & (returns > 0)))
    shares = (nav["cash"] / nav["nav"]).to_numpy()[:-1].clip(min=0) * idle[1:]
    if len(days) < 2 or not shares.mean() > _IDLE:
        return ""
    effect = shares @ returns[1:] * _DAY_COUNT / (days[-1] - days[0]).astype(int)
    cost = f'rate = "{setting}"' if isinstance(setting, str) else f"cash_bps = {setting * 1e4:g}"
    return (
        f"On average {shares.mean():.0%} of NAV was cash that earned nothing, although `risk_free` "
        f"is set. At that rate the return would be about {abs(effect):.2%} per year "
        f"{'higher' if effect > 0 else 'lower'}, and so would the Sharpe ratio. Add "
        f"interest = {{ {cost} }} under [costs]."
    )
