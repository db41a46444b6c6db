"""Everything that a run leaves behind."""

import re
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
        alike: dict[tuple[str, str], list[Any]] = {}
        for note in self.notes[~self.notes["kind"].isin(_ROUTINE)].itertuples():
            # Notes are alike if they open with the same words, whatever the stock and the numbers.
            words = re.findall("[A-Za-z_]+", note.message.replace(note.ticker, ""))[:5]
            alike.setdefault((note.kind, " ".join(words)), []).append(note)
        for first, *others in alike.values():
            rest = f" (And {len(others)} more like it, in notes.csv.)" if others else ""
            caveats.append(f"{first.date:%Y-%m-%d}: {first.message}{rest}")
        if (outside := self.rebalances["outside_class"]).mean() > 0.1:
            caveats.append(
                f"The turnover limit kept {outside.mean():.0%} of NAV on average, and at most "
                f"{outside.max():.0%}, in stocks that had left their class."
            )
        return caveats
