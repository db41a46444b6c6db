"""Dated lists of tickers, countries and sectors: what ban calendars and stock lists are made of."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.errors import DataError
from steelyard.plugins._shared.names import (
    require_known,
    unclassified,
    unknown_name_message,
    unknown_names,
)
from steelyard.store.codes import country_code
from steelyard.store.reading import Column, read_table
from steelyard.text import format_list

ALL = "all"
SCOPES = ("ticker", "country", "sector")
Unknown = Literal["covered", "free"]  # a stock whose country or sector is needed and not known
_START = ("start day", "begin", "first day", "since", "valid from", "effective date", "date")
_END = ("last day", "valid to", "valid until", "expiry", "lifted")
_REMARKS = ("name", "source", "reason", "note")


@dataclass(frozen=True)
class Restriction:
    """One dated entry of a list.

    Attributes:
        scope: One of `SCOPES`, or `ALL`.
        name: The ticker, country or sector.
        start: The first day.
        end: The last day.
        row: Its row in its file, or 0 if it is from the strategy.
    """

    scope: str
    name: str
    start: datetime.date = datetime.date.min
    end: datetime.date = datetime.date.max
    row: int = 0


@dataclass(frozen=True)
class Restrictions:
    """A dated list of stocks.

    Attributes:
        rows: Its entries.
        unknown: Whether a stock of unknown country or sector is "covered" or "free".
        source: The name of its file.
        remarks: Notes on how the file was read.
        optional: Whether `unknown` also applies if no stock has a country or sector.
    """

    rows: Sequence[Restriction] = ()
    unknown: Unknown = "covered"
    source: str = ""
    remarks: Sequence[str] = ()
    optional: bool = False

    def cover(self, date: pd.Timestamp, assets: pd.DataFrame) -> np.ndarray:
        """A mask of the stocks that are on the list on a date."""
        covered = np.zeros(len(assets), dtype=bool)
        for scope, names in self._in_force(date).items():
            if scope == ALL:
                return np.ones_like(covered)
            values = assets.index if scope == "ticker" else assets[scope]
            covered |= np.asarray(values.isin(names))
            if scope == "ticker" and "aliases" in assets:
                covered |= [not names.isdisjoint(own) for own in assets["aliases"]]
            if self.unknown == "covered":
                covered |= unclassified(assets, scope, names)
        return covered

    def cover_view(self, view: MarketView) -> np.ndarray:
        """`cover` for a view's stocks. It also checks the names, and notes any doubtful stock."""
        for remark in self.remarks:
            view.note(f"In {self.source}: {remark}.")
        for scope in SCOPES:
            self._check_spelling(view, scope)
        assets = view.assets
        for scope, names in self._in_force(view.date).items():
            doubtful = unclassified(assets, scope, names)
            if doubtful.all() and not self.optional:
                raise DataError(
                    f"it selects by {scope} ({format_list(sorted(names))}), but no stock has one "
                    "in that form. Import them with `steelyard import assets FILE`."
                )
            if doubtful.any():
                outcome = "covered by" if self.unknown == "covered" else "outside"
                view.note(
                    f"These stocks have no known {scope}, so they count as {outcome} the rule on "
                    f"{format_list(sorted(names))}: {format_list(assets.index[doubtful])}."
                )
        listed = view.resolve(self._in_force(view.date).get("ticker", ()))
        return np.asarray(self.cover(view.date, assets) | assets.index.isin(listed))

    def _in_force(self, date: pd.Timestamp) -> dict[str, set[str]]:
        day = date.date()
        names: dict[str, set[str]] = {}
        for restriction in self.rows:
            if restriction.start <= day <= restriction.end:
                names.setdefault(restriction.scope, set()).add(restriction.name)
        return names

    def _check_spelling(self, view: MarketView, scope: str) -> None:
        entries = [entry for entry in self.rows if entry.scope == scope]
        require_known(view, scope, [entry.name for entry in entries if not entry.row])
        rows = {entry.name: entry.row for entry in reversed(entries) if entry.row}
        absent = sorted(unknown_names(view, scope, rows), key=rows.__getitem__)
        if not absent:
            return
        # A published list names many stocks that a store lacks. If none of them matches, it
        # uses another kind of ticker.
        if scope != "ticker" or len(absent) == len(rows):
            problem = unknown_name_message(view, scope, absent[0])
            raise DataError(f"{self.source}, row {rows[absent[0]]}: {problem}")
        listed = format_list(f"{name} (row {rows[name]})" for name in absent)
        view.note(f"These tickers in {self.source} are not in the store: {listed}.")


def inline_restrictions(
    names: Mapping[str, Sequence[str]], start: datetime.date | None, end: datetime.date | None
) -> list[Restriction]:
    """The entries for names that a strategy gives by scope, from `start` to `end`."""
    if (start or end) and not any(names.values()):
        raise ValueError("`start` and `end` apply only to `tickers`, `countries` or `sectors`")
    start, end = start or datetime.date.min, end or datetime.date.max
    if start > end:
        raise ValueError(f"start ({start}) is after end ({end}). Swap them")
    return [Restriction(scope, name, start, end) for scope in names for name in names[scope]]


def read_restrictions(path: str | Path, *, ban: bool) -> Restrictions:
    """Read a list from a file. Only a `ban` must have a start, and only it may cover all stocks."""
    columns = [
        Column("start", "date", required=ban, synonyms=_START),
        Column("end", "date", required=False, synonyms=_END),
        *(Column(name, "text", required=False) for name in (*SCOPES, *_REMARKS)),
    ]
    table = read_table(path, columns, settable=())  # a strategy has no options for reading
    rows = [_parse_row(f"{path}, row {row.Index}", row, ban) for row in table.itertuples()]
    remarks = list(table.attrs["notes"])
    if not rows:
        remarks.append("there are no rows, so it covers nothing")
    if blank := [str(restriction.row) for restriction in rows if not restriction.name]:
        remarks.append(f"a row that names nothing covers every stock (row {format_list(blank)})")
    endless = {(entry.name, entry.start) for entry in rows if entry.end == datetime.date.max}
    if len(endless) > len({name for name, _ in endless}):
        remarks.append(
            "some names are repeated in rows with no end, and such a row never expires. If each "
            "date has a whole list of its own, add an `end` column"
        )
    return Restrictions(rows, source=Path(path).name, remarks=remarks)


def _parse_row(where: str, row: tuple[Any, ...], ban: bool) -> Restriction:
    number, first, last, ticker, country, sector = row[:6]
    start = datetime.date.min if pd.isna(first) else first.date()
    end = datetime.date.max if pd.isna(last) else last.date()
    if start > end:
        raise DataError(f"{where}: the start ({start}) is after the end ({end}). Swap them.")
    if ticker:  # a country or sector beside it only describes the stock
        return Restriction("ticker", ticker, start, end, number)
    if country and sector:
        raise DataError(
            f"{where} has a country and a sector, but no ticker. Add the ticker, or keep only the "
            "one that you mean."
        )
    if ban and not sector and country.lower() in ("", ALL):
        return Restriction(ALL, country, start, end, number)
    if not country and not sector:
        raise DataError(f"{where} has no ticker, country or sector. Add one, or remove the row.")
    name = country_code(country) or country or sector
    return Restriction("country" if country else "sector", name, start, end, number)
