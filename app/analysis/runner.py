"""Running an analysis: from what the user names to its tables and caveats."""

import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.analysis.record import FORMAT, KIND
from steelyard.analysis.result import Analysis
from steelyard.analysis.tables import Tables, tables_of
from steelyard.analysis.values import CriterionValues, criterion_values
from steelyard.engine.config.strategy import Source, Strategy, shipped_names
from steelyard.engine.data.benchmark import EQUAL_WEIGHTED
from steelyard.engine.registry.instances import RESERVED, StrategyComponents
from steelyard.engine.screening.diagnostics import look_ahead
from steelyard.errors import ConfigError, DataError
from steelyard.inference import MIN_RETURNS
from steelyard.runs.findings import findings_in
from steelyard.runs.info import describe_run
from steelyard.runs.record import note_caveats
from steelyard.runs.schema import TABLES
from steelyard.text import format_count, format_list
from steelyard.workspace import Workspace

HORIZONS, QUANTILES = (1, 3, 12), 5
_MAX_QUANTILES, _MAX_HORIZON = 100, 25_000
_WINDOW = 252  # for a criterion alone: a strategy's three years serve its optimiser
_PERIODS = {
    "day": (1, 1),
    "week": (7, 7),
    "month": (28, 33),
    "quarter": (89, 93),
    "year": (362, 368),
}


@dataclass(frozen=True)
class Options:
    horizons: tuple[int, ...]
    quantiles: int

    @staticmethod
    def checked(horizons: int | Iterable[int], quantiles: int) -> "Options":
        given = list(horizons) if isinstance(horizons, Iterable) else [horizons]
        if not given or not all(_is_whole(horizon, 1, _MAX_HORIZON) for horizon in given):
            raise ConfigError(
                f"horizons is {horizons!r}. Give whole numbers of schedule periods, from 1 to "
                f"{_MAX_HORIZON:,}, as in 1, 3 and 12."
            )
        if not _is_whole(quantiles, 2, _MAX_QUANTILES):
            raise ConfigError(
                f"quantiles is {quantiles!r}. Give a whole number from 2 to {_MAX_QUANTILES}."
            )
        return Options(tuple(sorted(set(map(int, given)))), int(quantiles))


def _is_whole(value: object, least: int, most: int) -> bool:
    return (
        not isinstance(value, bool) and isinstance(value, Integral) and least <= int(value) <= most
    )


def as_strategy(subject: Any) -> tuple[Source, str | None]:
    """A strategy as it is. For one criterion, a strategy that has only that one, and its label."""
    if isinstance(subject, str):
        is_criterion = subject.isidentifier() and subject not in shipped_names()
        is_criterion &= not Path(subject).is_file()
    else:
        is_criterion = (
            "use" in subject if isinstance(subject, Mapping) else not isinstance(subject, PathLike)
        )
    if not is_criterion:
        return subject, None
    if not (callable(subject) or isinstance(subject, str | Mapping | pd.DataFrame | pd.Series)):
        raise ConfigError(
            f"analyse takes a strategy or one criterion, not a {type(subject).__name__}. For "
            'several criteria, pass the strategy {"criteria": {"first": ..., "second": ...}}.'
        )
    label = _label(subject["use"] if isinstance(subject, Mapping) else subject)
    return {"screening": {"window": _WINDOW}, "criteria": {label: subject}}, label


def _label(criterion: Any) -> str:
    named = getattr(criterion, "func", criterion) if callable(criterion) else criterion
    if callable(named):
        named = (
            named if inspect.isroutine(named) or inspect.isclass(named) else type(named)
        ).__name__
    usable = isinstance(named, str) and re.fullmatch(r"\w+", named) and named not in RESERVED
    return str(named) if usable else "criterion"


def analyse_in(
    workspace: Workspace,
    strategy: Strategy,
    components: StrategyComponents,
    options: Options,
) -> Analysis:
    settings = strategy.settings
    if workspace.snapshot.caps is None and "benchmark" not in settings.model_fields_set:
        settings = settings.model_copy(update={"benchmark": EQUAL_WEIGHTED})
        strategy = replace(strategy, settings=settings)
    found = criterion_values(workspace.planner(strategy, components), workspace.threads)
    tables = tables_of(found, options.horizons, options.quantiles)
    first = int((found.reasons == "").any(axis=1).argmax())
    if first + options.horizons[0] >= len(found.schedule):
        raise DataError(
            f"The shortest horizon is {options.horizons[0]} periods, and the data has only "
            f"{len(found.schedule) - first - 1} after {found.dates[first]:%Y-%m-%d}, the first "
            "date with values. Give shorter horizons."
        )
    notes, doubts = _notes(found), _doubts(found, first)
    info = describe_run(KIND, strategy, components, workspace.snapshot).as_mapping()
    info["caveats"] = [
        *_look_ahead(tables["ic"], options.horizons[0]),
        *info["caveats"],
        *found.caveats(settings.start),
        *_untested(tables),
        *note_caveats(notes),
        *_doubts_caveat(doubts),
    ]
    info |= {"format": FORMAT, "period": _period(found.dates), "quantiles": options.quantiles}
    notes = pd.concat([notes, doubts]).sort_values("date", kind="stable", ignore_index=True)
    return Analysis({**info, "horizons": list(options.horizons)}, **tables, notes=notes)


def _period(dates: pd.DatetimeIndex) -> str:
    """What to call the time from one scheduled date to the next."""
    days = np.median(np.diff(dates) / np.timedelta64(1, "D"))
    return next((name for name, (low, high) in _PERIODS.items() if low <= days <= high), "period")


def _notes(found: CriterionValues) -> pd.DataFrame:
    rows = [
        (date, note.kind, note.ticker, note.message)
        for date, notes in zip(found.dates, found.notes, strict=True)
        for note in dict.fromkeys(notes)
    ]
    return TABLES["notes"].frame(rows)


def _doubts(found: CriterionValues, first: int) -> pd.DataFrame:
    """The doubtful prices, rates and actions behind the returns."""
    since, until = found.schedule[[first, -1]].tolist()
    findings = findings_in(found.market, since, until, benchmarked=False)
    return TABLES["notes"].frame([(f.first, f.kind, f.ticker, f.message) for f in findings])


def _doubts_caveat(doubts: pd.DataFrame) -> Iterator[str]:
    if len(doubts):
        yield (
            f"The returns rest on {format_count(len(doubts), 'doubtful value')}, listed in "
            "notes.csv. A wrong price moves a quantile's return far more than a rank correlation. "
            f"The first: {doubts['message'].iloc[0].rstrip('.')}."
        )


def _look_ahead(ic: pd.DataFrame, horizon: int) -> list[str]:
    shortest = ic[ic["horizon"] == horizon].pivot(index="date", columns="criterion", values="ic")
    return look_ahead(shortest.iloc[::horizon])  # dates that do not overlap


def _untested(tables: Tables) -> Iterator[str]:
    summary, criteria = tables["summary"], tables["criteria"].set_index("criterion")
    measured = criteria.index.isin(tables["ic"]["criterion"].unique())
    if len(flat := criteria.index[~measured & (criteria["dates"] > 0)]):
        yield (
            f"There is no rank correlation for {format_list(flat)}: that needs three stocks with "
            "values that differ, and returns after them."
        )
    if short := (summary["p"].isna() & summary["criterion"].isin(criteria.index[measured])).sum():
        yield (
            f"There is no test for {short} of the {len(summary)} rank correlations. A test needs "
            f"{MIN_RETURNS} dates, at least three times as many dates as its horizon, and "
            "correlations that vary."
        )
