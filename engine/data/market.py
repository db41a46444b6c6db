"""A snapshot's data as aligned arrays, in one currency and on one calendar."""

import threading
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from steelyard.calendars.trading import schedule_days, trading_days
from steelyard.engine.config.settings import Settings
from steelyard.engine.data import benchmark
from steelyard.engine.data.currency import Rates, major_currency
from steelyard.engine.data.panel import Panel
from steelyard.engine.data.quotes import Quotes
from steelyard.engine.data.universe import assets_in, membership
from steelyard.errors import ConfigError, DataError, suggest
from steelyard.store.snapshot import Snapshot

T = TypeVar("T")
PILLARS = ("esg", "environmental", "social", "governance")
# The settings that a Market depends on. Runs that agree on them can share one.
MARKET_KEYS = {"currency", "calendar", "benchmark", "end", "universe", "esg_provider", "as_of"}


class Market:
    """Arrays have a row a stock and a column a trading day, and end at the strategy's `end`.

    `only` and `since` narrow it to some tickers and to the days from one on, so that a replay
    asks for no exchange rate that it does not use.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        settings: Settings,
        only: Collection[str] | None = None,
        since: np.datetime64 | None = None,
    ) -> None:
        grid = snapshot.prices
        if grid is None:
            raise DataError(
                "The store has no prices. Import them with `steelyard import prices FILE`."
            )
        self.snapshot, self.settings = snapshot, settings
        self.days = _span(grid.dates, settings, since)
        self.dates = pd.DatetimeIndex(self.days.astype("datetime64[us]"), name="date")
        tickers = pd.Index(grid.tickers if only is None else sorted(only), name="ticker")
        self.assets = assets_in(snapshot, tickers, settings.universe)
        self.tickers: pd.Index = self.assets.index
        self.names = self.tickers.to_numpy(object)  # far quicker to index than `tickers`
        self._numbers = {name: stock for stock, name in enumerate(self.names)}
        self.quotes = Quotes(grid, snapshot.actions, self.tickers, self.days)
        self._rates = Rates(snapshot, settings.currency)
        self.currency_of, self.currencies = pd.factorize(self.assets["currency"])
        # A row a currency: its worth in the strategy's.
        self.fx = np.array([self._rates.on(name, self.days) for name in self.currencies])
        self.prices = self._total_return(self.quotes.close)
        self._require_rates()
        self._lock = threading.RLock()
        self._made: dict[Any, Any] = {}

    def _once(self, key: Any, make: Callable[[], T]) -> T:
        """Dates are screened in threads, and each large array should be built by only one."""
        if key not in self._made:
            with self._lock:
                if key not in self._made:
                    self._made[key] = make()
        return self._made[key]

    def _total_return(self, local: np.ndarray) -> np.ndarray:
        converted = self.fx[self.currency_of]
        converted *= local
        if self.quotes.factor is not None:
            converted *= self.quotes.factor
        return converted

    def _require_rates(self) -> None:
        if not np.isnan(self.fx).any():
            return
        lacking = np.isnan(self.prices) & ~np.isnan(self.quotes.close)
        if lacking.any():
            day = lacking.any(axis=0).argmax()
            stock = lacking[:, day].argmax()
            currency = self.currencies[self.currency_of[stock]]
            raise self._rates.missing(currency, self.days[day], self.names[stock])

    def stocks_of(self, tickers: np.ndarray) -> np.ndarray:
        return np.array([self._numbers[name] for name in tickers.tolist()], dtype=np.intp)

    def day_of(self, date: Any) -> int:
        """The number of the last trading day on or before a date, or -1."""
        return int(np.searchsorted(self.days, np.datetime64(date, "D"), side="right")) - 1

    def schedule(self, name: str) -> np.ndarray:
        """The numbers of the days that end a week, a month or a quarter."""

        def numbers() -> np.ndarray:
            ends = schedule_days(self.settings.calendar, name, self.days[0], self.days[-1])
            return np.searchsorted(self.days, ends)

        return self._once(("schedule", name), numbers)

    @property
    def returns(self) -> np.ndarray:
        def daily() -> np.ndarray:
            returns = np.full_like(self.prices, np.nan)
            np.divide(self.prices[:, 1:], self.prices[:, :-1], out=returns[:, 1:])
            returns -= 1
            return returns

        return self._once("returns", daily)

    def extreme(self, field: str) -> np.ndarray:
        """Highs or lows, on the basis of `prices`."""
        return self._once(field, lambda: self._total_return(self.quotes.field(field)))

    @property
    def volumes(self) -> np.ndarray:
        volumes = self._once("volume", self.quotes.volume)
        if volumes is None:
            raise DataError(
                "The store's prices have no volumes. Import prices with a volume column, or drop "
                "the component that needs them."
            )
        return volumes

    @property
    def sizes(self) -> np.ndarray:
        """Market caps in the strategy's currency, day by day."""
        caps = self.snapshot.caps
        if caps is None:
            raise DataError(
                "The store has no market caps. Import them with `steelyard import caps FILE`, or "
                "do without: a `cap_weighted` benchmark can be `--set benchmark=equal_weighted`."
            )

        def daily() -> np.ndarray:
            self._require_join(caps, "market caps")
            # Shares are quoted in pence, but companies are valued in pounds.
            own = caps["ticker"].map(self.assets["currency"].map(major_currency)).fillna("")
            stated = caps.assign(currency=caps["currency"].mask(caps["currency"] == "", own))
            return benchmark.stock_sizes(stated, self.tickers, self.days, self.prices, self._rates)

        return self._once("sizes", daily)

    @cached_property
    def member(self) -> np.ndarray:
        """Whether each stock is in the universe at each day's close."""
        universe = self.settings.universe
        member = np.ones(self.prices.shape, dtype=bool)
        if universe.members is not None:
            member &= membership(self.snapshot, universe.members, self.tickers, self.days)
        if universe.min_size is not None:
            member &= self.sizes >= universe.min_size
        return member

    def benchmark_sizes(self, days: slice) -> np.ndarray | None:
        """What the benchmark weighs each stock by. An imported index does not say."""
        if self.settings.benchmark == benchmark.CAP_WEIGHTED:
            return np.where(self.member[:, days], self.sizes[:, days], np.nan)
        if self.settings.benchmark == benchmark.EQUAL_WEIGHTED:
            return np.where(self.member[:, days] & ~np.isnan(self.prices[:, days]), 1.0, np.nan)
        return None

    @property
    def benchmark(self) -> benchmark.Benchmark:
        def build() -> benchmark.Benchmark:
            sizes = self.benchmark_sizes(slice(None))
            if sizes is not None:
                return benchmark.weighted(self.returns, sizes)
            name = self.settings.benchmark
            return benchmark.imported(self.snapshot.index, name, self.days, self._rates)

        return self._once("benchmark", build)

    def vocabulary(self, column: str) -> frozenset[str]:
        def words() -> frozenset[str]:
            assets, grid = self.snapshot.assets, self.snapshot.prices
            priced = grid.tickers if grid is not None and column == "ticker" else ()
            return frozenset([*priced, *(() if assets is None else assets[column])]) - {""}

        return self._once(("vocabulary", column), words)

    def _require_join(self, records: pd.DataFrame, noun: str) -> None:
        assert self.snapshot.prices is not None
        priced = self.snapshot.prices.tickers
        if set(priced).isdisjoint(records["ticker"].unique()):
            raise DataError(
                f"No ticker has both prices, as {priced[0]!r} does, and {noun}, as "
                f"{records['ticker'].iloc[0]!r} does. Spell them alike, or join them with "
                "`steelyard import aliases FILE`."
            )

    def esg(self, pillar: str) -> Panel:
        if pillar not in PILLARS:
            raise ConfigError(f"There is no ESG score {pillar!r}. {suggest(pillar, PILLARS)}")
        return self._once(
            ("esg", pillar), lambda: Panel(self._scores(pillar), pillar, self.tickers)
        )

    def _scores(self, pillar: str) -> pd.DataFrame:
        scores, wanted = self.snapshot.esg, self.settings.esg_provider
        if scores is None or scores[pillar].isna().all():
            kind = "ESG" if pillar == "esg" else pillar
            raise DataError(
                f"The store has no {kind} scores. Import them with `steelyard import esg FILE`, or "
                "use a strategy without them, such as `no_esg`."
            )
        self._require_join(scores, "ESG scores")
        providers = scores["provider"].unique()
        if wanted is None and len(providers) > 1:
            raise ConfigError(
                f"The store has ESG scores from {', '.join(map(repr, sorted(providers)))}. Pick "
                "one with the strategy's `esg_provider`."
            )
        if wanted is not None and wanted not in providers:
            raise ConfigError(
                f"esg_provider: the store has no scores from {wanted!r}. "
                f"{suggest(wanted, providers)}"
            )
        return scores if wanted is None else scores[scores["provider"] == wanted]

    def attribute(self, name: str) -> Panel:
        def build() -> Panel:
            records = self.snapshot.attributes
            names = [] if records is None else list(records["name"].unique())
            if records is None or name not in names:
                raise DataError(
                    f"The store has no attribute {name!r}. Import it with `steelyard import "
                    f"attributes FILE`. {suggest(name, names)}"
                )
            return Panel(records[records["name"] == name], "value", self.tickers)

        return self._once(("attribute", name), build)


def _span(dates: np.ndarray, settings: Settings, since: np.datetime64 | None) -> np.ndarray:
    """The trading days from the first price to `end`, or else to the last one with prices."""
    first = dates[0] if since is None else max(since, dates[0])
    end = dates[-1] if settings.end is None else np.datetime64(settings.end, "D")
    # A month past the prices is enough to tell that `end` is beyond them.
    days = trading_days(settings.calendar, first, max(first, min(end, dates[-1] + 31)))
    days = days[days <= end]
    if settings.end is None:
        priced = np.flatnonzero(np.isin(days, dates))
        days = days[: priced[-1] + 1 if len(priced) else 0]
    if not len(days):
        raise DataError(
            f"The store's prices run from {dates[0]} to {dates[-1]}, and none is on a "
            f"{settings.calendar} trading day from {first} to {end}. Check `end` and `calendar`."
        )
    if days[-1] > dates[-1]:
        raise DataError(
            f"end is {end}, but the store's prices stop on {dates[-1]}. Import newer prices, or "
            "set an earlier `end`, or none."
        )
    return days
