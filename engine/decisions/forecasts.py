"""The forecast risk of a decision's targets, for its record."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.engine.data.tickers import positions_in
from steelyard.engine.data.view import MarketView
from steelyard.engine.events import Columns
from steelyard.errors import DataError


class Forecasts(NamedTuple):
    volatility: float = math.nan
    tracking_error: float = math.nan
    exposures: Columns | None = None


def forecasts_of(view: MarketView, targets: pd.Series) -> Forecasts:
    """The benchmark counts at the targets' net exposure. An imported index has no forecast."""
    risk = view.risk()
    if ((rows := positions_in(risk.tickers, targets.index)) < 0).any():
        return Forecasts()  # a kept book, with stocks that have left the universe
    weights, benchmark = np.zeros((2, len(risk.tickers)))
    weights[rows] = targets.to_numpy()
    try:
        members = view.benchmark_weights()
        benchmark[positions_in(risk.tickers, members.index)] = weights.sum() * members.to_numpy()
    except DataError:
        benchmark[:] = np.nan
    exposures = risk.exposures.to_numpy()
    table = {
        "factor": np.array([str(name) for name in risk.exposures.columns.tolist()], object),
        "exposure": weights @ exposures,
        "benchmark": benchmark @ exposures,
    }
    total, active = (pd.Series(w, risk.tickers) for w in (weights, weights - benchmark))
    return Forecasts(risk.volatility(total), risk.volatility(active), table)
