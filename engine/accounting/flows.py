"""Deposits and withdrawals. They change the size of the book, and are never counted as return."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from steelyard.engine.events import Booked
from steelyard.errors import DataError
from steelyard.text import format_count

# The entries of ledger.csv that bring in or take out the owner's money.
DEPOSIT, WITHDRAWAL, RECONCILED = "deposit", "withdrawal", "reconcile"
FLOW_ENTRIES = (DEPOSIT, WITHDRAWAL, RECONCILED)


class Flow(NamedTuple):
    date: str
    amount: float  # negative for a withdrawal


def is_flow(booked: Booked) -> bool:
    return booked.entry in FLOW_ENTRIES and not booked.is_cost


def read_flows(path: str | None) -> list[Flow]:
    """The strategy's `flows` file, of date and amount."""
    if path is None:
        return []
    from steelyard.store.reading import Column, read_table

    amount = Column("amount", "number", synonyms=("flow", "cash flow", "value"))
    table = read_table(path, [Column("date", "date"), amount], settable=())
    for row in table.index[~np.isfinite(table["amount"])]:
        raise DataError(f"{Path(path).name}, row {row}: the amount is missing. Fill it in.")
    return list(map(Flow, table["date"].dt.strftime("%Y-%m-%d"), table["amount"].tolist()))


def by_day(
    flows: Iterable[Flow], days: np.ndarray, first: int
) -> tuple[dict[int, list[float]], str]:
    """Each flow on the first trading day on or after its date, and a note on any before `first`.

    Within a day, deposits come first.
    """
    placed, early = defaultdict(list), 0
    for flow in sorted(flows, key=lambda flow: flow.amount < 0):
        if flow.date < str(days[first]):
            early += 1
        else:
            placed[int(np.searchsorted(days, np.datetime64(flow.date)))].append(flow.amount)
    note = f"The run leaves out {format_count(early, 'flow')} dated before its first day."
    return dict(placed), note * bool(early)
