"""Applying a strategy's measures to a run, and recording how to show them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from steelyard.engine.accounting.measures import Performance
from steelyard.engine.registry.contracts import ContractError, optional_member
from steelyard.engine.registry.instances import ComponentInstance
from steelyard.errors import PluginError
from steelyard.plugins.measures import MEASURES, PAPERS
from steelyard.runs.decisions import turnover_per_rebalance

SERIES = {"strategy": "unit_value", "gross": "gross", "benchmark": "benchmark"}  # in `nav`
Metrics = dict[str, dict[str, float | None]]


@dataclass(frozen=True)
class MeasureInfo:
    """How to show a measure. A run records it, so that its report needs no plugin."""

    title: str
    format: str
    min_months: int
    in_summary: bool

    @staticmethod
    def of(measure: object, label: str, error: ContractError, stated: bool) -> "MeasureInfo":
        """`stated` is whether the strategy lists the measure."""
        title = optional_member(measure, "title") or label.replace("_", " ").capitalize()
        spec, months = optional_member(measure, "format"), optional_member(measure, "min_months")
        try:
            format(0.5, spec := spec or ".4g")
        except (TypeError, ValueError):
            raise error(f'has format = {spec!r}. It must be a format such as ".2f"') from None
        if not isinstance(title, str) or not isinstance(months, int | None):
            raise error("must have a string as its `title`, and a whole number as `min_months`")
        # Programs rely on the summary's rows, so the later built-ins are there only on request.
        in_summary = stated or label in PAPERS or label not in MEASURES
        return MeasureInfo(title, spec, 1 if months is None else months, in_summary)

    def text(self, value: float | None) -> str:
        return "n/a" if value is None else format(value, self.format)


# For the folders that were written before runs recorded their measures.
BUILT_IN = {
    name: MeasureInfo.of(make(), name, PluginError, False) for name, make in MEASURES.items()
}


def describe_measures(
    measures: Sequence[ComponentInstance], stated: Mapping[str, object]
) -> dict[str, MeasureInfo]:
    """By label, in the order in which they are shown. `stated` is the strategy's `[measures]`."""
    described: dict[str, MeasureInfo] = {}
    for measure in measures:

        def error(contract: str, name: str = measure.display_name) -> PluginError:
            return PluginError(f"{name} {contract}. Fix the plugin.")

        info = MeasureInfo.of(measure.instance, measure.label, error, measure.label in stated)
        if measure.label != measure.definition.name and optional_member(measure.instance, "title"):
            info = replace(info, title=f"{info.title} ({measure.label})")
        described[measure.label] = info
    return {label: described[label] for label in [*MEASURES, *described] if label in described}


def metrics_of(
    measures: Sequence[ComponentInstance],
    described: Mapping[str, MeasureInfo],
    tables: Mapping[str, pd.DataFrame],
    capital: float,
) -> Metrics:
    """Each measure of each series. One that is undefined is None."""
    by_label = {measure.label: measure for measure in measures}
    return {
        series: {label: measured(by_label[label], info, own) for label, info in described.items()}
        for series, own in performances_of(tables, capital).items()
    }


def checked_measure(found: Any, error: ContractError) -> float | None:
    if found is not None and not isinstance(found, Real):
        raise error(f"must return one number or None, and not a {type(found).__name__}")
    return float(found) if found is not None and math.isfinite(found) else None


def performances_of(tables: Mapping[str, pd.DataFrame], capital: float) -> dict[str, Performance]:
    monthly, nav = tables["monthly"].set_index("date"), tables["nav"].set_index("date")
    turnover = turnover_per_rebalance(tables["rebalances"])
    shared = monthly["benchmark"], monthly["risk_free"], monthly["net_exposure"]
    found = {
        name: Performance(monthly[name], *shared, nav[column] / capital, turnover)
        for name, column in SERIES.items()
    }
    whole = pd.Series(1.0, monthly.index)
    found["benchmark"] = replace(found["benchmark"], net_exposure=whole, turnover=turnover.iloc[:0])
    return found


def own_copy(performance: Performance) -> Performance:
    """A copy that a measure may change."""
    return Performance(*(series.copy(deep=False) for series in vars(performance).values()))


def measured(
    measure: ComponentInstance, info: MeasureInfo, performance: Performance
) -> float | None:
    returns, wealth = performance.returns, performance.wealth
    # A run may have no benchmark, or one with a gap.
    if len(returns) < info.min_months or returns.hasnans or not wealth.count():
        return None
    date, copy = wealth.index[-1], own_copy(performance)
    return checked_measure(measure.call(date, copy), lambda c: measure.contract_error(date, c))
