"""The entry points for Python programs."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from steelyard.analysis.result import Analysis
from steelyard.analysis.runner import HORIZONS, QUANTILES, Options, analyse_in, as_strategy
from steelyard.engine.config.strategy import Source, Strategy, load_strategy, shipped_names
from steelyard.engine.events import Emit
from steelyard.errors import ConfigError, DataError, suggest
from steelyard.plugins import load_registry
from steelyard.result import Result
from steelyard.store import Store
from steelyard.store.options import ReadOptions, named_options
from steelyard.store.reading import Column, read_table
from steelyard.store.store import as_store
from steelyard.workspace import Workspace, components_of

PathLike = str | os.PathLike[str]
Overrides = Mapping[str, Any] | None
Criteria = Mapping[str, Any] | None
_WEIGHT_COLUMNS = (Column("date", "date"), Column("ticker", "text"), Column("weight", "number"))
# A replay makes no choices, so these keys would have to be ignored.
_CHOOSING = (
    "criteria rules regime weighting classifier objective solver portfolio screening conflicts "
    "universe schedule"
)


def backtest(
    strategy: Source,
    store: PathLike | Store,
    overrides: Overrides = None,
    *,
    criteria: Criteria = None,
    threads: int | None = None,
) -> Result:
    """Backtest a strategy.

    Args:
        strategy: A shipped strategy's name, a TOML file, or a dict with a file's keys. In a dict
            and in `overrides`, a function, a class or an object can take a component's place.
        store: The store of data, or its path.
        overrides: Values by dotted key, as `--set` takes them: `{"costs.commission.bps": 10}`.
        criteria: Criteria to add to the strategy's, by label. Each is a function of the view, a
            class, an object, a DataFrame of dates by tickers, or an entry as in `[criteria]`.
        threads: How many threads to use. The default is one per core. No result depends on it.

    Returns:
        The run's tables and measures.
    """
    return run_backtest(strategy, store, overrides, threads, criteria=criteria)


def analyse(
    strategy: Source | Any,
    store: PathLike | Store,
    overrides: Overrides = None,
    *,
    criteria: Criteria = None,
    horizons: int | Iterable[int] = HORIZONS,
    quantiles: int = QUANTILES,
    threads: int | None = None,
) -> Analysis:
    """Test how well one criterion, or a strategy's, ranked later returns. Nothing is traded.

    Args:
        strategy: A strategy, as for `backtest`. Or one criterion: a function of the view, a class,
            an object, a DataFrame of dates by tickers, or a component's name.
        store: The store of data, or its path.
        overrides: Values by dotted key, such as `start`, `schedule` and `universe`.
        criteria: More criteria to judge, by label, as for `backtest`.
        horizons: The numbers of schedule periods over which returns are measured.
        quantiles: The number of groups into which each criterion sorts the stocks.
        threads: How many threads to use. The default is one per core. No result depends on it.

    Returns:
        The rank correlations, quantile returns and tests.
    """
    options = Options.checked(horizons, quantiles)
    return run_analysis(strategy, store, overrides, options, threads, criteria=criteria)


@named_options
def simulate(
    weights: PathLike | pd.DataFrame,
    store: PathLike | Store,
    overrides: Overrides = None,
    **reading: Unpack[ReadOptions],
) -> Result:
    """Simulate trading to given weights. Each date replaces the whole book, and the rest is cash.

    Args:
        weights: A file or a DataFrame with the columns date, ticker and weight.
        store: The store of data, or its path.
        overrides: Values by dotted key, such as `capital`, `costs` and `execution`.
        **reading: How to read the file, as in the options of an import.

    Returns:
        The run's tables and measures.
    """
    if isinstance(weights, pd.DataFrame):
        return run_simulation(_from_frame(weights), "weights", store, overrides)
    return run_simulation(read_weights(Path(weights), **reading), str(weights), store, overrides)


def strategy_of(source: Source, overrides: Overrides, criteria: Criteria = None) -> Strategy:
    """The criteria come before the overrides, which can then set their parameters."""
    added = {} if criteria is None else {"criteria": criteria}
    return load_strategy(source, added, overrides or {})


def subject_of(subject: Any, overrides: Overrides, criteria: Criteria) -> Strategy:
    """What `analyse` was given, as a strategy."""
    source, label = as_strategy(subject)
    strategy = strategy_of(source, overrides, criteria)
    if isinstance(subject, str) and label is not None:
        known = [*shipped_names(), *load_registry(strategy).components("criteria")]
        if subject not in known:
            raise ConfigError(
                f"{subject!r} is not a shipped strategy, a file or a criterion. "
                f"{suggest(subject, known, most=0)} For one of your own, list its file under "
                "`plugins`."
            )
    return replace(strategy, name=label or strategy.name)


def run_analysis(
    subject: Any,
    store: PathLike | Store,
    overrides: Overrides,
    options: Options,
    threads: int | None,
    criteria: Criteria = None,
) -> Analysis:
    strategy = subject_of(subject, overrides, criteria)
    components = components_of(strategy)
    workspace = Workspace(as_store(store).snapshot(strategy.settings.as_of), threads)
    return analyse_in(workspace, strategy, components, options)


def run_backtest(
    source: Source,
    store: PathLike | Store,
    overrides: Overrides,
    threads: int | None,
    observers: Sequence[Emit] = (),
    criteria: Criteria = None,
) -> Result:
    strategy = strategy_of(source, overrides, criteria)

    def load(opened: Store) -> Workspace:
        workspace = Workspace(opened.snapshot(strategy.settings.as_of), threads)
        workspace.market(strategy.settings)
        return workspace

    # DuckDB and NumPy release the GIL, so the plugins can load meanwhile.
    with ThreadPoolExecutor(1) as pool:
        loading = pool.submit(load, as_store(store))
        components = components_of(strategy)
    return loading.result().backtest(strategy, components, observers)


def run_simulation(
    weights: pd.DataFrame,
    source: str,
    store: PathLike | Store,
    overrides: Overrides,
    observers: Sequence[Emit] = (),
) -> Result:
    for key in overrides or {}:
        if key.partition(".")[0] in _CHOOSING.split():
            raise ConfigError(f"{key} has no effect on a replay of given weights. Remove it.")
    strategy = replace(load_strategy(None, overrides or {}), name=Path(source).stem)
    components = components_of(strategy)
    workspace = Workspace(as_store(store).snapshot(strategy.settings.as_of))
    return workspace.simulate(weights, source, strategy, components, observers)


def read_weights(path: Path, **options: Any) -> pd.DataFrame:
    return read_table(path, _WEIGHT_COLUMNS, **options)


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.rename(columns=lambda name: str(name).lower()).reset_index(drop=True)
    try:
        dates = pd.to_datetime(frame["date"], format="ISO8601").dt.tz_localize(None).dt.normalize()
        table = frame[["ticker", "weight"]].astype({"ticker": "str", "weight": float})
    except (KeyError, ValueError, TypeError) as error:
        raise DataError(
            f"The weights need the columns date (ISO), ticker and weight (numbers): {error}"
        ) from error
    for row in frame.index[dates.isna() | table["ticker"].isna()]:
        raise DataError(f"weights, row {row}: the date or the ticker is missing. Fill it in.")
    return table.assign(date=dates)
