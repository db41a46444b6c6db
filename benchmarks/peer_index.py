"""The `esg_index` strategy as a user of cvxportfolio would write it. It imports no Steelyard."""

from typing import NamedTuple

import cvxportfolio as cvx
import numpy as np
import pandas as pd

PERIOD = 1 / 12  # of a year
FACTORS = 20


class Inputs(NamedTuple):
    """Each table but `prices` has a row per rebalance. Each has a column per benchmark member."""

    prices: pd.DataFrame  # daily, adjusted
    benchmark: pd.DataFrame
    scores: pd.DataFrame  # standardised
    esg: pd.DataFrame
    sectors: pd.DataFrame  # a row per stock, and a column of 0 and 1 per sector


class Forecasts(NamedTuple):
    """A date's yearly covariance is `loadings.T @ loadings`, plus `specific` on the diagonal."""

    loadings: pd.DataFrame  # a row per date and factor
    specific: pd.DataFrame


def forecasts(inputs: Inputs) -> Forecasts:
    """Its own factor model, on 504 daily returns. With gaps left in, it is ten times as slow."""
    daily, loadings, specific = inputs.prices.pct_change().fillna(0.0), {}, {}
    fit = cvx.forecast.HistoricalLowRankCovarianceSVD.build_low_rank_model
    for date in inputs.benchmark.index:
        common, own = fit(daily.loc[:date].iloc[-504:], FACTORS)
        loadings[date] = pd.DataFrame(common * np.sqrt(252), columns=daily.columns)
        specific[date] = pd.Series(own * 252, daily.columns)
    return Forecasts(pd.concat(loadings), pd.DataFrame(specific).T)


def backtest(inputs: Inputs, risk: Forecasts, **options: object) -> cvx.result.BacktestResult:
    """One period per month, so its ledger values no day in between. `options` go to CVXPY."""
    benchmark, sectors = inputs.benchmark, inputs.sectors
    alphas = 0.01 * np.sqrt(risk.specific * PERIOD) * inputs.scores
    cost = 3e-4 + 8e-4 / 2  # the commission and half the spread

    def variance() -> cvx.FactorModelCovariance:
        return cvx.FactorModelCovariance(F=risk.loadings, d=risk.specific)

    policy = cvx.SinglePeriodOptimization(
        cvx.ReturnsForecast(alphas) - 20 * PERIOD * variance() - cvx.TransactionCost(a=cost),
        [
            cvx.NoCash(),
            cvx.MinWeights((benchmark - 0.02).clip(lower=0)),
            cvx.MaxWeights(np.minimum(benchmark + 0.02, 20 * benchmark)),
            cvx.FactorMinLimit(inputs.esg, 1.05 * (benchmark * inputs.esg).sum(axis=1)),
            cvx.FactorMinLimit(sectors, benchmark @ sectors - 0.02),
            cvx.FactorMaxLimit(sectors, benchmark @ sectors + 0.02),
            variance() <= 0.02**2,
        ],
        include_cash_return=False,
        benchmark=benchmark.assign(cash=0.0),
        fallback_solver=None,
        **{"solver": "CLARABEL", "ignore_dpp": True, **options},
    )
    # It does not trade in the last period, so one more follows the last rebalance.
    closes = inputs.prices.loc[benchmark.index]
    closes.loc[closes.index[-1] + pd.Timedelta(days=1)] = closes.iloc[-1]
    returns = closes.pct_change().shift(-1).fillna(0.0).assign(cash=0.0)
    market = cvx.UserProvidedMarketData(returns, cash_key="cash", min_history=pd.Timedelta(0))
    simulator = cvx.MarketSimulator(market_data=market, costs=[cvx.TransactionCost(a=cost)])
    return simulator.backtest(policy, initial_value=1e6)
