"""Turning a run's events into its tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from steelyard.engine import events as ev
from steelyard.runs.event_arrays import TickerCodes, dates_of, joined
from steelyard.runs.pnl import Pnl
from steelyard.runs.schema import DECISION_TABLES, TABLES, Table
from steelyard.runs.unit_values import flows_by_day, unit_values

# A column comes from the event's field of the same name, or else from its plural.
_PLURALS = {"weight": "weights", "price": "prices", "cost": "costs", "amount": "amounts"}


class Recorder:
    """An observer that keeps every event."""

    pnl: Pnl  # as `tables` last totalled it

    def __init__(self) -> None:
        self._seen: dict[type, list[Any]] = defaultdict(list)

    def __call__(self, event: ev.Event) -> None:
        self._seen[type(event)].append(event)

    def tables(self, capital: float) -> dict[str, pd.DataFrame]:
        seen = self._seen
        nav = _per_event(seen[ev.DayClosed], ["nav", "benchmark", "cash"])
        values, flow = (
            nav["nav"].to_numpy(float),
            flows_by_day(nav["date"].to_numpy(), seen[ev.Booked]),
        )
        unit_value = unit_values(values, flow, capital)
        self.pnl = pnl = Pnl(nav["date"].to_numpy(), seen[ev.Marked], seen[ev.Booked])
        gross = pnl.gross(values, flow, capital)
        summaries = [ev.RebalanceSummary(**decided.summary) for decided in seen[ev.Decided]]
        return {
            "nav": nav.assign(
                gross=unit_value if gross is None else gross, flow=flow, unit_value=unit_value
            ),
            "rebalances": _per_event(seen[ev.Decided], TABLES["rebalances"].columns, summaries),
            "notes": _per_event(seen[ev.Noted], TABLES["notes"].columns),
            "pnl_by_leg": pnl.by_leg(),
            "pnl_by_stock": pnl.by_stock(),
            **{name: _per_ticker(seen[t.event], t) for name, t in TABLES.items() if t.event},
            **{name: self._decision_table(name) for name in DECISION_TABLES},
        }

    def _decision_table(self, name: str) -> pd.DataFrame:
        decisions = [decided for decided in self._seen[ev.Decided] if name in decided.tables]
        pieces = [decided.tables[name] for decided in decisions]
        counts = [len(next(iter(piece.values()))) for piece in pieces]
        # An account that switches to a changed strategy has other criteria from then on.
        names = dict.fromkeys(column for piece in pieces for column in piece)
        columns = {
            column: joined(
                [p.get(column, np.full(n, np.nan)) for p, n in zip(pieces, counts, strict=True)]
            )
            for column in names or TABLES[name].columns
        }
        return pd.DataFrame({"date": np.repeat(dates_of(decisions), counts), **columns}, copy=False)


def _per_event(events: Sequence[Any], names: Iterable[str], rows: Any = None) -> pd.DataFrame:
    columns = {name: [getattr(row, name) for row in rows or events] for name in names}
    return pd.DataFrame({"date": dates_of(events), **columns})


def _per_ticker(events: Sequence[Any], table: Table) -> pd.DataFrame:
    counts = np.array([len(event.tickers) for event in events], dtype=np.intp)
    codes = TickerCodes(events)
    tickers = codes.names.take(codes.of(events))
    pa.default_memory_pool().release_unused()  # Arrow would keep the buffers that it outgrew
    columns: dict[str, Any] = {"date": dates_of(events).repeat(counts), "ticker": tickers}
    for name, kind in table.columns.items():
        if name == "value":
            columns[name] = columns["shares"] * columns["price"]
        elif kind is date:
            columns[name] = dates_of(events, name).repeat(counts)
        elif kind is float:
            columns[name] = joined([getattr(event, _PLURALS.get(name, name)) for event in events])
        elif name != "ticker":
            texts = pd.array([getattr(event, name) for event in events], dtype="str")
            columns[name] = texts.take(np.arange(len(counts)).repeat(counts))
    return pd.DataFrame(columns, copy=False)
