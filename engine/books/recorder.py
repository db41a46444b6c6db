"""A run's events as tables."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine import events as ev

_LEGS = np.array(["cash", "long", "short"], dtype=object)  # indexed by 0, 1 and -1
_PNL = ["price", "currency", "dividends", "costs"]
_REBALANCE = {
    "phase": "",
    "volatility": "",
    "n_long": 0,
    "n_short": 0,
    "long_only": False,
    "solver": "",
    "objective": np.nan,
    "gap": np.nan,
    "turnover": np.nan,
    "note": "",
    "forced_turnover": 0.0,
    "outside_class": 0.0,
}
# The tables that a strategy's decisions bring, with the columns that they have when there is none.
_DECISION_TABLES = {
    "screening": "ticker score class reason",
    "details": "ticker leg entry held cap cap_rule esg benchmark_weight period_return",
    "criterion_weights": "criterion weight cost",
    "profiles": "profile score criterion value",
    "limits": "rule limit lower value upper binding",
}


class Recorder:
    """An observer that keeps every event."""

    def __init__(self) -> None:
        self._seen: dict[type, list[Any]] = defaultdict(list)

    def __call__(self, event: ev.Event) -> None:
        self._seen[type(event)].append(event)

    def tables(self, capital: float) -> dict[str, pd.DataFrame]:
        seen = self._seen
        pnl = self._pnl()
        nav = _rows(seen[ev.DayClosed], "nav", "benchmark", "cash")
        positions = _stack(seen[ev.DayClosed], shares="shares", price="prices")
        trades = _stack(
            seen[ev.Filled],
            shares="shares",
            price="prices",
            cost="costs",
            reason="reason",
            decided="decided",
        )
        orders = _stack(seen[ev.Ordered], shares="shares", price="prices")
        for table in (positions, trades, orders):
            table["value"] = table["shares"] * table["price"]
        by_leg = _totals(pnl, pnl["date"], ["leg"])
        period_end = (
            nav["date"].groupby(nav["date"].to_numpy().astype("datetime64[M]")).transform("max")
        )
        month = period_end.to_numpy()[
            np.searchsorted(nav["date"].to_numpy(), pnl["date"].to_numpy())
        ]
        return {
            "nav": nav.assign(gross=_gross(nav, by_leg, capital)),
            "weights": _stack(seen[ev.Decided], weight="weights"),
            "positions": positions,
            "trades": trades,
            "orders": orders,
            "rebalances": self._rebalances(),
            "ledger": _stack(seen[ev.Booked], entry="entry", amount="amounts"),
            "adjustments": _stack(
                seen[ev.Adjusted], reason="reason", before="before", after="after", cash="cash"
            ),
            "pnl_by_leg": by_leg,
            "pnl_by_stock": _totals(pnl, month, ["ticker", "leg"]),
            "notes": _rows(seen[ev.Noted], "kind", "ticker", "message"),
            **{
                name: self._decision_table(name, columns)
                for name, columns in _DECISION_TABLES.items()
            },
        }

    def _pnl(self) -> pd.DataFrame:
        marks = _stack(
            self._seen[ev.Marked], leg="legs", price="price_pnl", currency="currency_pnl"
        )
        booked = _stack(
            self._seen[ev.Booked], leg="legs", entry="entry", is_cost="is_cost", amount="amounts"
        )
        is_cost, amount = booked.pop("is_cost").to_numpy(bool), booked.pop("amount").to_numpy(float)
        is_price = (booked.pop("entry") == "delisting").to_numpy(bool) & ~is_cost
        booked = booked.assign(
            price=np.where(is_price, amount, 0.0),
            currency=0.0,
            dividends=np.where(is_cost | is_price, 0.0, amount),
            costs=np.where(is_cost, -amount, 0.0),
        )
        marks = marks.assign(dividends=0.0, costs=0.0)
        return pd.concat([marks, booked], ignore_index=True) if len(booked) else marks

    def _rebalances(self) -> pd.DataFrame:
        decisions = self._seen[ev.Decided]
        columns = {
            name: [decided.summary.get(name, absent) for decided in decisions]
            for name, absent in _REBALANCE.items()
        }
        return pd.DataFrame({"date": _dates(decisions), **columns})

    def _decision_table(self, name: str, always: str) -> pd.DataFrame:
        decisions = [decided for decided in self._seen[ev.Decided] if name in decided.tables]
        pieces = [decided.tables[name] for decided in decisions]
        counts = [len(next(iter(piece.values()))) for piece in pieces]
        # An account that takes up a changed strategy has other criteria from then on.
        names = dict.fromkeys(column for piece in pieces for column in piece) or always.split()
        columns = {
            column: _joined(
                [p.get(column, np.full(n, np.nan)) for p, n in zip(pieces, counts, strict=True)]
            )
            for column in names
        }
        return pd.DataFrame({"date": np.repeat(_dates(decisions), counts), **columns}, copy=False)


def _dates(events: Sequence[Any], field: str = "date") -> np.ndarray:
    return np.array([getattr(event, field).asm8 for event in events], dtype="datetime64[us]")


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(arrays) if arrays else np.empty(0)


def _rows(events: Sequence[Any], *fields: str) -> pd.DataFrame:
    """A row an event."""
    columns = {name: [getattr(event, name) for event in events] for name in fields}
    return pd.DataFrame({"date": _dates(events), **columns})


def _stack(events: Sequence[Any], **fields: str) -> pd.DataFrame:
    """A row for each ticker of each event. `fields` maps columns to the events' fields."""
    counts = [len(event.tickers) for event in events]
    columns: dict[str, Any] = {"date": np.repeat(_dates(events), counts)}
    for column, field in {"ticker": "tickers", **fields}.items():
        values = [getattr(event, field) for event in events]
        if field == "decided":
            columns[column] = np.repeat(_dates(events, field), counts)
        elif values and not isinstance(values[0], np.ndarray):
            columns[column] = np.repeat(np.array(values, dtype=object), counts)
        else:
            columns[column] = _joined(values)
    columns["ticker"] = pd.array(columns["ticker"], dtype="str")
    return pd.DataFrame(columns, copy=False)


def _totals(pnl: pd.DataFrame, dates: Any, keys: list[str]) -> pd.DataFrame:
    table = pnl.assign(date=dates).groupby(["date", *keys], as_index=False)[_PNL].sum()
    table["leg"] = _LEGS[table["leg"].to_numpy(int)]
    return table.assign(
        total=table["price"] + table["currency"] + table["dividends"] - table["costs"]
    )


def _gross(nav: pd.DataFrame, by_leg: pd.DataFrame, capital: float) -> np.ndarray:
    """What NAV would be if each day's return were taken before that day's costs."""
    net = nav["nav"].to_numpy(float)
    paid = (
        by_leg.groupby("date")["costs"].sum().reindex(nav["date"], fill_value=0.0).to_numpy(float)
    )
    if not paid.any():
        return net
    return capital * np.cumprod((net + paid) / np.r_[capital, net[:-1]])
