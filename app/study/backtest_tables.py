"""The tables of a study of backtests: the paper's Tables 3, 4, 8 and 9, its figures and tests."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine.accounting.measures import Performance
from steelyard.engine.decisions.threads import thread_pool
from steelyard.explain.positions import RunIndex
from steelyard.inference import MIN_RETURNS, SIGNIFICANCE, deflated_sharpe, holm, overfitting
from steelyard.inference.ledoit_wolf import FLAT
from steelyard.plugins.measures import PAPERS
from steelyard.runs.info import RunInfo
from steelyard.runs.measures import BUILT_IN, MeasureInfo, performances_of
from steelyard.runs.months import excess_returns
from steelyard.runs.record import RunRecord
from steelyard.study.comparison import (
    OWN_RATES,
    Comparison,
    by_month,
    compare_returns,
    variance_caveats,
)
from steelyard.study.experiment import StudyTables
from steelyard.study.folder import TEXT_COLUMNS
from steelyard.study.grid import STRATEGY, Cell, Grid, as_text
from steelyard.study.settings import BENCHMARK
from steelyard.text import format_list

_CLASSES = ("short", "neutral", "long")
_MAX_NOTES = 8
_ABOUT = {  # the summary's columns besides the varied keys and the measures
    "deflated_sharpe": "float",
    "run": "str",
    "status": "str",
    "first_date": "datetime64[us]",
    "last_date": "datetime64[us]",
    "rebalances": "Int64",
}


@dataclass(frozen=True, eq=False)
class RunExtract:
    """The small part of a run that the study's tables need, so that many runs fit in memory."""

    info: RunInfo
    measures: Mapping[str, float | None]
    first_date: pd.Timestamp
    last_date: pd.Timestamp
    rebalances: int
    monthly: pd.DataFrame
    wealth: pd.DataFrame
    caveats: list[str]
    shared: dict[str, pd.DataFrame]  # the tables that may be the same for other runs
    performance: Performance | None  # it is daily, and so kept only for a walk-forward

    @property
    def excess(self) -> pd.DataFrame:
        return excess_returns(self.monthly)


def extract_of(run: RunRecord, walk_forward: bool = False) -> RunExtract:
    phases = run.rebalances.set_index("date")["phase"]
    phases = phases[phases.index.isin(run.screening["date"])]  # a trigger may close positions alone
    weights = run.criterion_weights[["date", "criterion", "weight"]]
    weights.insert(1, "phase", phases.reindex(weights["date"]).to_numpy())
    members = _members(run, phases.index)
    sizes = pd.DataFrame({name: mask.sum(axis=1) for name, mask in members.items()}, phases.index)
    by_phase = sizes.groupby(phases.rename("phase"))
    grouped = weights.groupby(["criterion", "phase"], sort=False)["weight"]
    weights_by_phase = grouped.agg(dates="size", mean="mean", deviation="std")
    benchmark = {
        name: [value] for name, value in run.metrics[BENCHMARK].items() if name != "turnover"
    }
    return RunExtract(
        info=run.description,
        measures=run.metrics["strategy"],
        first_date=run.nav["date"].iloc[0],
        last_date=run.nav["date"].iloc[-1],
        rebalances=len(run.rebalances),
        monthly=by_month(run),
        wealth=_wealth(run),
        caveats=run.caveats,
        shared={
            BENCHMARK: pd.DataFrame(benchmark, dtype=float),
            "criterion_weights": weights,
            "weights_by_phase": weights_by_phase.reset_index(),
            "class_sizes": by_phase.size().to_frame("dates").join(by_phase.mean()).reset_index(),
            "hamming": _hamming(members["long"], members["short"], phases.index),
        },
        performance=performances_of(vars(run), run.description.capital)["strategy"]
        if walk_forward
        else None,
    )


def _members(run: RunRecord, dates: pd.Index) -> dict[str, np.ndarray]:
    """For each class, a mask with one row per date and one column per security."""
    screening, index = run.screening, RunIndex(run)
    rows, stocks = dates.get_indexer(pd.Index(screening["date"])), index.stocks(screening)
    members = {name: np.zeros((len(dates), len(index.assets)), bool) for name in _CLASSES}
    for name, mask in members.items():
        mask[rows, stocks] = screening["class"] == name
    return members


