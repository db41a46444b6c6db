"""The kinds of row in a run's `rebalances`. With triggers, not every decision is a rebalance."""

import numpy as np
import pandas as pd

from steelyard.engine.events import REBALANCE, SCHEDULED


def rebalanced(rebalances: pd.DataFrame) -> np.ndarray:
    """Whether each decision chose new weights for the whole book."""
    return (rebalances["action"] == REBALANCE).to_numpy(bool)


def triggered(rebalances: pd.DataFrame) -> np.ndarray:
    """Whether a trigger caused each decision."""
    return (rebalances["trigger"] != SCHEDULED).to_numpy(bool)


def on_schedule(rebalances: pd.DataFrame) -> np.ndarray:
    """Whether each date is a scheduled one. Closing positions has a phase only on such a date."""
    in_place = (rebalances["action"] != REBALANCE) & (rebalances["phase"] != "")
    return np.asarray(~triggered(rebalances) | in_place.to_numpy(bool))


def planned(rebalances: pd.DataFrame) -> np.ndarray:
    """Whether each decision would be made without triggers. The first always counts."""
    return np.asarray(~triggered(rebalances) | (np.arange(len(rebalances)) == 0))


def turnover_per_rebalance(rebalances: pd.DataFrame) -> pd.Series:
    """By date. Triggered trades count with the next scheduled ones, so they raise the mean."""
    turnover = rebalances["turnover"].astype(float).set_axis(pd.Index(rebalances["date"]))
    dates = turnover[on_schedule(rebalances)].dropna().index
    if not len(dates) or not triggered(rebalances).any():
        return turnover.dropna()
    following = np.minimum(dates.searchsorted(turnover.index), len(dates) - 1)
    return turnover.groupby(dates[following]).sum()
