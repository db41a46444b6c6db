"""Yahoo Finance, through the yfinance package."""

import datetime as dt
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.plugins._shared.parameters import at_least
from steelyard.plugins.sources import yahoo_repairs as repairs
from steelyard.plugins.sources.yahoo_repairs import QUOTES

_DELAY = pd.Timedelta(minutes=30)  # quotes are delayed, and the closing auction comes late
_CONTEXT = dt.timedelta(days=30)  # earlier prices are needed to judge a large dividend


@dataclass(frozen=True)
class Yahoo:
    """Daily prices, splits and dividends from Yahoo Finance; also indices and currency pairs.

    Attributes:
        retries: How many times to try again after a rate limit or a lost connection.
        wait: The seconds before the first retry. Each later wait is twice as long.
    """

    retries: int = 3
    wait: float = 5.0

    def __post_init__(self) -> None:
        at_least(0, retries=self.retries, wait=self.wait)

    def __call__(self, ticker: str, start: dt.date | None) -> dict[str, pd.DataFrame]:
        bars, dividends, metadata = self._history(ticker, start)
        first, currency = bars.index[0], metadata.get("currency") or ""
        if start and repairs.needs_earlier_prices(bars):
            bars, dividends, metadata = self._history(ticker, start - _CONTEXT)
        warnings = repairs.adjust_for_splits(bars, dividends)
        warnings += repairs.check_dividends(bars, dividends, currency)
        bars, dividends = _as_traded(bars.loc[first:], dividends[dividends["date"] >= first])
        finished = bars[(bars.index < _unfinished_day(metadata)) & (bars["Close"] > 0)]
        if finished.empty:
            raise DataError("Yahoo has no finished day of prices for it.")
        quotes = finished[QUOTES].rename_axis("date").reset_index()
        kind = metadata.get("instrumentType") or _kind_of(ticker)
        if kind == "CURRENCY":
            pair = ticker if len(ticker) > 5 else f"USD{ticker}"  # JPY=X is yen per dollar
            return {"fx": quotes[["date"]].assign(currency=pair, rate=quotes["Close"])}
        if kind == "INDEX":
            return {"index": quotes.assign(name=ticker, currency=currency)}
        adjusted = finished["Adj Close"].where(finished["Adj Close"] > 0)
        prices = quotes.assign(
            ticker=ticker, adj_close=adjusted.to_numpy(), volume=finished["Volume"].to_numpy()
        )
        prices.attrs["warnings"] = warnings
        return {
            "prices": prices,
            "actions": _actions(bars, dividends).assign(ticker=ticker),
            "assets": pd.DataFrame({"ticker": [ticker], "currency": [currency]}),
        }

    def _history(
        self, ticker: str, start: dt.date | None
    ) -> tuple[pd.DataFrame, pd.DataFrame, Mapping[str, Any]]:
        try:
            import yfinance
        except ImportError:
            raise ConfigError("Yahoo needs yfinance: pip install yfinance.") from None
        # Otherwise a failure is only logged, and looks like a stock without prices.
        hidden, yfinance.config.debug.hide_exceptions = yfinance.config.debug.hide_exceptions, False
        try:
            for attempt in range(self.retries + 1):
                time.sleep(self.wait * 2 ** (attempt - 1) if attempt else 0)
                try:
                    return _request(yfinance.Ticker(ticker), start)
                except DataError:
                    raise
                except Exception as error:  # yfinance passes on whatever its HTTP client raises
                    if isinstance(failure := _failure(error), DataError):
                        raise failure from error
        finally:
            yfinance.config.debug.hide_exceptions = hidden
        raise failure


def _failure(error: Exception) -> DataError | ConnectionError:
    """A ConnectionError ends the download, so it is only for what would stop every ticker."""
    from yfinance.exceptions import YFDataException, YFRateLimitError, YFTickerMissingError

    if isinstance(error, YFTickerMissingError):
        return DataError(f"Yahoo says: {error.rationale}. Check its Yahoo symbol.")
    if isinstance(error, YFRateLimitError):
        return ConnectionError("Yahoo is limiting the rate of requests: try again later.")
    # Each HTTP client has its own class of that name.
    unreachable = any(kind.__name__ == "ConnectionError" for kind in type(error).__mro__)
    if unreachable or isinstance(error, YFDataException):
        return ConnectionError(f"Yahoo cannot be reached ({error}): try again later.")
    return DataError(f"Yahoo did not answer as expected ({error!r}). Try it again later.")


