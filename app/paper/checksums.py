"""What the store said when the account last closed a day, kept so that a restatement shows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from steelyard.engine.data.market import Market
from steelyard.paper.booked_actions import Ending, Step, actions_between
from steelyard.store.quality.thresholds import RESTATEMENT_NOISE
from steelyard.store.snapshot import as_days
from steelyard.text import format_list

WINDOW = 45  # trading days of prices kept for each stock that was held in them
# The other kinds of data: what to call each, and its columns of numbers.
_TABLES = {
    "actions": ("corporate actions", ["value"]),
    "attributes": ("attributes", ["value"]),
    "caps": ("market caps", ["market_cap"]),
    "esg": ("ESG scores", ["esg", "environmental", "social", "governance"]),
    "fx": ("exchange rates", ["rate"]),
    "index": ("index levels", ["close"]),
}


@dataclass(frozen=True)
class PriceWindow:
    close: list[float]
    factor: list[float] | None  # total-return price over close, or None if that is constant
    currency: str
    rate: float  # on the last day


@dataclass(frozen=True)
class ChecksumRecord:
    digests: dict[str, str] = field(default_factory=dict)  # per kind of data
    prices: dict[str, PriceWindow] = field(default_factory=dict)  # of the stocks held lately
    since: str = ""  # the first day of the checksums
    checksums: dict[str, list[float]] = field(default_factory=dict)  # of every stock's prices
    # Per kind of data: a date, and the count and sum of the values up to it.
    tables: dict[str, tuple[str, int, float]] = field(default_factory=dict)
    # The corporate actions of the stocks ever held, since the first day. Format 1 has none.
    steps: dict[str, dict[str, Step]] = field(default_factory=dict)
    endings: dict[str, Ending] = field(default_factory=dict)


def window(market: Market, stock: int, day: int) -> tuple[np.ndarray, np.ndarray]:
    """A stock's last closes, and the factors that make them total-return prices."""
    days, factor = slice(max(day + 1 - WINDOW, 0), day + 1), market.actions.factor
    close = market.quotes.close[stock, days]
    return close, np.ones(len(close)) if factor is None else factor[stock, days]


class DataChecksums:
    def __init__(self, market: Market) -> None:
        self._market = market
        close, factor = market.quotes.close, market.actions.factor
        with np.errstate(divide="ignore"):  # a delisting may lose everything
            logs = np.log(close if factor is None else close * factor)
        self._priced = np.isfinite(logs)
        self._logs = np.where(self._priced, logs, 0.0)
        # A fixed, patternless sign for each date, so that noise cancels in a sum over them.
        self._signs = np.where(market.days.astype(np.int64) ** 3 % 1009 % 2, 1.0, -1.0)
        self._tables = {
            kind: _dated_values(table, columns)
            for kind, (_, columns) in _TABLES.items()
            if (table := getattr(market.snapshot, kind)) is not None
        }

    def record(self, date: str, first: str, last_held: Mapping[str, str]) -> ChecksumRecord:
        market, day = self._market, self._market.day_of(date)
        since, prices, tables = str(market.days[max(day + 1 - WINDOW, 0)]), {}, {}
        names, watched = (
            market.tickers.on(day),
            [t for t, held in last_held.items() if held >= since],
        )
        for stock in sorted(set(market.tickers.stocks_of(watched, day).tolist()) - {-1}):
            close, factor = window(market, stock, day)
            prices[names[stock]] = PriceWindow(
                close.tolist(),
                None if (factor == factor[0]).all() else factor.tolist(),
                market.currencies.name(stock, day),
                market.fx[market.currency_of[stock], day],
            )
        for kind, (dates, _) in self._tables.items():
            # Records that come in arrears are new, and not restated. An action is never due.
            known = dates[dates <= market.days[day]]
            upto = date if kind == "actions" or not len(known) else str(known.max())
            tables[kind] = (upto, *self._total(kind, upto))
        sums = dict(zip(names, self._checksums(0, day).round(6).tolist(), strict=True))
        digests = dict(market.snapshot.digests)
        ever = set(market.tickers.stocks_of(last_held, day).tolist()) - {-1}
        steps, endings = actions_between(market, sorted(ever), market.day_of(first), day)
        return ChecksumRecord(
            digests,
            prices,
            str(market.days[0]),
            sums,
            tables,
            {names[stock]: own for stock, own in steps.items()},
            {names[stock]: own for stock, own in endings.items()},
        )

    def differences(self, old: ChecksumRecord, date: str, explained: set[str]) -> list[str]:
        """Revisions that only affect later decisions. `explained` are reported elsewhere."""
        market, day = self._market, self._market.day_of(date)
        first = int(np.searchsorted(market.days, np.datetime64(old.since)))
        then, names = np.full((len(market.ids) + 1, 2), np.nan), market.tickers.index(day)
        then[market.tickers.stocks_of(old.checksums, day)] = list(old.checksums.values())
        level, shape = np.abs(self._checksums(first, day) - then[:-1]).T
        unexplained = ~names.isin(explained)
        revised = shape > RESTATEMENT_NOISE * math.sqrt(day + 1 - first)
        changes = {
            "restated": revised,
            "restated by one factor": ~revised & (level > RESTATEMENT_NOISE),
        }
        found = [
            f"The prices of {format_list(names[stocks], 5)} to {date} were {change}."
            for change, changed in changes.items()
            if (stocks := changed & unexplained).any()
        ]
        for kind, (upto, count, total) in old.tables.items():
            now = self._total(kind, upto)
            if now[0] != count or not math.isclose(now[1], total, rel_tol=1e-12):
                found.append(f"The {_TABLES[kind][0]} up to {upto} were revised or added to.")
        return [f"{text} Recorded decisions and fills are unchanged." for text in found]

    def _checksums(self, first: int, last: int) -> np.ndarray:
        """Each stock's mean log price, and a sum that moves with any one price but not with all."""
        days = slice(first, last + 1)
        logs, priced, signs = self._logs[:, days], self._priced[:, days], self._signs[days]
        level = logs.sum(axis=1) / np.maximum(priced.sum(axis=1), 1)
        return np.column_stack([level, logs @ signs - level * (priced @ signs)])

    def _total(self, kind: str, upto: str) -> tuple[int, float]:
        if kind not in self._tables:
            return 0, 0.0
        dates, values = self._tables[kind]
        known = values[dates <= np.datetime64(upto)]
        return len(known), float(known.sum())


def _dated_values(table: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    dates = as_days(table["date"])
    if "available" in table:
        dates = np.fmax(dates, as_days(table["available"]))
    return dates, np.nansum(table[columns].to_numpy(float), axis=1)
