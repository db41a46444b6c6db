"""The `esg` strategy from pandas, TA-Lib, scikit-learn, skfolio and bt, as one process.

Usage: peer_backtest.py FOLDER END. The folder has a Parquet file for each kind of data, and gets
the classes, the Omegas and the NAV. Criteria are computed only for stocks that can be eligible.
"""

import sys
from pathlib import Path

import exchange_calendars
import numpy as np
import pandas as pd
import peers
import talib

SHORT, WINDOW = 0.3, 756


class Data:
    def __init__(self, folder: Path, end: str) -> None:
        def read(kind: str) -> pd.DataFrame:
            return pd.read_parquet(folder / f"{kind}.parquet")

        bars = read("prices").pivot(index="date", columns="ticker")
        sessions = exchange_calendars.get_calendar(
            "XPAR", start=bars.index[0], end="2025-12-31"
        ).sessions
        ends = sessions.to_series().groupby(sessions.to_period("M")).max()
        self.days, self.month_ends = sessions[sessions <= end], ends[ends <= end]
        fx = read("fx").set_index("date").sort_index().asfreq("D").ffill()
        fx = fx.assign(EUR=1.0, GBp=100 * fx["GBP"])
        currency = read("assets").set_index("ticker")["currency"][bars["close"].columns]
        rates = fx.reindex(self.days, method="ffill")[currency].to_numpy()
        self.close, self.high, self.low = (
            bars[field].fillna(bars["close"]).asfreq("D").ffill(limit=10).reindex(self.days) / rates
            for field in ("close", "high", "low")
        )
        self.returns = self.close / self.close.shift() - 1
        self.benchmark = self._cap_weighted(read("caps"), fx)
        scores = read("esg").pivot(index="date", columns="ticker", values="esg")
        self.esg = scores.resample("ME").last().ffill(limit=13).to_period("M")

    def _cap_weighted(self, caps: pd.DataFrame, fx: pd.DataFrame) -> pd.Series:
        caps = caps[caps["date"] <= self.days[-1]]
        base = self.close.reindex(caps["date"].unique(), method="ffill").stack()
        price = base.reindex(pd.MultiIndex.from_frame(caps[["date", "ticker"]])).to_numpy()
        rate = fx.stack().reindex(pd.MultiIndex.from_frame(caps[["date", "currency"]])).to_numpy()
        units = caps.assign(units=caps["market_cap"] / rate / price)
        units = units.pivot(index="date", columns="ticker", values="units")
        daily = units.reindex(pd.date_range(self.days[0], self.days[-1])).ffill(limit=550)
        sizes = (daily.reindex(self.days) * self.close).shift().where(self.returns.notna())
        return (sizes * self.returns).sum(axis=1, min_count=1) / sizes.sum(axis=1)


def regime(returns: pd.Series) -> tuple[str, bool]:
    """The phase, and whether volatility is high."""
    level = (1 + returns).cumprod().to_numpy()[-252:]
    spread = level[-20:].mean() / level[-100:].mean() - 1
    move, trending = level[-1] / level[-21] - 1, talib.ADX(level, level, level)[-1] > 20
    phase = "sideways"
    if trending and abs(spread) > 0.005 and spread * move > 0:
        phase = "bull" if move > 0 else "bear"
    return phase, returns[-20:].std() > 1.2 * returns.std()


def technical(
    high: np.ndarray, low: np.ndarray, close: np.ndarray, phase: str, wild: bool
) -> float:
    rsi = talib.RSI(close)[-1]
    if phase != "sideways":
        sign = 1 if phase == "bull" else -1
        met = [
            talib.ADX(high, low, close)[-1] > 20,
            sign * talib.MACD(close)[0][-1] > 0,
            30 <= rsi <= 70,
        ]
        return sign * (sum(met) - 1.5) / 1.5
    cci = talib.CCI(high, low, close, 20)[-1]
    if wild:
        upper, _, lower = talib.BBANDS(close, 20)
        buy, sell = close[-1] < lower[-1], close[-1] > upper[-1]
    else:
        k, d = talib.STOCHF(high, low, close, 14, 3)
        buy, sell = k[-1] > d[-1] + 1e-9, k[-1] < d[-1] - 1e-9
    return (sum([buy, rsi < 30, cci < -100]) - sum([sell, rsi > 70, cci > 100])) / 3


def recovery_time(prices: np.ndarray) -> float:
    under = prices < np.maximum.accumulate(prices) * (1 - 1e-12)
    steps = np.diff(under.astype(int))
    starts, ends = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0)
    return (ends - starts[: len(ends)]).mean() if len(ends) else WINDOW * under.any()


def beta_ratio(returns: pd.DataFrame, market: pd.Series, quantile: float) -> np.ndarray:
    cut = market.quantile(quantile)
    up, down = (
        np.polyfit(market[days], returns[days], 1)[0] for days in (market > cut, market < cut)
    )
    return up / down


