"""A run and its market as aligned arrays, which every attribution starts from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from steelyard.engine.data.market import Market
from steelyard.runs.months import month_bounds
from steelyard.runs.pnl import Pnl
from steelyard.runs.record import RunRecord
from steelyard.store.snapshot import as_days

Sources = dict[str, np.ndarray]  # each source's contribution to each whole month
_CLOSE_OUTS = ("delisting", "stale", "resumed", "reversal")  # fills that no order asked for
_CELLS_AT_ONCE = 4_000_000  # days times stocks


class Timeline:
    """A day is a row of the run's `nav`, up to the end of the last whole month.

    The closes in `cuts` divide the days into spans, within which nothing is decided, traded or paid
    in, and no month ends. Arrays by stock have a last column for those that the market lacks.

    Attributes:
        net: Each month's net exposure.
        benchmark: Each month's benchmark return, or 0 if the run has no benchmark.
        known: Whether the month's active return is known.
        active: That return, which the contributions add up to.
        costs: The contribution of the costs of trading and holding stocks.
        interest: The contribution of what the account as a whole earned or paid.
    """

    def __init__(self, run: RunRecord, market: Market, pnl: Pnl) -> None:
        self.run, self.market, self._pnl = run, market, pnl
        self._bounds = bounds = month_bounds(run.nav, run.monthly)
        self.months, self._nav = len(run.monthly), run.nav.iloc[: bounds[-1] + 1]
        self.days = as_days(self._nav["date"])
        self.first = market.day_of(self.days[0])  # in the market
        # The days before the first whole month go to an extra one, which is dropped.
        self._month = bounds.searchsorted(np.arange(len(self.days))) - 1
        self._month[self._month < 0] = self.months if bounds[0] else 0
        levels = self._nav["benchmark"].to_numpy(float)
        self.benchmark_days = np.nan_to_num(levels / self._before("benchmark") - 1)
        self.benchmark = self.compounded(self.benchmark_days)
        self.net = run.monthly["net_exposure"].to_numpy(float)
        self.known = ~np.isnan(levels[bounds[1:]]) | (self.net == 0) | np.isnan(levels).all()
        self.active = run.monthly["strategy"].to_numpy(float) - self.net * self.benchmark
        self._invested = self._before("nav") + self._nav["flow"].to_numpy(float)
        # What a day's profit of 1 adds to its month's return before costs.
        self._scale = self._grown(self._before("gross")) / self._invested
        self.benchmark_growth = self._grown(np.r_[1, np.cumprod(1 + self.benchmark_days)[:-1]])
        self.costs, self.interest = self._charges()
        self.cuts = self._cuts()
        self._block: tuple[int, tuple[np.ndarray, np.ndarray]] | None = None

    def rows(self, table: pd.DataFrame) -> np.ndarray:
        """The day of each row of a table."""
        return self.days.searchsorted(as_days(table["date"]))

    def stocks(self, table: pd.DataFrame) -> np.ndarray:
        """The stock of each row of a table, or -1."""
        names, securities = pd.Index(table["ticker"]), self.market.snapshot.securities
        if securities.names:
            names = pd.Index(securities.resolve(table["ticker"], as_days(table["date"])))
        codes, distinct = pd.factorize(names)
        return self.market.ids.get_indexer(distinct)[codes]

    def spread(self, table: pd.DataFrame, values: np.ndarray, days: np.ndarray) -> np.ndarray:
        """A table's values as one row for each of `days`, and one column per stock."""
        dates, width = table["date"].to_numpy(), len(self.market.ids) + 1
        wanted = self.days[days].astype(dates.dtype)  # tables are in the order of their dates
        starts = dates.searchsorted(wanted)
        counts = dates.searchsorted(wanted, side="right") - starts
        rows = np.arange(len(days)).repeat(counts)
        kept = np.arange(len(rows)) + (starts + counts - counts.cumsum())[rows]
        cells = rows * width + self.stocks(table[["date", "ticker"]].take(kept)) % width
        return np.bincount(cells, values[kept], len(days) * width).reshape(-1, width).astype(float)

    def total(self, values: np.ndarray, days: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each month's sum of `values`, which has one row for each of `days`."""
        sums = np.zeros((self.months + 1, *values.shape[1:]))
        np.add.at(sums, self._month[days], values)
        return sums[:-1]

    def compounded(self, returns: np.ndarray, days: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each month's return, from those that end on `days`."""
        growth = np.ones(self.months + 1)
        np.multiply.at(growth, self._month[days], 1 + returns)
        return growth[:-1] - 1

    def over_spans(self, returns: np.ndarray) -> np.ndarray:
        """Each span's returns, from those of each day."""
        return np.asarray(np.multiply.reduceat(1 + returns, self.cuts[:-1] + 1) - 1)

    @cached_property
    def span_net(self) -> np.ndarray:
        """At each span's start, the net exposure's worth of benchmark, as `held` measures it."""
        starts = self.cuts[:-1] + 1
        return np.asarray(np.r_[self.net, 0.0][self._month[starts]] * self.benchmark_growth[starts])

    @cached_property
    def held(self) -> np.ndarray:
        """The positions at each span's start, as shares of the NAV at its month's start."""
        positions, starts = self.run.positions, self.cuts[:-1]
        values = self.spread(positions, positions["value"].to_numpy(float), starts)
        return np.asarray(values * self._scale[starts + 1, None])

    @cached_property
    def earned(self) -> np.ndarray:
        """What each stock added to each month's return before costs."""
        later = (0, len(self.run.nav) - len(self.days))
        months = np.pad(self._month, later, constant_values=self.months)
        profits = self._pnl.by_period(months, np.pad(self._scale, later))
        profits = profits[profits["period"] < self.months]
        periods = profits["period"].to_numpy()
        earned = np.zeros((self.months, len(self.market.ids) + 1))
        stocks = self.stocks(profits.assign(date=self.days[self._bounds[1:]][periods]))
        np.add.at(earned, (periods, stocks), profits["profit"].to_numpy())
        return earned

    @cached_property
    def prices(self) -> np.ndarray:
        """Total-return prices at the cuts. A stock that has none stays at its last, like cash."""
        daily = self.market.prices[:, self.first : self.first + len(self.days)]
        prices = np.full((len(self.cuts), len(daily) + 1), np.nan)
        prices[:, :-1] = daily[:, self.cuts].T
        gaps = np.flatnonzero(np.isnan(prices[:, :-1]).any(axis=0))
        for stock in gaps:
            priced = np.flatnonzero(~np.isnan(daily[stock]))
            known = priced.searchsorted(self.cuts, side="right")
            prices[:, stock] = np.append(np.nan, daily[stock, priced])[known]
        return prices

    @cached_property
    def has_members(self) -> bool:
        """False if the benchmark is an imported index, or if the run has none."""
        benchmarked = self._nav["benchmark"].notna().any()
        return bool(benchmarked and self.market.benchmark_sizes(slice(0, 1)) is not None)

    def members(self, reduce: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """By day, a summary of the benchmark's overnight weights, and one of their gains.

        `reduce` takes some days, and an array with one row for each and one column per stock. The
        days come in blocks, since a large market's are too many to hold at once.
        """
        count = -(-len(self.days) * len(self.market.ids) // _CELLS_AT_ONCE)
        parts = []
        for days in np.array_split(np.arange(len(self.days)), count):
            if self._block is None or self._block[0] != days[0]:
                self._block = days[0], self._weights_and_gains(days[0], days[-1] + 1)
            parts.append([reduce(days, values) for values in self._block[1]])
        return np.concatenate(parts, axis=1)

    def _weights_and_gains(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        skip = int(start == 0)  # nothing is held into the first day
        market, first, last = self.market, self.first + start + skip, self.first + stop
        sizes = market.benchmark_sizes(slice(first - 1, last - 1))
        assert sizes is not None
        weights, gains = np.zeros((2, len(sizes) + 1, stop - start))
        np.multiply(sizes, market.returns[:, first:last], out=gains[:-1, skip:])
        np.copyto(weights[:-1, skip:], sizes, where=~np.isnan(gains[:-1, skip:]))
        np.copyto(gains, 0.0, where=np.isnan(gains))
        whole = quotient(np.ones(stop - start), weights.sum(axis=0))
        weights *= whole
        gains *= whole
        return weights.T, gains.T

    def _before(self, column: str) -> np.ndarray:
        """The value at the close before each day, which for the first is the capital."""
        return np.append(self.run.description.capital, self._nav[column].to_numpy(float)[:-1])

    def _grown(self, before: np.ndarray) -> np.ndarray:
        """Each day's opening value over that of its month's first day."""
        opens = np.r_[True, self._month[1:] != self._month[:-1]]
        return np.asarray(before / before[opens][opens.cumsum() - 1])

    def _charges(self) -> tuple[np.ndarray, np.ndarray]:
        """Two contributions that add up to the return net of costs, less that before them."""
        pnl, gross = self.run.pnl_by_leg, self._nav["gross"].to_numpy(float)
        # A charge shrinks what is invested for the rest of its month.
        rest = quotient(gross[np.r_[self._bounds[1:], 0][self._month]], gross, 1.0)
        scale = self._grown(self._before("unit_value")) * rest / self._invested
        rows, received = self.rows(pnl), -pnl["costs"].to_numpy(float)
        of_account, count = (pnl["leg"] == "cash").to_numpy(), len(self.days)
        costs, interest = (
            self.total(np.bincount(rows, received * own, count)[:count] * scale)
            for own in (~of_account, of_account)
        )
        return costs, interest

    def _cuts(self) -> np.ndarray:
        trades, flows = self.run.trades, np.flatnonzero(self._nav["flow"].to_numpy()[1:])
        filled = self.rows(trades)[~trades["reason"].isin(_CLOSE_OUTS).to_numpy()]
        cuts = np.unique(np.r_[0, self._bounds, self.rows(self.run.rebalances), filled, flows])
        return np.asarray(cuts[cuts < len(self.days)])


def quotient(
    top: np.ndarray, bottom: np.ndarray, otherwise: np.ndarray | float = 0.0
) -> np.ndarray:
    """`top / bottom`, or `otherwise` where that is no finite number."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = top / bottom
    return np.where(np.isfinite(found), found, otherwise)
