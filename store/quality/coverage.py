"""Checks for data that is absent: stocks, whole series, recent records and currencies."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.codes import major_currency
from steelyard.store.quality import thresholds
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.schema import KEYS
from steelyard.store.snapshot import Snapshot


def unmatched_tickers(data: CheckedData) -> Iterator[Finding]:
    """Stocks with prices that another table lacks, and tickers in a table that have no prices."""
    priced = set(data.grid.tickers)
    for kind in ("esg", "caps", "assets", "actions", "attributes", "members"):
        if (table := getattr(data.snapshot, kind)) is None:
            continue
        present = set(table["ticker"].unique())
        lacking = sorted(priced - present)
        for ticker in lacking if kind in ("esg", "caps", "assets") else ():
            yield Finding(f"missing_{kind}", f"{ticker} has prices, but is not in {kind}", ticker)
        guesses = {_root(ticker): f" (is it {ticker}?)" for ticker in lacking}
        for ticker in sorted(present - priced):
            message = f"{ticker} is in {kind}, but has no prices{guesses.get(_root(ticker), '')}"
            yield Finding("unmatched_ticker", message, ticker)


def require_prices(snapshot: Snapshot, records: pd.DataFrame, noun: str) -> None:
    """Refuse records that a run needs if none of their tickers has prices."""
    priced = CheckedData(snapshot).grid.tickers
    if set(priced).isdisjoint(records["ticker"].unique()):
        raise DataError(
            f"No ticker has both prices and {noun}. For example, {priced[0]!r} has prices and "
            f"{records['ticker'].iloc[0]!r} has {noun}. Use the same tickers in both, or match "
            "them with `steelyard import aliases FILE`."
        )


def _root(ticker: str) -> str:
    """The ticker without its exchange: SAP.DE and `SAP GR` both give SAP."""
    return ticker.upper().replace(".", " ").partition(" ")[0]


def missing_rates(data: CheckedData) -> Iterator[Finding]:
    """Currencies without exchange rates, if the stocks or their caps are in more than one."""
    caps, fx = data.snapshot.caps, data.snapshot.fx
    used = set(data.asset_column("currency"))
    used.update(() if caps is None else caps["currency"][caps["ticker"].isin(data.grid.tickers)])
    if len({major_currency(code) for code in used - {""}}) > 1:
        known = {"", data.snapshot.fx_base, *(() if fx is None else fx["currency"].unique())}
        for code in sorted(code for code in used if major_currency(code) not in known):
            yield Finding("missing_rate", f"{code} has no exchange rates")


def is_overdue(ages: np.ndarray, usual: float) -> bool:
    """Whether records have stopped arriving, from the latest ones' ages and the usual interval."""
    late = int(np.median(ages)) > thresholds.LATE_FACTOR * usual + thresholds.LATE_MARGIN
    return bool(late or ages.min() > usual + thresholds.LATE_GRACE)


def late_series(data: CheckedData) -> Iterator[Finding]:
    """Series whose next record is overdue on the last day of prices."""
    last = data.grid.dates[-1]
    for kind, assumed in thresholds.ASSUMED_INTERVAL.items():
        if (table := getattr(data.snapshot, kind)) is None or kind == "fx":  # see `markets`
            continue
        key = KEYS[kind][:-1]
        for name, rows in [("", table)] if key == ["ticker"] else table.groupby(key[0]):
            usual = rows.groupby(key)["date"].diff().dt.days.median()
            end, known = rows["date"].max(), rows.filter(["date", "available"]).max().max()
            if is_overdue(np.array([(last - known).days]), np.nan_to_num(usual, nan=assumed)):
                label = f"{'ESG' if kind == 'esg' else kind} data{f' ({name})' if name else ''}"
                message = f"The {label} ends on {end:%Y-%m-%d}, and the prices go on to {last}."
                yield Finding("late_data", message, date=end)


def survivorship(data: CheckedData) -> Iterator[Finding]:
    """Too few stocks stop trading for the store to be a real market as it was at the time."""
    grid = data.grid
    gone = np.isnan(grid.close[:, grid.dates > grid.dates[-1] - thresholds.EXIT_AGE]).all(axis=1)
    gone |= pd.Index(grid.tickers).isin(data.actions("delisting")["ticker"])
    years = (grid.dates[-1] - grid.dates[0]) / np.timedelta64(365, "D")
    large = len(gone) * years >= thresholds.MARKET_STOCK_YEARS
    applies = not data.snapshot.synthetic and (large if data.as_market is None else data.as_market)
    if applies and gone.mean() <= thresholds.MIN_EXIT_RATE * years:
        few = f"Only {gone.sum()} in {len(gone)} of the store's stocks stop trading"
        message = (
            f"{few if gone.any() else 'No stock in the store ever stops trading'}, so it probably "
            "holds only survivors, which flatters every return. Import the prices of the stocks "
            "that have left, and limit the universe to dated index members."
        )
        yield Finding("survivorship_bias", message)


