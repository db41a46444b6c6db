"""Several runs on one store, which share their data and their screening."""

from collections.abc import Iterable
from typing import Any

from steelyard.analysis.result import Analysis
from steelyard.analysis.runner import HORIZONS, QUANTILES, Options, analyse_in
from steelyard.api import Criteria, Overrides, PathLike, strategy_of, subject_of
from steelyard.engine.config.strategy import Source, Strategy
from steelyard.result import Result
from steelyard.store import Store
from steelyard.store.store import as_store
from steelyard.workspace import Workspace, components_of


class Session:
    """Keeps a store's data and the screening in memory, so that a run computes only what changed.

    Each call gives what the function of the same name gives. It reads the store again if that has
    changed, and the strategy's files every time. Python objects are evaluated on every call.

    Args:
        store: The store of data, or its path.
        threads: How many threads to use. The default is one per core. No result depends on it.

    Attributes:
        store: That store.
    """

    def __init__(self, store: PathLike | Store, *, threads: int | None = None) -> None:
        self.store, self._threads = Store(as_store(store).path.absolute()), threads
        self._kept: tuple[object, Workspace] | None = None

    def __repr__(self) -> str:
        return f"Session({str(self.store.path)!r})"

    def backtest(
        self, strategy: Source, overrides: Overrides = None, *, criteria: Criteria = None
    ) -> Result:
        """Backtest a strategy, as `steelyard.backtest` does.

        Args:
            strategy: A shipped strategy's name, a TOML file, or a dict with a file's keys.
            overrides: Values by dotted key, as `--set` takes them.
            criteria: Criteria to add to the strategy's, by label.

        Returns:
            The run's tables and measures.
        """
        loaded = strategy_of(strategy, overrides, criteria)
        components = components_of(loaded)
        return self._workspace(loaded).backtest(loaded, components)

    def analyse(
        self,
        strategy: Source | Any,
        overrides: Overrides = None,
        *,
        criteria: Criteria = None,
        horizons: int | Iterable[int] = HORIZONS,
        quantiles: int = QUANTILES,
    ) -> Analysis:
        """Test one criterion, or a strategy's criteria, as `steelyard.analyse` does.

        Args:
            strategy: A strategy, as for `backtest`, or one criterion.
            overrides: Values by dotted key, as `--set` takes them.
            criteria: More criteria to judge, by label.
            horizons: The numbers of schedule periods over which returns are measured.
            quantiles: The number of groups into which each criterion sorts the stocks.

        Returns:
            The rank correlations, quantile returns and tests.
        """
        options = Options.checked(horizons, quantiles)
        loaded = subject_of(strategy, overrides, criteria)
        components = components_of(loaded)
        return analyse_in(self._workspace(loaded), loaded, components, options)

    def _workspace(self, strategy: Strategy) -> Workspace:
        # Before the data is read, so that an import in between shows on the next call.
        state = (strategy.settings.as_of, _stamp(self.store))
        if self._kept is None or self._kept[0] != state:
            self._kept = None  # so that two snapshots are never in memory
            snapshot = self.store.snapshot(strategy.settings.as_of)
            self._kept = state, Workspace(snapshot, self._threads)
        return self._kept[1]


def _stamp(store: Store) -> object:
    """What any write to the store changes. The imports count too, since a clock may be coarse."""
    imports = store.history()[["id", "time", "undone_by"]].to_csv()
    file = store.path.stat()
    return imports, file.st_ino, file.st_size, file.st_mtime_ns
