"""A seeded synthetic market as a vendor would deliver it, with listings, delistings and actions."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from steelyard.calendars.trading import trading_days

FIRST, LAST = np.datetime64("1999-01-04"), np.datetime64("2023-12-29")
DELISTED, LISTED_LATER = 0.4, 0.3  # shares of the stocks
SECTORS = 11
CURRENCIES = {"DE": "EUR", "FR": "EUR", "IT": "EUR", "GB": "GBp", "CH": "CHF", "SE": "SEK"}
PER_EURO = {"GBP": 0.85, "CHF": 1.15, "SEK": 9.5}


def write_market(folder: Path, stocks: int, seed: int = 0) -> None:
    """Write one Parquet file per kind of data. Prices are as traded, and sorted by date."""
    rng, days = np.random.default_rng(seed), trading_days("XPAR", FIRST, LAST)
    tickers = np.array([f"SYN{i + 1:04}" for i in range(stocks)], object)
    sector, country = rng.integers(SECTORS, size=stocks), rng.choice(list(CURRENCIES), stocks)
    alive = _lives(rng, len(days), stocks)
    growth = np.exp(_log_returns(rng, len(days), sector).cumsum(axis=0))
    # Each stock pays a dividend once per year, and splits about once in twenty years.
    later = alive & np.roll(alive, 1, axis=0) & (np.arange(len(days)) > 0)[:, None]
    pays = later & (np.arange(len(days))[:, None] % 255 == rng.integers(255, size=stocks))
    yields = pays * rng.uniform(0.005, 0.04, stocks)
    splits = np.where(later & (rng.random(alive.shape) < 2e-4) & ~pays, 2.0, 1.0)
    adjustment = (splits * (1 + yields)).cumprod(axis=0)
    close = growth / adjustment * rng.uniform(50, 500, stocks) * np.where(country == "GB", 10, 1)
    size = growth * rng.lognormal(22, 1.2, stocks)

    def long(rows: np.ndarray, **fields: np.ndarray | str) -> pa.Table:
        day, stock = np.nonzero(rows)
        cells = {k: [v] * len(day) if isinstance(v, str) else v[rows] for k, v in fields.items()}
        return pa.table({"date": days[day], "ticker": pa.array(tickers).take(stock), **cells})

    months = days.astype("datetime64[M]")
    month_ends = np.append(months[1:] != months[:-1], True)[:, None] & alive
    ends = np.roll(alive, 1, axis=0) & ~alive & (np.arange(len(days)) > 0)[:, None]
    final = np.broadcast_to(rng.choice([0.0, 0.2, -0.3], stocks), alive.shape)
    actions = [
        long(pays, action="dividend", value=(close * yields).round(4)),
        long(splits != 1, action="split", value=splits),
        long(ends, action="delisting", value=final),
    ]
    rates = np.exp(rng.normal(0, 0.003, (len(days), len(PER_EURO))).cumsum(axis=0))
    steps = rng.normal(0, 4, alive.shape) * (rng.random(alive.shape) < 1 / 150)
    scores = np.clip(rng.normal(55, 12, stocks) + steps.cumsum(axis=0), 1, 99).round(1)
    tables = {
        "assets": pd.DataFrame(
            {
                "ticker": tickers,
                "country": country,
                "currency": [CURRENCIES[code] for code in country],
                "sector": [f"Sector {number + 1}" for number in sector],
            }
        ),
        "fx": pd.DataFrame((rates * list(PER_EURO.values())).round(5), columns=list(PER_EURO)),
        "actions": pa.concat_tables(actions),
        "esg": long(month_ends, esg=scores),
        "caps": long(month_ends, market_cap=size.round(), currency="EUR"),
        "prices": long(alive, **_bars(rng, close, adjustment, size)),
    }
    tables["fx"].insert(0, "date", days)
    folder.mkdir(parents=True, exist_ok=True)
    for kind, table in tables.items():
        pq.write_table(pa.table(table), folder / f"{kind}.parquet")


def _lives(rng: np.random.Generator, days: int, stocks: int) -> np.ndarray:
    """Whether each stock is listed on each day. It lives for at least two years."""
    first = rng.integers(days - 600, size=stocks) * (rng.random(stocks) < LISTED_LATER)
    delisted = rng.permutation(stocks) < DELISTED * stocks
    stop = np.where(delisted, rng.integers(first + 510, days - 20), days)
    return (np.arange(days)[:, None] >= first) & (np.arange(days)[:, None] < stop)


def _log_returns(rng: np.random.Generator, days: int, sector: np.ndarray) -> np.ndarray:
    """A market factor, sector factors and heavy-tailed noise."""
    returns = rng.standard_t(5, (days, len(sector))) * rng.uniform(0.006, 0.014, len(sector))
    returns += rng.normal(0.0003, 0.009, (days, 1)) * rng.uniform(0.6, 1.4, len(sector))
    return returns + rng.normal(0, 0.004, (days, SECTORS))[:, sector]


def _bars(
    rng: np.random.Generator, close: np.ndarray, adjustment: np.ndarray, size: np.ndarray
) -> dict[str, np.ndarray]:
    opens = close * np.exp(rng.normal(0, 0.006, close.shape))
    reach = np.exp(np.abs(rng.normal(0, 0.005, close.shape)))
    return {
        "open": opens.round(4),
        "high": (np.maximum(opens, close) * reach).round(4),
        "low": (np.minimum(opens, close) / reach).round(4),
        "close": close.round(4),
        "adj_close": (close * adjustment / adjustment[-1]).round(6),
        "volume": (size / close * rng.lognormal(-5.8, 0.4, close.shape)).round(),
    }