def left_out_of_universe(data: CheckedData) -> Iterator[Finding]:
    """Stocks that are outside a run's universe only because data on them is missing."""
    tickers, dates, snapshot = pd.Index(data.grid.tickers), data.grid.dates, data.snapshot

    def report(key: str, stocks: pd.Index, lacking: pd.Index, what: str) -> Iterator[Finding]:
        if key in data.filters and len(lacking):
            bias = " If they are stocks that failed or left, that flatters every return."
            message = (
                f"universe.{key} leaves out {len(lacking)} of {len(stocks)} stocks, such as "
                f"{lacking[0]}, because the store has no {what} for them."
            )
            yield Finding("left_out", message + bias * (key == "members"))

    if (spans := snapshot.members) is not None:
        outside = (spans["end"] < dates[0]) | (spans["start"] > dates[-1])
        members = pd.Index(spans["ticker"][(spans["name"] == data.members) & ~outside].unique())
        yield from report("members", members, members.difference(tickers), "prices")
    for key, column in (("countries", "country"), ("sectors", "sector")):
        yield from report(key, tickers, tickers[data.asset_column(column) == ""], column)
    if snapshot.caps is not None:
        lacking = tickers.difference(snapshot.caps["ticker"].unique())
        yield from report("min_size", tickers, lacking, "market cap")


def unstated_currencies(data: CheckedData) -> Iterator[Finding]:
    """Currencies that a run has to guess. That matters only if some stock is in a foreign one."""
    own, target = data.asset_column("currency"), data.currency
    if own.isin(["", target]).all():
        return
    if len(blank := own.index[own == ""]):
        message = (
            f"No currency is stated for {len(blank)} of {len(own)} stocks, such as {blank[0]}, so "
            f"their prices are assumed to be in {target}. State it with `steelyard import assets`."
        )
        yield Finding("unstated_currency", message)
    if data.benchmark == "cap_weighted" and (caps := data.snapshot.caps) is not None:
        unstated = own[own.index.isin(caps["ticker"][caps["currency"] == ""])]
        if not {major_currency(code) for code in unstated.unique()} <= {"", target}:
            message = (
                "Market caps with no currency are assumed to be in each stock's own currency (in "
                "pounds for a stock that is quoted in pence). If all are in one currency, import "
                "them again with --currency."
            )
            yield Finding("unstated_currency", message)
    if (indexes := data.snapshot.index) is not None:
        stated = indexes["currency"][indexes["name"] == data.benchmark]
        if len(stated) and not stated.iloc[-1]:
            message = (
                f"The index {data.benchmark} has no currency, and is assumed to be in {target}. "
                "If it is not, import it again with --currency."
            )
            yield Finding("unstated_currency", message)


def rebalance_findings(
    eligible: Sequence[int], traded: np.ndarray, priced: int, in_benchmark: int
) -> Iterator[Finding]:
    """Signs that data is missing on one rebalance date.

    Args:
        eligible: The number of eligible stocks on each date so far, this one last.
        traded: For each trading day of the window, whether any stock has a price.
        priced: The number of stocks in the universe that have a price.
        in_benchmark: The number of those that the benchmark holds.
    """
    most = max(eligible[-thresholds.ELIGIBLE_DATES :])
    if eligible[-1] < thresholds.MIN_ELIGIBLE_SHARE * most:
        message = (
            f"Only {eligible[-1]} stocks are eligible, down from {most}. screening.parquet has "
            "each one's reason."
        )
        yield Finding("few_eligible", message)
    if (~traded).mean() > thresholds.MAX_EMPTY_DAYS:
        message = (
            f"No stock has a price on {(~traded).sum()} of the window's {len(traded)} trading "
            "days, which repeat the day before. Check that the prices are daily, and the "
            "`calendar`."
        )
        yield Finding("sparse_prices", message)
    if in_benchmark < thresholds.MIN_BENCHMARK_SHARE * priced:
        message = (
            f"The benchmark holds only {in_benchmark} of {priced} stocks: the rest have no recent "
            'market cap. Import their caps, or set benchmark = "equal_weighted".'
        )
        yield Finding("thin_benchmark", message)
