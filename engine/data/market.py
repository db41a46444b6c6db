"""A snapshot's data as aligned arrays, in one currency and on one calendar."""

import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from steelyard.calendars.trading import month_ends
from steelyard.engine.config.settings import Settings, Universe
from steelyard.engine.data import benchmark
from steelyard.engine.data.actions import Actions
from steelyard.engine.data.currencies import Currencies
from steelyard.engine.data.doubts import Doubts
from steelyard.engine.data.interest_rates import InterestRate
from steelyard.engine.data.panel import Panel
from steelyard.engine.data.quotes import Quotes
from steelyard.engine.data.span import trading_span
from steelyard.engine.data.tickers import Tickers
from steelyard.engine.data.universe import assets_in, membership, with_related
from steelyard.errors import ConfigError, DataError, suggest
from steelyard.store.adjustments import ENDINGS, currency_on, placed_actions
from steelyard.store.codes import major_currency
from steelyard.store.quality.coverage import require_prices
from steelyard.store.quality.thresholds import MAX_SUSPENSION
from steelyard.store.snapshot import SCORES, Snapshot, as_days

Method = TypeVar("Method", bound=Callable[..., Any])
# The settings that a Market depends on. Runs that agree on them can share one.
MARKET_KEYS = {"currency", "calendar", "benchmark", "end", "universe", "esg_provider", "as_of"}


def market_key(settings: Settings) -> str:
    """Equal for the runs that can share a Market."""
    return settings.model_dump_json(include=MARKET_KEYS)


def _once(method: Method) -> Method:
    """Cache a method's result. Dates are screened in threads, and only one should build it."""

    @wraps(method)
    def cached(self: "Market", *args: Any, **named: Any) -> Any:
        if (key := (method.__name__, *args, *named.values())) not in self._cache:
            with self._lock:
                if key not in self._cache:
                    self._cache[key] = method(self, *args, **named)
        return self._cache[key]

    return cast(Method, cached)