class _Client:
    """Stands between yfinance and its HTTP client, for two things that it offers no other way.

    Its parser fails on a reply without `instrumentType`. And `history` drops a dividend's
    currency, while `Ticker.actions` downloads the whole history again to give it.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self.dividends: list[dict[str, Any]] = []  # of the last reply

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    def get(self, *args: Any, **named: Any) -> Any:
        return self._read(self._client.get(*args, **named))

    def cache_get(self, *args: Any, **named: Any) -> Any:
        return self._read(self._client.cache_get(*args, **named))

    def _read(self, response: Any) -> Any:
        with suppress(ValueError, LookupError, TypeError):  # yfinance reports a bad reply
            reply = response.json()
            chart = reply["chart"]["result"][0]
            chart["meta"].setdefault("instrumentType", "")
            self.dividends = list((chart.get("events", {}).get("dividends") or {}).values())
            response.json = lambda: reply
        return response


def _request(
    security: Any, start: dt.date | None
) -> tuple[pd.DataFrame, pd.DataFrame, Mapping[str, Any]]:
    """Yahoo's bars by day, its dividends as date, value and currency, and the metadata."""
    reader = getattr(security.history, "__self__", None)
    client = _Client(getattr(reader, "_data", None))
    if reader is not None and hasattr(reader, "_data"):  # it is private, and so may go
        reader._data = client
    span = {"start": start.isoformat()} if start else {"period": "max"}
    bars = security.history(**span, auto_adjust=False, actions=True)
    if bars.empty:
        raise DataError("Yahoo has no prices for it. Check its Yahoo symbol.")
    metadata, zone = security.get_history_metadata(), bars.index.tz
    bars = bars.set_axis(bars.index.tz_localize(None).normalize()).astype(float)
    amounts = {(day, ""): value for day, value in bars["Dividends"].items() if value > 0}
    for event in client.dividends:
        day = pd.Timestamp(event["date"], unit="s", tz=zone).tz_localize(None).normalize()
        code = event.get("currency")
        if code and code != metadata.get("currency") and bars.index[0] <= day <= bars.index[-1]:
            # yfinance has added it to the bar of its day, or else to the one before.
            bar = bars.index.asof(day)
            left = amounts.get((bar, ""), 0.0) - event["amount"]
            amounts[bar, ""] = 0.0 if left < 1e-9 * event["amount"] else left
            amounts[bar, code] = amounts.get((bar, code), 0.0) + event["amount"]
    rows = [(*key, value) for key, value in amounts.items() if value > 0]
    dividends = pd.DataFrame(rows, columns=["date", "currency", "value"])
    return bars, dividends.astype({"date": bars.index.dtype, "value": float}), metadata


def _kind_of(ticker: str) -> str:
    """What Yahoo's form of a symbol says that it is."""
    if ticker.upper().endswith("=X"):
        return "CURRENCY"
    return "INDEX" if ticker.startswith("^") else "EQUITY"


def _as_traded(bars: pd.DataFrame, dividends: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Yahoo divides closes and dividends by every later split, even one on an unfinished day."""
    ratios = bars["Stock Splits"].where(bars["Stock Splits"] > 0, 1.0)
    later = ratios[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)
    restored = {name: bars[name] * later for name in QUOTES}
    paid = dividends["value"] * later.reindex(dividends["date"]).to_numpy()
    return bars.assign(**restored, Volume=bars["Volume"] / later), dividends.assign(value=paid)


def _unfinished_day(metadata: Mapping[str, Any]) -> pd.Timestamp:
    """The first day whose bar may still change."""
    now = pd.Timestamp.now(metadata.get("exchangeTimezoneName") or "UTC")
    session = metadata.get("currentTradingPeriod", {}).get("regular", {})
    end = session.get("end")
    today = now.tz_localize(None).normalize()
    over = isinstance(end, pd.Timestamp) and end.date() == now.date() and now > end + _DELAY
    return today + np.timedelta64(int(over), "D")


def _actions(bars: pd.DataFrame, dividends: pd.DataFrame) -> pd.DataFrame:
    ratios = bars["Stock Splits"][bars["Stock Splits"] > 0]
    splits = pd.DataFrame({"date": ratios.index, "value": ratios.to_numpy(), "currency": ""})
    parts = [dividends.assign(action="dividend"), splits.assign(action="split")]
    rows = pd.concat(parts, ignore_index=True)
    return rows if (rows["currency"] != "").any() else rows.drop(columns="currency")
