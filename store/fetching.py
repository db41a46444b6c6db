"""Keeping a store current from a source plugin.

A source is called as `source(ticker, start)`, once per ticker, where `start` is a date, or None for
all that there is. It returns DataFrames by kind, in the canonical columns. It raises DataError if
it has nothing for that ticker, and ConnectionError if it can give nothing more for now. A
frame's `attrs["warnings"]` are shown in the import's summary.
"""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from steelyard.errors import DataError, PluginError, SteelyardError
from steelyard.progress import counted
from steelyard.store import database
from steelyard.store.importing.batches import ImportBatch, from_frames
from steelyard.store.importing.importer import run_import
from steelyard.store.importing.kinds import SPECS, options_for
from steelyard.store.options import ImportOptions
from steelyard.store.report import ImportReport
from steelyard.store.schema import STORE
from steelyard.store.tables import Tables

Download = Mapping[str, pd.DataFrame]
Source = Callable[[str, dt.date | None], Download]
Spans = dict[str, tuple[dt.date, dt.date]]

OVERLAP = dt.timedelta(days=10)  # downloaded again, so that a restatement shows
_IF_REFUSED = "Import it from a corrected file or, if it is new to the store, try a later --start."


@dataclass(frozen=True)
class _Stored:
    series: Spans = field(default_factory=dict)  # of prices and indices
    actions: Spans = field(default_factory=dict)
    last_rates: dict[str, dt.date] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    base: str | None = None


def fetch(
    path: Path,
    name: str,
    source: Source,
    tickers: Sequence[str],
    start: dt.date | None,
    options: ImportOptions,
) -> tuple[ImportReport | None, list[str]]:
    """Import what is new, as one import. Returns its report, and why any ticker is missing."""
    stored, downloads, failures = _stored(path), {}, []
    errors: dict[str, Exception] = {}
    tickers = list(dict.fromkeys(tickers))
    for number, ticker in enumerate(counted("downloads", tickers, len(tickers))):
        try:
            downloads[ticker] = _download(name, source, ticker, start, stored)
        except ConnectionError as error:
            failures.append(f"{error} Not fetched: {', '.join(tickers[number:])}.")
            break
        except SteelyardError as error:
            errors[ticker] = error
    if not downloads:  # then a wrong setting or a broken plugin keeps its own kind of error
        for fault in errors.values():
            if not isinstance(fault, DataError):
                raise fault
    failures[:0] = [f"{ticker}: {error}" for ticker, error in errors.items()]
    report, refusals = _Importer(path, name, downloads, stored, options).run()
    return report, failures + refusals


@dataclass
class _Importer:
    """Imports the downloads, without the tickers that the store refuses."""

    path: Path
    name: str
    downloads: dict[str, Download]
    stored: _Stored
    options: ImportOptions
    refused: dict[str, Exception] = field(default_factory=dict)

    def run(self) -> tuple[ImportReport | None, list[str]]:
        try:
            return self._import(list(self.downloads), self.options), []
        except Exception:
            if database.exists(self.path):  # a busy or read-only store is no ticker's fault
                with database.connect(self.path, STORE, write=True):
                    pass
            accepted = self._sift([], list(self.downloads))
            if not accepted and not all(isinstance(e, DataError) for e in self.refused.values()):
                raise
        refusals = [
            f"{ticker} is left out: {_without_import_flags(str(error))} {_IF_REFUSED}"
            for ticker, error in self.refused.items()
        ]
        return self._import(accepted, self.options), refusals

    def _sift(self, accepted: list[str], candidates: list[str]) -> list[str]:
        """The accepted tickers and the candidates that the store takes with them, by dry runs."""
        try:
            self._import(accepted + candidates, {**self.options, "dry_run": True})
        except Exception as error:
            if len(candidates) == 1:
                self.refused[candidates[0]] = error
                return accepted
            half = len(candidates) // 2
            return self._sift(self._sift(accepted, candidates[:half]), candidates[half:])
        return accepted + candidates

    def _import(self, tickers: list[str], options: ImportOptions) -> ImportReport | None:
        batches = [batch for kind in SPECS if (batch := self._batch(kind, tickers, options))]
        if not batches:
            return None
        report = run_import(self.path, batches)
        for part in report.parts:
            part.notes[:] = map(_without_import_flags, part.notes)
            part.warnings[:] = map(_without_import_flags, part.warnings)
        return report

    def _batch(self, kind: str, tickers: list[str], options: ImportOptions) -> ImportBatch | None:
        frames = {t: self.downloads[t][kind] for t in tickers if kind in self.downloads[t]}
        named = {f"{self.name} {ticker}": frame for ticker, frame in frames.items() if len(frame)}
        if not named:
            return None
        options = options_for(kind, {**options, "base": self.stored.base})
        batch = from_frames(kind, named, options, self.name, settable=())
        for ticker, frame in frames.items():
            batch.summary.warnings += [f"{ticker}: {w}" for w in frame.attrs.get("warnings", ())]
        # A source's rates only extend the stored ones, which may be a central bank's.
        if kind == "fx" and len(batch.rows):
            last = pd.to_datetime(batch.rows["currency"].map(self.stored.last_rates))
            batch.rows = batch.rows[~(batch.rows["date"] <= last)]
        return batch


def _without_import_flags(message: str) -> str:
    """A message up to the sentence or clause that advises a flag which only `import` has."""
    flag = re.search(r"(?<!\S)--(?!(fix-units|start|store|set|dry-run)\b)[a-z]", message)
    if flag is None:
        return message
    fact = re.match(r".*(?=[.;] )|.*(?=[:,] )", message[: flag.start()], re.DOTALL)
    return f"{fact[0] if fact else message[: flag.start()].rstrip()}."


def _stored(path: Path) -> _Stored:
    if not database.exists(path):
        return _Stored()
    with database.connect(path, STORE) as db:
        tables = Tables(db)
        return _Stored(
            series=tables.spans("index", "name") | tables.spans("prices"),
            actions=tables.spans("actions"),
            last_rates={code: span[1] for code, span in tables.spans("fx", "currency").items()},
            aliases=tables.aliases,
            base=next(iter(tables.read("fx")["base"]), None),
        )


def _download(
    name: str, source: Source, ticker: str, start: dt.date | None, stored: _Stored
) -> Download:
    ours = stored.aliases.get(ticker, ticker)
    if ours not in stored.series:
        return _checked(name, source(ticker, start))
    first, last = stored.series[ours]
    since = start if start and start < first else max(first, last - OVERLAP)
    download = _checked(name, source(ticker, since))
    if since > first and ours not in stored.actions and len(download.get("actions", ())):
        # With its first action a stock's closes count as traded, so it needs all its actions.
        download = _checked(name, source(ticker, first))
    return download


def _checked(name: str, download: Download) -> Download:
    if not isinstance(download, Mapping) or not all(
        kind in SPECS and isinstance(frame, pd.DataFrame) for kind, frame in download.items()
    ):
        raise PluginError(
            f"The source {name!r} must return a dict of DataFrames, by kind: {', '.join(SPECS)}."
        )
    return download
