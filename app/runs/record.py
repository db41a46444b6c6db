"""Everything that a run leaves behind."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from steelyard.engine.optimization.constraint import OUTSIDE
from steelyard.runs.decisions import rebalanced
from steelyard.runs.info import RunInfo
from steelyard.runs.measures import BUILT_IN, MeasureInfo
from steelyard.runs.schema import TABLES
from steelyard.store.securities import Securities
from steelyard.text import format_count

# Notes that report the strategy working as intended. They stay in `notes`, but are not caveats.
_ROUTINE = {"ban", "delisting", "merger", "partial", "restored", "trigger", "waiting"}
_PRICE_KINDS = {"jump", "unit_change", "stale_price"}


@dataclass(frozen=True, eq=False, repr=False)
class RunRecord:
    """A run's tables, measures and description. A table's `date` is an ordinary column.

    Attributes:
        info: The content of run.json: the strategy, components, versions and data of the run.
        metrics: The measures of "strategy" (net of costs), "gross" and "benchmark".
        nav: NAV, the benchmark's value, cash, flows and the unit value, per trading day.
        monthly: The returns of each whole month.
        weights: The target weights of each decision.
        positions: The shares held at each close, and their value.
        orders: The orders of each decision.
        trades: The fills, with their costs.
        ledger: Dividends, costs and other cash entries.
        adjustments: Changes in shares without a trade, such as splits.
        pnl_by_leg: Profit and loss per day and leg.
        pnl_by_stock: Profit and loss per month, stock and leg.
        rebalances: One row per decision.
        screening: Each stock's criterion values, score and class, per decision.
        details: The further figures per decision and stock that explanations use.
        criterion_weights: Each criterion's weight, per decision.
        profiles: The boundaries between the classes, per decision.
        limits: Each limit on the whole book, with its value at the targets.
        factor_exposures: The targets' exposure to each factor, if risk was forecast.
        notes: What was left out, relaxed or delayed.
        assets: The description of each stock in the store.
        findings: The doubtful data that the run rests on, with its effect on NAV.
        attribution: Each source's contribution to the active return, per whole month and method.
        attribution_total: Those contributions, linked over the run.
        regression: The returns' alpha and their loadings on the imported `factors`.
        securities: Which security each alias, and each ticker that changes, means on which dates.
        executions: A broker's fills in a paper account, with their shortfall and modelled cost.
    """

    info: Mapping[str, Any]
    metrics: Mapping[str, Mapping[str, float | None]]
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
    findings: pd.DataFrame = field(default_factory=TABLES["findings"].frame)
    securities: pd.DataFrame = field(default_factory=Securities().table)
    executions: pd.DataFrame = field(default_factory=TABLES["executions"].frame)
    factor_exposures: pd.DataFrame = field(default_factory=TABLES["factor_exposures"].frame)
    attribution: pd.DataFrame = field(default_factory=TABLES["attribution"].frame)
    attribution_total: pd.DataFrame = field(default_factory=TABLES["attribution_total"].frame)
    regression: pd.DataFrame = field(default_factory=TABLES["regression"].frame)

    @cached_property
    def description(self) -> RunInfo:
        """`info` as a typed record. It is internal, and may change."""
        return RunInfo.from_mapping(self.info)

    @property
    def summary(self) -> pd.DataFrame:
        """One row per measure, for the strategy net and gross of costs and for the benchmark."""
        rows = [name for name, info in measures_of(self).items() if info.in_summary]
        return pd.DataFrame(self.metrics, rows, dtype=float)

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before using the numbers. Repeated notes are counted."""
        caveats = [*findings_total(self.findings), *self.description.caveats]
        caveats += note_caveats(self.notes)
        if (outside := self.rebalances["outside_class"][rebalanced(self.rebalances)]).mean() > 0.1:
            first = (self.limits["limit"] == OUTSIDE).any()
            remedy = "" if first else ' To sell those first, set its exits = "first".'
            caveats.append(
                f"The turnover limit kept {outside.mean():.0%} of NAV on average, and at most "
                f"{outside.max():.0%}, in stocks that had left their class.{remedy}"
            )
        return caveats


def measures_of(run: RunRecord) -> dict[str, MeasureInfo]:
    """How to show each of a run's measures, in their order."""
    known = run.description.measures or BUILT_IN
    return {name: info for name, info in known.items() if name in run.metrics["strategy"]}


def note_caveats(notes: pd.DataFrame) -> list[str]:
    """The first note of each sort, with the number of the others."""
    caveats = []
    alike: dict[tuple[str, str], list[Any]] = {}
    note: Any
    for note in notes[~notes["kind"].isin(_ROUTINE)].itertuples():
        # Notes are alike if they open with the same words, whatever the stock and the numbers.
        words = re.findall("[A-Za-z_]+", note.message.replace(note.ticker, ""))[:5]
        alike.setdefault((note.kind, " ".join(words)), []).append(note)
    for first, *others in alike.values():
        rest = f" (And {len(others)} more like it, in notes.csv.)" if others else ""
        caveats.append(f"{first.date:%Y-%m-%d}: {first.message}{rest}")
    return caveats


def findings_total(findings: pd.DataFrame) -> list[str]:
    """The first of a run's caveats, if it has findings."""
    if findings.empty:
        return []
    effects, one = findings["nav_effect"], len(findings) == 1
    of_prices = findings["kind"].isin(_PRICE_KINDS) & (findings["ticker"] != "")
    subject = format_count(len(findings), f"doubtful {'price' if of_prices.all() else 'value'}")
    total, gross = f"{effects.sum():z,.1%}", f"{effects.abs().sum():,.1%}"
    # Gains and losses must not hide each other.
    either_way = f" ({gross} before gains and losses cancel)" * (total.lstrip("-") != gross)
    largest = findings["message"].iloc[effects.abs().argmax()].rstrip(".")
    return [
        f"{subject} account{'s' * one} for {total} of NAV{either_way}. findings.csv lists "
        f"{'it:' if one else 'them. The largest:'} {largest}."
    ]
