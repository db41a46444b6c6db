"""Everything that a run leaves behind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

# Notes that report the strategy working as intended. They stay in `notes`, and are no caveat.
_ROUTINE = {"ban", "delisting", "waiting"}


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """The tables are those of the run's folder, with `date` as an ordinary column."""

    info: Mapping[str, Any]  # run.json
    metrics: Mapping[str, Mapping[str, float | None]]  # metrics.json
    nav: pd.DataFrame
    monthly: pd.DataFrame
    weights: pd.DataFrame
    positions: pd.DataFrame
    orders: pd.DataFrame
    trades: pd.DataFrame
    ledger: pd.DataFrame
    adjustments: pd.DataFrame
    pnl_by_leg: pd.DataFrame
    pnl_by_stock: pd.DataFrame
    rebalances: pd.DataFrame
    screening: pd.DataFrame
    details: pd.DataFrame
    criterion_weights: pd.DataFrame
    profiles: pd.DataFrame
    limits: pd.DataFrame
    notes: pd.DataFrame
    assets: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        """A row a measure: the strategy net of costs, gross of them, and the benchmark."""
        return pd.DataFrame(self.metrics, dtype=float)

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before using the numbers. Repeated notes are counted."""
        caveats = list(self.info["caveats"])
        for kind, notes in self.notes.groupby("kind", sort=False):
            if kind in _ROUTINE:
                continue
            first, more = notes.iloc[0], len(notes) - 1
            rest = f" ({more} more of the kind `{kind}` in notes.csv)" if more else ""
            caveats.append(f"{first['date']:%Y-%m-%d}: {first['message']}{rest}")
        return caveats