def _hamming(long: np.ndarray, short: np.ndarray, dates: pd.Index) -> pd.DataFrame:
    """How many stocks changed class since the previous date (the paper's equation 6.1)."""
    moved = {"long": long[1:] != long[:-1], "short": short[1:] != short[:-1]}
    moved["all"] = moved["long"] | moved["short"]
    return pd.DataFrame({"date": dates[1:], **{k: mask.sum(axis=1) for k, mask in moved.items()}})


def tables_of(
    grid: Grid,
    extracts: Mapping[str, RunExtract],
    pairs: Sequence[tuple[str, str]],
    threads: int | None,
) -> StudyTables:
    known = {label: info for run in extracts.values() for label, info in run.info.measures.items()}
    known, resamples = known or BUILT_IN, grid.study.settings.resamples
    taken = {*_ABOUT, *grid.axes, *TEXT_COLUMNS, "date"}
    columns = {label: f"measures.{label}" if label in taken else label for label in known}
    measures: dict[str, MeasureInfo] = {columns[label]: info for label, info in known.items()}
    tables = {"summary": _summary(grid, extracts, columns)}
    if not extracts:
        return StudyTables(tables, measures=measures)
    tables["tests"] = _tests(extracts, pairs, resamples, threads)
    tables["wealth"] = _stack({name: run.wealth for name, run in extracts.items()}, "run")
    for name in next(iter(extracts.values())).shared:
        shared = {k: run.shared[name] for k, run in extracts.items()}
        if name == BENCHMARK:
            shared = {k: table.rename(columns=columns) for k, table in shared.items()}
        tables[name] = _stack_distinct(grid, shared)
    returns = pd.DataFrame({name: run.excess["strategy"] for name, run in extracts.items()})
    caveats = _run_caveats(extracts) + _test_caveats(tables["tests"], resamples)
    return StudyTables(tables, caveats, overfitting(returns.sort_index().dropna()), measures)