def criteria(data: Data, date: pd.Timestamp, phase: str, wild: bool) -> pd.DataFrame:
    month, prices = date.to_period("M"), data.close[:date][-WINDOW - 1 :].dropna(axis=1)
    esg = data.esg.reindex(pd.period_range(month - 36, month - 1), columns=prices.columns).dropna(
        axis=1
    )
    prices = prices[esg.columns]
    returns, market = data.returns[:date][-504:][esg.columns], data.benchmark[:date][-504:]
    nmi = np.array([peers.sklearn_nmi(stock, market.to_numpy()) for stock in returns.to_numpy().T])
    bars = (
        frame[:date][-252:][esg.columns].to_numpy().T for frame in (data.high, data.low, prices)
    )
    table = {
        "momentum": prices.loc[data.month_ends[month - 1]] / prices.loc[data.month_ends[month - 13]]
        - 1,
        "beta_ratio_25": beta_ratio(returns, market, 0.25),
        "beta_ratio_50": beta_ratio(returns, market, 0.5),
        "recovery_time": [recovery_time(stock) for stock in prices.to_numpy().T],
        "recovery_factor": (prices.iloc[-1] / prices.iloc[0] - 1)
        / (1 - prices / prices.cummax()).max(),
        "esg_momentum": esg.iloc[-1] - esg.iloc[-13],
        "esg_volatility_24": esg[-24:].std(ddof=0),
        "esg_volatility_36": esg.std(ddof=0),
        "nmi": 1 - np.abs(nmi - 0.5) if phase == "sideways" else nmi,
        "technical": [technical(*stock, phase, wild) for stock in zip(*bars, strict=True)],
    }
    return pd.DataFrame(table, index=esg.columns).dropna()


def merec(values: np.ndarray, cost: np.ndarray) -> np.ndarray:
    shifted = values - values.min(axis=0) + 1
    logs = np.abs(np.log(np.where(cost, 1 / shifted, shifted / shifted.max(axis=0)))) / len(cost)
    total = logs.sum(axis=1, keepdims=True)
    effects = (np.log1p(total) - np.log1p(total - logs)).sum(axis=0)
    return effects / effects.sum()


def todim(values: np.ndarray, cost: np.ndarray, weights: np.ndarray) -> np.ndarray:
    scaled = np.where(cost, -values, values) / np.ptp(values, axis=0)
    gaps = scaled[:, None] - scaled[None]
    return (np.where(gaps >= 0, 1, -2.25) * np.abs(gaps) ** 0.88).sum(axis=1) @ weights


def decide(
    data: Data, date: pd.Timestamp, phase: str, matrix: pd.DataFrame, past: list[pd.DataFrame]
) -> pd.DataFrame:
    cost = matrix.columns.str.contains("time|volatility" + "|nmi" * (phase == "bear"))
    values = matrix.to_numpy()
    weights = merec(values, cost)
    stack = pd.concat(past if len(past) > 1 else [*past, matrix])
    low, high = np.percentile(stack, [5, 50], axis=0, method="hazen")
    scores = todim(
        np.vstack([values, np.where(cost, high, low), np.where(cost, low, high)]), cost, weights
    )
    classes = np.select([scores[:-2] < scores[-2], scores[:-2] >= scores[-1]], [-1, 1])
    side, short = classes.copy(), SHORT
    if pd.Timestamp("2020-03-18") <= date <= pd.Timestamp("2020-06-18"):
        best = np.argsort(-todim(values, cost, weights))[
            : max(1, int((side > 0).sum() / 1.3 + 1e-9))
        ]
        side, short = np.isin(np.arange(len(side)), best).astype(int), 0.0
    else:
        for leg in (leg for leg in (1, -1) if leg not in classes):
            side[np.argsort(np.where(side == 0, -leg * scores[:-2], np.inf))[:5]] = leg
    window = data.returns[:date][-WINDOW:][matrix.index[side != 0]]
    active = window.sub(data.benchmark[window.index], axis=0).to_numpy()
    targets = np.zeros(len(side))
    targets[side != 0] = found = peers.skfolio_omega(active, side[side != 0], short)
    columns = {"ticker": matrix.index, "class": classes, "weight": targets}
    return pd.DataFrame({"date": date, **columns, "omega": peers.omega(active, found)})


def main(folder: Path, end: str) -> None:
    data, history, decisions = Data(folder, end), [], []
    for date in data.month_ends:
        market = data.benchmark[:date][-WINDOW:]
        if market.count() < WINDOW:
            continue
        phase, wild = regime(market)
        matrix = criteria(data, date, phase, wild)
        if len(history) >= 12:
            past = [earlier for then, earlier in history if then == phase]
            decisions.append(decide(data, date, phase, matrix, past))
        history.append((phase, matrix))
    table = pd.concat(decisions)
    held = table[table["weight"].abs() > 1e-7]
    weights = held.pivot(index="date", columns="ticker", values="weight").fillna(0.0)
    nav = peers.bt_nav(data.close[weights.index[0] :][weights.columns], weights)
    table.to_parquet(folder / "peer_decisions.parquet")
    nav.to_frame("nav").to_parquet(folder / "peer_nav.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
