"""5,000 synthetic stocks over 25 years beside 500: the import and two backtests, as processes."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from bench import Data, Row, duration, require_same, timed
from large_market import write_market
from processes import PROGRAM, peak_gigabytes

from steelyard import Store

SMALL, LARGE = 500, 5000
MOST_TIME, MOST_GB = 12, 8


def large(data: Data) -> list[Row]:
    _measure(data.folder / "warm", 200)  # so that no timed run compiles a kernel
    small, big = (_measure(data.folder / f"large{stocks}", stocks) for stocks in (SMALL, LARGE))
    rows = []
    for work, (seconds, peak) in big.items():
        ratio = seconds / small[work][0]
        rows.append(
            Row(
                f"{LARGE:,} synthetic stocks over 25 years, `{work}`",
                duration(seconds),
                f"{SMALL} stocks: {duration(small[work][0])}",
                f"{ratio:.3g}× the time, {peak:.1f} GB",
                f"{MOST_TIME}×, {MOST_GB} GB",
                ratio <= MOST_TIME and peak < MOST_GB,
            )
        )
    return rows


def _measure(folder: Path, stocks: int) -> dict[str, tuple[float, float]]:
    """The seconds and the peak gigabytes of each command, once its answer is checked."""
    files, store = folder / "files", folder / "store.duckdb"
    write_market(files, stocks)
    found = {"import folder": _run("import", "folder", files, "--store", store, "--synthetic")}
    for name in ("momentum", "esg_index"):
        found[f"backtest {name}"] = _run("backtest", name, "--store", store, "--out", folder / name)
    check_prices(files, store)
    check_momentum(files, folder / "momentum")
    check_index(files, folder / "esg_index")
    shutil.rmtree(folder)  # several gigabytes
    return found


def _run(*words: object) -> tuple[float, float]:
    return timed(lambda: peak_gigabytes(PROGRAM, *words), 1)


def _read(files: Path, kind: str, **options: object) -> pd.DataFrame:
    table = pq.read_table(files / f"{kind}.parquet", **options).to_pandas(date_as_object=False)
    return table.astype({"date": "datetime64[us]"})


def check_prices(files: Path, store: Path) -> None:
    grid, keys = Store(store).snapshot().prices, _read(files, "prices", columns=["date", "ticker"])
    stocks = pd.Index(grid.tickers).get_indexer(keys["ticker"])
    days = grid.dates.searchsorted(keys["date"].to_numpy("datetime64[D]"))
    errors = [np.isfinite(grid.close).sum() - len(keys)]
    for name in ("open", "high", "low", "close", "adj_close", "volume"):
        written = pd.read_parquet(files / "prices.parquet", columns=[name])[name].to_numpy()
        errors.append(np.abs(getattr(grid, name)[stocks, days] - written).max())
    require_same(f"the {len(keys):,} prices stored and those written", errors, 0)


def check_momentum(files: Path, run: Path) -> None:
    """Each year's last legs, against the deciles of the vendor's adj_close in euros."""
    rates = _read(files, "fx").set_index("date").assign(EUR=1.0).rename(columns={"GBP": "GBp"})
    ends = rates.index.to_series().groupby(rates.index.to_period("M")).max()
    wanted = [("date", "in", list(ends.dt.date))]
    prices = _read(files, "prices", columns=["date", "ticker", "adj_close"], filters=wanted)
    prices = prices.pivot(index="date", columns="ticker", values="adj_close")
    currencies = pd.read_parquet(files / "assets.parquet").set_index("ticker")["currency"]
    euros = prices / rates.loc[prices.index, currencies[prices.columns]].to_numpy()
    momentum = (euros.shift(1) / euros.shift(12)).where(euros.notna())
    weights, errors = pd.read_csv(run / "weights.csv", parse_dates=["date"]), []
    for date, book in weights[weights["date"].dt.month == 12].groupby("date"):
        for side in (1, -1):
            leg = book["ticker"][side * book["weight"] > 0]
            ranked = (side * momentum.loc[date].dropna()).sort_values(ascending=False)
            # Two stocks at the boundary may swap, since dividends and adj_close are rounded.
            errors.append(ranked.iloc[len(leg) - 1] - ranked[leg].min())
            errors.append(abs(len(leg) - len(ranked) / 10) >= 1)
    require_same(f"momentum's {len(errors) // 2} legs and pandas' deciles", errors, 1e-4)


def check_index(files: Path, run: Path) -> None:
    """The books are fully invested and within their limits, with the ESG floor from the files."""
    weights = pd.read_csv(run / "weights.csv", parse_dates=["date"])
    stocks = _read(files, "esg").merge(_read(files, "caps")).merge(weights, how="left")
    stocks = stocks[stocks["date"].isin(weights["date"])].set_index("date")

    def average(by: str) -> pd.Series:
        return (stocks["esg"] * stocks[by]).groupby("date").sum() / stocks[by].groupby("date").sum()

    forecast = pd.read_csv(run / "rebalances.csv")["forecast_tracking_error"]
    notes = pd.read_csv(run / "notes.csv", parse_dates=["date"])
    floor = 1.05 * average("market_cap").drop(notes["date"][notes["kind"] == "relaxed"])
    errors = [
        *(weights.groupby("date")["weight"].sum() - 1),
        *(forecast - 0.02).clip(lower=0),
        *(1 - average("weight")[floor.index] / floor).clip(lower=0),
    ]
    require_same(f"esg_index's {len(forecast)} books and their limits", errors, 1e-5)