def _stack(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    return pd.concat(tables, names=[column]).reset_index(0).reset_index(drop=True)


def _wealth(run: RunRecord) -> pd.DataFrame:
    """Wealth at month ends. It starts at 1, since the measures start from the capital."""
    nav = run.nav.set_index("date")[["unit_value", BENCHMARK]] / run.description.capital
    nav.iloc[0] = 1.0
    kept = nav.index.isin([nav.index[0], *run.monthly["date"], nav.index[-1]])
    return nav[kept].rename(columns={"unit_value": "wealth"}).reset_index()


def _summary(
    grid: Grid, extracts: Mapping[str, RunExtract], columns: Mapping[str, str]
) -> pd.DataFrame:
    """`columns` has the column of each measure, by its label."""
    excess = {name: extract.excess["strategy"] for name, extract in extracts.items()}
    trials = [returns.mean() / returns.std() for returns in excess.values() if returns.std() > FLAT]
    rows = []
    for cell in grid.cells:
        row: dict[str, Any] = {"run": cell.name, "status": "failed"}
        if extract := extracts.get(cell.name):
            row |= {columns[label]: value for label, value in extract.measures.items()}
            row |= {"deflated_sharpe": deflated_sharpe(excess[cell.name], trials), "status": "done"}
            row |= {"first_date": extract.first_date, "last_date": extract.last_date}
            row["rebalances"] = extract.rebalances
        rows.append(row)
    # The released columns keep their places, so the other measures come last.
    types = {name: "float" for name in PAPERS if name in columns} | _ABOUT
    types |= dict.fromkeys(columns.values(), "float")
    return grid.keys_table(grid.cells).join(pd.DataFrame(rows, columns=list(types)).astype(types))


def _tests(
    extracts: Mapping[str, RunExtract],
    pairs: Sequence[tuple[str, str]],
    resamples: int,
    threads: int | None,
) -> pd.DataFrame:
    def compare(pair: tuple[str, str]) -> list[tuple[Any, ...]]:
        run, against = pair
        own = extracts[run].excess
        other = extracts[against].excess["strategy"] if against in extracts else own[BENCHMARK]
        return [(*pair, *row) for row in compare_returns(own["strategy"], other, resamples)]

    done = [(a, b) for a, b in pairs if a in extracts and (b == BENCHMARK or b in extracts)]
    with thread_pool(threads) as pool:  # NumPy resamples without the GIL
        rows = [row for found in pool.map(compare, done) for row in found]
    tests = pd.DataFrame(rows, columns=["run", "against", *Comparison._fields])
    tests = tests.astype(dict.fromkeys(Comparison._field_defaults, float))
    return tests.assign(p_holm=tests.groupby("measure")["p_bootstrap"].transform(holm))


def _stack_distinct(grid: Grid, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Stack the runs' tables, each distinct one once, under a label for the runs that have it."""
    groups: dict[bytes, list[Cell]] = {}
    for cell in grid.cells:
        if cell.name in tables:
            content = pd.util.hash_pandas_object(tables[cell.name], index=False)
            groups.setdefault(content.to_numpy().tobytes(), []).append(cell)
    labelled: dict[str, pd.DataFrame] = {}
    for cells in groups.values():
        label = "all runs" if len(groups) == 1 and len(cells) > 1 else _label(grid, cells)
        label = f"{label} (as {cells[0].name})" if label in labelled else label
        labelled[label] = tables[cells[0].name]
    return _stack(labelled, "group")


def _label(grid: Grid, cells: Sequence[Cell]) -> str:
    words = [" + ".join(dict.fromkeys(cell.values[STRATEGY] for cell in cells))]
    for key, values in list(grid.axes.items())[1:]:
        taken = dict.fromkeys(as_text(cell.values[key]) for cell in cells)
        if len(taken) < len(values):
            words.append(f"{key} = {' or '.join(taken)}")
    return ", ".join(words)


def _run_caveats(extracts: Mapping[str, RunExtract]) -> list[str]:
    """The caveats of all runs, then those of some runs, then the differences between runs."""
    runs = extracts.values()
    counts = Counter(text for run in runs for text in dict.fromkeys(run.caveats))
    general = {text for run in runs for text in run.info.caveats}
    caveats = [text for text, count in counts.items() if count == len(runs) or text in general]
    notes = [text for text in counts if text not in caveats]
    alike: dict[str, list[str]] = {}
    for text in caveats:  # one with a run's own figures would otherwise come once per run
        key = text if counts[text] == len(runs) else re.sub(r"\d[\d.]*%", "%", text)
        alike.setdefault(key, []).append(text)
    caveats = [
        first + " Other runs have other figures." * bool(rest) for first, *rest in alike.values()
    ]
    for text in notes[:_MAX_NOTES]:
        names = [name for name, run in extracts.items() if text in run.caveats]
        caveats.append(f"In {format_list(names, 1)}: {text}")
    if len(notes) > _MAX_NOTES:
        caveats.append(f"The runs' notes.csv have {len(notes) - _MAX_NOTES} more such notes.")
    if not any(run.info.strategy["costs"] for run in runs):
        caveats.append("No run was charged any trading costs.")
    if len({(run.first_date, run.last_date) for run in runs}) > 1:
        caveats.append(
            "The runs cover different dates, so their measures are not comparable. Each test uses "
            "the months that its pair shares. Set `start` and `end` to make them agree."
        )
    if len({run.info.currency for run in runs}) > 1:
        caveats.append("The runs' returns are in different currencies.")
    if len({run.info.strategy.get("risk_free") for run in runs}) > 1:
        caveats.append(OWN_RATES)
    if len({str(run.info.versions) for run in runs}) > 1:
        caveats.append("The runs were made with different library versions: see each run.json.")
    return caveats


def _test_caveats(tests: pd.DataFrame, resamples: int) -> list[str]:
    caveats = variance_caveats(tests)
    untested = int(tests["p_bootstrap"].isna().sum())
    if untested:
        caveats.append(
            f"{untested} of {len(tests)} tests have no result: a test needs {MIN_RETURNS} shared "
            "months, and returns that vary."
        )
    if (family := (len(tests) - untested) // 2) > SIGNIFICANCE * (resamples + 1):
        caveats.append(
            f"With {family} comparisons and {resamples} resamples, no corrected p-value can fall "
            f"under 5%. Set study.resamples to {100 * family} or more."
        )
    # A p-value counts the extreme resamples, and a count of n has an error of about √n.
    error = tests["p_holm"] / np.sqrt(tests["p_bootstrap"] * (resamples + 1))
    if len(close := tests[(tests["p_holm"] - SIGNIFICANCE).abs() < 2 * error]):
        caveats.append(
            f"For {format_list(close['run'], 1)}, a corrected p-value is so close to 5% that other "
            "resamples could change the verdict. Raise study.resamples, which does not repeat "
            "any run."
        )
    return caveats
