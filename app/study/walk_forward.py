"""A walk-forward study: the chosen runs' weights, traded in one account."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine.accounting.measures import Performance
from steelyard.engine.config.settings import Conflicts, Universe
from steelyard.engine.config.strategy import Strategy
from steelyard.engine.registry.contracts import lower_is_better_of
from steelyard.errors import ConfigError, suggest
from steelyard.result import open_run
from steelyard.runs.folder import check_writable
from steelyard.runs.measures import describe_measures, measured, performances_of
from steelyard.runs.record import RunRecord
from steelyard.study.choices import Choice, Ranking, choose, months_of, shared_months, within
from steelyard.study.experiment import StudyTables
from steelyard.study.folder import RUNS, WALK_FORWARD
from steelyard.study.result import WalkForwardInfo
from steelyard.study.settings import BENCHMARK, Study
from steelyard.study.tasks import Snapshots
from steelyard.workspace import Workspace, components_of

HINDSIGHT, AVERAGE = "hindsight", "average"
_ACCOUNT_KEYS = "costs execution capital flows currency calendar as_of risk_free measures"
_VARIED = {
    "universe": "The runs differ in `universe`, so the walk-forward uses the whole store.",
    "benchmark": "The runs differ in `benchmark`. The walk-forward uses that of the first run.",
}
_DRIFTED = (
    "Where a chosen run closed single positions or kept its book, the walk-forward trades to that "
    "run's weights of the day. Orders that were still open then are lost."
)
_FAILED = (
    "The walk-forward leaves out the failed runs, although their failure was not known at the time."
)


class WalkForward:
    """It checks the study when it is built, and so before any run starts."""

    def __init__(self, study: Study, strategies: Sequence[Strategy], folder: Path) -> None:
        assert study.settings.walk_forward is not None
        self._settings, self._folder = study.settings.walk_forward, folder
        self._planned, where = len(strategies), f"{study.where}walk_forward"
        if len(strategies) < 2:
            raise ConfigError(
                f"{where} chooses among runs, but the study has only one. Add to the grid."
            )
        for key in _ACCOUNT_KEYS.split():
            if _differ(strategies, key):
                raise ConfigError(
                    f"{where} trades every choice in one account, but the runs differ in `{key}`. "
                    "Give them all the same value under [set]."
                )
        self._caveats = [text for key, text in _VARIED.items() if _differ(strategies, key)]
        self._strategy = replace(_account(strategies), name=f"{study.name}, walk-forward")
        self._components = components_of(self._strategy)
        used = {measure.label: measure for measure in self._components.measures}
        described = describe_measures(self._components.measures, self._strategy.settings.measures)
        self._measures = {key: partial(measured, used[key], own) for key, own in described.items()}
        if (name := self._settings.measure) not in used:
            raise ConfigError(
                f"{where}.measure: there is no measure {name!r}. {suggest(name, used)}"
            )
        self._ranking = Ranking(self._measures[name], lower_is_better_of(used[name].instance))
        check_writable(folder / WALK_FORWARD)

    def run(self, runs: Mapping[str, Performance], data: Snapshots, study: StudyTables) -> None:
        """Choose, trade the choices, write that run's folder, and add to the study's tables."""
        choices = list(choose(runs, self._settings, self._ranking))
        targets = cache(lambda name: _targets(open_run(self._folder / RUNS / name)))
        starts, weights = follow(choices, targets)
        if weights is None:
            study.caveats.append(self._no_choice(len(shared_months(runs))))
            return
        end = max(run.wealth.index[-1] for run in runs.values()).date()
        settings = self._strategy.settings.model_copy(update={"end": end})
        strategy, workspace = (
            replace(self._strategy, settings=settings),
            Workspace(data[settings.as_of]),
        )
        result = workspace.simulate(weights, "the chosen weights", strategy, self._components)
        result.write(self._folder / WALK_FORWARD)
        study.tables["choices"] = table = pd.DataFrame(choices).assign(
            start=pd.DatetimeIndex(starts)
        )
        followed = table.dropna(subset="start")["run"]
        switches = int((followed != followed.shift()).sum()) - 1
        hindsight = self._compare(result, runs, study.tables)
        study.walk_forward = WalkForwardInfo(
            self._settings.measure, len(result.monthly), switches, hindsight
        )
        study.caveats += self._caveats + [_FAILED] * (len(runs) < self._planned)
        slow = settings.execution.lag > 1 or settings.execution.fill is not None
        study.caveats += [_DRIFTED] * bool(slow and weights["drifted"].any())

    def _compare(
        self, result: RunRecord, runs: Mapping[str, Performance], tables: dict[str, pd.DataFrame]
    ) -> str | None:
        """Measure each alternative over the walk-forward's months. Returns the best run in them."""
        series = performances_of(vars(result), result.description.capital)
        own = {WALK_FORWARD: series["strategy"], BENCHMARK: series[BENCHMARK]}
        months = months_of(own[WALK_FORWARD])
        if not len(months):
            return None
        shown, rivals = within(own, months), within(runs, months)
        if best := self._ranking.best(rivals):
            shown[HINDSIGHT] = rivals[best[0]]
        table = self._measured(shown).assign(**{AVERAGE: self._measured(rivals).mean(axis=1)})
        table = table.reindex(columns=[WALK_FORWARD, HINDSIGHT, AVERAGE, BENCHMARK])
        tables[WALK_FORWARD] = table.rename_axis("measure").reset_index()
        first = shown[WALK_FORWARD]
        tables["walk_forward_wealth"] = pd.DataFrame(
            {"date": first.returns.index.insert(0, first.wealth.index[0])}
            | {
                name: np.r_[1, np.cumprod(1 + run.returns.to_numpy())]
                for name, run in shown.items()
            }
        ).reindex(columns=["date", WALK_FORWARD, HINDSIGHT, BENCHMARK])
        return best[0] if best else None

    def _measured(self, runs: Mapping[str, Performance]) -> pd.DataFrame:
        rows = {key: list(map(measure, runs.values())) for key, measure in self._measures.items()}
        return pd.DataFrame(rows, list(runs), dtype=float).T

    def _no_choice(self, months: int) -> str:
        settings = self._settings
        if months > settings.first_choice:
            return (
                f"There is no walk-forward result: no run with a value for {settings.measure} "
                "rebalances after a choice. Choose by another measure, or on more months."
            )
        return (
            f"There is no walk-forward result: the first choice needs {settings.first_choice} "
            f"whole months and a rebalance after them, and the runs have {months}. Lower "
            "walk_forward.warmup, or run over more years."
        )


