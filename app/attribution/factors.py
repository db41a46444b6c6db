"""The attribution by the factors of the strategy's risk model."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from steelyard.attribution.timeline import Sources, Timeline, quotient
from steelyard.engine.data.view import Forecast
from steelyard.engine.decisions.threads import thread_pool
from steelyard.engine.risk import RiskForecast
from steelyard.runs.decisions import planned

_OWN_SOURCES = ("specific", "benchmark", "cash", "costs", "residual")
_LEAST_VARIANCE = 0.05  # of the typical stock's, so that no stock dominates the regression


def by_factor(timeline: Timeline, forecaster: Callable[[int], Forecast]) -> Sources:
    """Active exposures times factor returns. There are no sources if risk was not forecast."""
    if not len(days := _forecast_days(timeline)):
        return {}
    cuts, active = timeline.cuts, timeline.held
    others = {"cash": timeline.interest, "costs": timeline.costs}
    if timeline.has_members:
        weights, _ = timeline.members(lambda days, own: own[np.isin(days, cuts[:-1] + 1)])
        active = active - weights * timeline.span_net[:, None]
    elif timeline.benchmark.any():  # an imported index, whose exposures are unknown
        others["benchmark"] = -timeline.net * timeline.benchmark
    returns = quotient(timeline.prices[1:], timeline.prices[:-1], 1.0) - 1
    edges = np.r_[cuts.searchsorted(days), len(cuts) - 1]
    by_span: Sources = defaultdict(lambda: np.zeros(len(returns)))
    with thread_pool(1):  # for its limit on BLAS, which keeps the last digits the same
        for day, start, stop in zip(timeline.first + days, edges[:-1], edges[1:], strict=True):
            forecast, _ = forecaster(int(day))
            stocks = timeline.market.tickers.index(day).get_indexer(forecast.tickers)
            names, exposures, solver = _regression(forecast)
            spans = np.s_[start:stop, stocks]
            earned = (active[spans] @ exposures) * (returns[spans] @ solver.T)
            for name, column in zip(names, earned.T, strict=True):
                by_span[f"{name} (factor)" if name in _OWN_SOURCES else name][start:stop] += column
    sources = {name: timeline.total(values, cuts[1:]) for name, values in by_span.items()}
    explained = np.sum([*sources.values(), *others.values()], axis=0)
    return sources | {"specific": timeline.active - explained} | others


def _forecast_days(timeline: Timeline) -> np.ndarray:
    """Each month's first scheduled decision. No model is built unless the strategy has one."""
    run = timeline.run
    days = timeline.rows(run.rebalances)
    wanted = run.rebalances["forecast_volatility"].notna().to_numpy()
    if run.description.kind == "simulate":
        wanted = wanted | (run.description.strategy.get("risk") is not None)
    elif not wanted[0] and wanted.any():
        wanted = wanted | (days == 0)  # so that no day is without exposures
    days = days[wanted & planned(run.rebalances) & (days < len(timeline.days) - 1)]
    return np.asarray(days[~pd.Index(timeline.days[days].astype("datetime64[M]")).duplicated()])


def _regression(forecast: RiskForecast) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The factors, their exposures, and the matrix that turns stocks' returns into the factors'.

    It is weighted least squares across the stocks, by the inverse of their specific variances.
    """
    names = np.array([str(name) for name in forecast.exposures.columns.tolist()], dtype=object)
    exposures = forecast.exposures.to_numpy(float)
    if 2 * len(names) > len(exposures):  # so many factors would explain any returns
        named = np.array([not name.startswith("statistical") for name in names])
        names, exposures = names[named], exposures[:, named]
    variances = forecast.specific_variance.to_numpy(float)
    weights = 1 / np.maximum(variances, _LEAST_VARIANCE * np.median(variances) or 1.0)
    # Sectors add up to the market. Centring them leaves the market's return to its own factor.
    constant = (exposures == exposures[:1]).all(axis=0) & exposures.any(axis=0)
    if constant.any():
        exposures = exposures - ~constant * np.average(exposures, axis=0, weights=weights)
    scale = quotient(np.ones(len(names)), np.sqrt(weights @ exposures**2))
    weighted = (exposures * scale).T * weights
    inverse = np.linalg.pinv(weighted @ (exposures * scale), rtol=1e-10, hermitian=True)
    return names.tolist(), exposures, scale[:, None] * (inverse @ weighted)