class Market:
    """Arrays have one row per stock and one column per trading day, up to the strategy's `end`.

    `only` and `since` narrow it to some securities and to the days from one on, so that a replay
    asks for no exchange rate that it does not use. It also has the stocks that a merger or a
    spin-off hands out, and those that are `held`, even if they are outside the universe.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        settings: Settings,
        only: Collection[str] | None = None,
        since: np.datetime64 | None = None,
        held: Collection[str] = (),
    ) -> None:
        grid = snapshot.prices
        if grid is None:
            raise DataError(
                "The store has no prices. Import them with `steelyard import prices FILE`."
            )
        self.snapshot, self.settings = snapshot, settings
        self.days = trading_span(snapshot, settings, since)
        self.dates = pd.DatetimeIndex(self.days.astype("datetime64[us]"), name="date")
        wanted = pd.Index(grid.tickers if only is None else sorted(only), name="ticker")
        universe, actions = assets_in(snapshot, wanted, settings.universe), placed_actions(snapshot)
        self.ids = with_related(universe.index.union(pd.Index(list(held), dtype="str")), actions)
        self.in_universe = self.ids.isin(universe.index)
        self._assets = assets_in(snapshot, self.ids, Universe())
        self.tickers = Tickers(snapshot.securities, self.ids, self.days)
        actions = actions[actions["ticker"].isin(self.ids)]
        ends = actions[actions["action"].isin(ENDINGS)].set_index("ticker")["date"]
        self.quotes = Quotes(grid, self.ids, self.days, as_days(ends.reindex(self.ids)))
        stated = self._assets["currency"]
        self.currencies = Currencies(snapshot, settings.currency, stated, self.quotes, self.days)
        self.fx, self.currency_of = self.currencies.rates, self.currencies.row_of
        self.actions = Actions(snapshot, actions, self.ids, self.quotes, self.currencies)
        self.prices = self._total_return(self.quotes.close)
        self._require_rates()
        for stock, days in self.actions.provisional:  # a provisional price gives no return
            self.prices[stock, days] = np.nan
        self._lock = threading.RLock()
        self._cache: dict[Any, Any] = {}

    def _total_return(self, local: np.ndarray) -> np.ndarray:
        converted: np.ndarray = self.fx[self.currency_of]
        converted *= local
        if self.actions.factor is not None:
            converted *= self.actions.factor
        return converted

    def _require_rates(self) -> None:
        if not np.isnan(self.fx).any():
            return
        lacking = np.isnan(self.prices) & ~np.isnan(self.quotes.close)
        # A delisting long after the last price is valued from that price, and needs no new rate.
        ended = np.flatnonzero(self.quotes.delisted < len(self.days))
        last = self.quotes.delisted[ended]
        lacking[ended, last] &= ~np.isnan(self.quotes.close[ended, last - 1])
        if lacking.any():
            day = int(lacking.any(axis=0).argmax())
            self.currencies.of(int(lacking[:, day].argmax()), day)

    def assets(self, day: int) -> pd.DataFrame:
        """Each stock's description, under its ticker and with its currency of that day."""
        assets = self._assets.set_axis(self.tickers.index(day))
        for stock, currency in self.currencies.changed_by(day).items():
            assets.loc[assets.index[stock], "currency"] = currency
        return assets

    def day_of(self, date: Any) -> int:
        """The number of the last trading day on or before a date, or -1."""
        return int(np.searchsorted(self.days, np.datetime64(date, "D"), side="right")) - 1

    @cached_property
    def month_ends(self) -> np.ndarray:
        """The numbers of the days that end a month."""
        return self.days.searchsorted(month_ends(self.settings.calendar, *self.days[[0, -1]]))

    @property
    @_once
    def returns(self) -> np.ndarray:
        returns = np.full_like(self.prices, np.nan)
        np.divide(self.prices[:, 1:], self.prices[:, :-1], out=returns[:, 1:])
        returns -= 1
        return returns

    @_once
    def extreme(self, field: str) -> np.ndarray:
        """Highs or lows, on the basis of `prices`."""
        return self._total_return(self.quotes.field(field))

    @property
    @_once
    def opens(self) -> np.ndarray:
        """On the basis of `prices`."""
        if (opens := self.quotes.of_day("open")) is None:
            raise DataError(
                "The store's prices have no opens. Import prices with an open column, or drop the "
                "component that needs them."
            )
        return self._total_return(opens)

    @property
    @_once
    def volumes(self) -> np.ndarray:
        volumes = self.quotes.of_day("volume")
        if volumes is None:
            raise DataError(
                "The store's prices have no volumes. Import prices with a volume column, or drop "
                "the component that needs them."
            )
        return volumes

    @property
    @_once
    def sizes(self) -> np.ndarray:
        """Market caps in the strategy's currency, day by day."""
        caps = self.snapshot.caps
        if caps is None:
            raise DataError(
                "The store has no market caps. Import them with `steelyard import caps FILE`, or "
                "replace a `cap_weighted` benchmark with `--set benchmark=equal_weighted`."
            )
        require_prices(self.snapshot, caps, "market caps")
        # Shares are quoted in pence, but companies are valued in pounds.
        own = pd.Series(currency_on(self.snapshot, caps["ticker"], as_days(caps["date"])))
        own = own.map({code: major_currency(code) for code in own.unique()}).set_axis(caps.index)
        stated = caps.assign(currency=caps["currency"].mask(caps["currency"] == "", own))
        prices = self.prices.copy() if self.actions.spun_off else self.prices
        for stock, day, step in self.actions.spun_off:  # that value has left the company
            prices[stock, day:] /= step
        return benchmark.stock_sizes(stated, self.ids, self.days, prices, self.currencies.source)

    @cached_property
    def member(self) -> np.ndarray:
        """Whether each stock is in the universe at each day's close."""
        universe = self.settings.universe
        member = np.repeat(self.in_universe[:, None], len(self.days), axis=1)
        if universe.members is not None:
            member &= membership(self.snapshot, universe.members, self.ids, self.days)
        if universe.min_size is not None:
            member &= self.sizes >= universe.min_size
        return member

    def benchmark_sizes(self, days: slice) -> np.ndarray | None:
        """Each stock's weight in the benchmark, unnormalised. None for an imported index."""
        if self.settings.benchmark == benchmark.CAP_WEIGHTED:
            return np.where(self.member[:, days], self.sizes[:, days], np.nan)
        if self.settings.benchmark == benchmark.EQUAL_WEIGHTED:
            return np.where(self.member[:, days] & ~np.isnan(self.prices[:, days]), 1.0, np.nan)
        return None

    @property
    @_once
    def benchmark(self) -> benchmark.Benchmark:
        if (sizes := self.benchmark_sizes(slice(None))) is not None:
            return benchmark.weighted(self.returns, sizes, self._comebacks())
        name = self.settings.benchmark
        index = benchmark.imported(self.snapshot.index, name, self.days, self.currencies.source)
        # An index that lasts as long as the prices also lasts through the holidays after them.
        assert self.snapshot.prices is not None
        complete = index.last >= self.day_of(self.snapshot.prices.dates[-1])
        return replace(index, last=np.inf) if complete else index

    def comes_back(self, stocks: np.ndarray, days: np.ndarray | int) -> np.ndarray:
        """Whether a position that was closed as stale counts again with that day's price."""
        gap = self.days[days] - self.quotes.bar_dates(stocks, days - 1)
        return np.asarray((gap <= MAX_SUSPENSION) | ~self.quotes.fresh[stocks, days])

    def _comebacks(self) -> Iterator[tuple[int, int, int, float]]:
        """Each stale stock that trades again or leaves: its last day, that day, and the return."""
        priced = ~np.isnan(self.prices)
        stocks, eves = np.nonzero(priced[:, 1:] > priced[:, :-1])
        for stock, day in np.column_stack([stocks, eves + 1])[self.comes_back(stocks, eves + 1)]:
            for last in np.flatnonzero(priced[stock, :day])[-1:]:
                yield stock, last, day, self.prices[stock, day] / self.prices[stock, last] - 1

    @property
    @_once
    def closes_are_adjusted(self) -> bool:
        """Whether nothing in the store tells prices as traded from adjusted ones."""
        ratio, actions = self.quotes.adjustment_ratio(), self.snapshot.actions
        listed = actions is not None and actions["action"].isin(["split", "dividend"]).any()
        return not listed and (ratio is None or bool((ratio == 1).all()))

    @_once
    def vocabulary(self, column: str) -> frozenset[str]:
        """Every ticker, country or sector in the store."""
        assets, grid = self.snapshot.assets, self.snapshot.prices
        words = set() if assets is None else set(assets[column])
        if grid is not None and column == "ticker":
            words.update(grid.tickers)
            words.update([n.name for n in self.snapshot.securities.names if n.security in words])
        return frozenset(words - {""})

    @_once
    def esg(self, pillar: str) -> Panel:
        if pillar not in SCORES:
            raise ConfigError(f"There is no ESG score {pillar!r}. {suggest(pillar, SCORES)}")
        scores, wanted = self.snapshot.esg, self.settings.esg_provider
        if scores is None or scores[pillar].isna().all():
            kind = "ESG" if pillar == "esg" else pillar
            raise DataError(
                f"The store has no {kind} scores. Import them with `steelyard import esg FILE`, or "
                "use a strategy without them, such as `no_esg`."
            )
        require_prices(self.snapshot, scores, "ESG scores")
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
        chosen = scores if wanted is None else scores[scores["provider"] == wanted]
        return Panel(chosen, pillar, self.ids)

    @_once
    def attribute(self, name: str) -> Panel:
        records = self.snapshot.attributes
        names = [] if records is None else list(records["name"].unique())
        if records is None or name not in names:
            raise DataError(
                f"The store has no attribute {name!r}. Import it with `steelyard import "
                f"attributes FILE`. {suggest(name, names)}"
            )
        return Panel(records[records["name"] == name], "value", self.ids)

    @_once
    def rate(self, name: str) -> InterestRate:
        return InterestRate(self.snapshot, name)

    @_once
    def doubts(self, data: str, name: str) -> Doubts:
        """What is doubtful in an "esg" pillar or an "attribute" that has been read."""
        if data == "esg":
            rows, wanted = self.snapshot.esg, self.settings.esg_provider
            assert rows is not None
            rows = rows if wanted is None else rows[rows["provider"] == wanted]
            return Doubts(self.snapshot, rows, name, "ESG" if name == "esg" else name, self.ids)
        rows = self.snapshot.attributes
        assert rows is not None
        return Doubts(self.snapshot, rows[rows["name"] == name], "value", name, self.ids)