def follow(
    choices: Sequence[Choice], targets: Callable[[str], pd.DataFrame]
) -> tuple[list[Any], pd.DataFrame | None]:
    """The date on which each choice takes effect, if it does, and the weights that result.

    A choice takes effect at its run's next rebalance. Until then the earlier choice stands.
    """
    limits = [*(choice.date for choice in choices[1:]), pd.Timestamp.max]
    starts = []
    for choice, limit in zip(choices, limits, strict=False):
        dates = targets(choice.run)["date"]
        starts.append(dates[(dates >= choice.date) & (dates < limit)].min())
    pieces, until = [], pd.Timestamp.max
    for choice, start in reversed(list(zip(choices, starts, strict=True))):
        if not pd.isna(start):
            own = targets(choice.run)
            pieces.append(own[(own["date"] >= start) & (own["date"] < until)])
            until = start
    return starts, pd.concat(pieces[::-1], ignore_index=True) if pieces else None


def _targets(run: RunRecord) -> pd.DataFrame:
    """A run's weights. A move to cash has none, and needs a row of 0 to be replayed."""
    dates = run.rebalances["date"]
    in_cash = dates[~dates.isin(run.weights["date"])].to_frame()
    ticker = run.screening["ticker"].iloc[0]
    table = pd.concat([run.weights, in_cash.assign(ticker=ticker, weight=0.0)], ignore_index=True)
    return table.assign(
        drifted=table["date"].isin(dates[run.rebalances["solver"] == ""]) & (table["weight"] != 0)
    )


def _differ(strategies: Sequence[Strategy], key: str) -> bool:
    first, *others = (getattr(strategy.settings, key) for strategy in strategies)
    return any(other != first for other in others)


def _account(strategies: Sequence[Strategy]) -> Strategy:
    """The settings under which every run's weights can be traded."""
    first = strategies[0].settings
    # Rules matter here only for their bans, which cut an order on the day of its fill.
    rules = {
        label: entry
        for label, entry in first.rules.items()
        if all(other.settings.rules.get(label) == entry for other in strategies)
    }
    changes = {
        "rules": rules,
        "conflicts": Conflicts(),
        "triggers": {},  # their decisions are already among the weights
        "start": None,
        "benchmark": first.benchmark,  # a replay has one only if it is stated
        "universe": Universe() if _differ(strategies, "universe") else first.universe,
    }
    return replace(strategies[0], settings=first.model_copy(update=changes))
