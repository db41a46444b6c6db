"""Calling a strategy's regime detector and its criteria, once per date."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from steelyard.engine.data.arguments import ShortHistory
from steelyard.engine.data.market import Market
from steelyard.engine.data.past import Past, Table
from steelyard.engine.data.view import (
    MarketView,
    Note,
    inputs_read,
    notes_of,
    with_complete_window,
)
from steelyard.engine.forecaster import Forecaster
from steelyard.engine.records import Regime
from steelyard.engine.registry.contracts import align_to, frozen, lower_is_better_of
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.screening.diagnostics import answer_notes
from steelyard.engine.screening.memo import Memo
from steelyard.errors import ConfigError, PluginError
from steelyard.text import format_list


class Column(NamedTuple):
    """A criterion's answer on a date, with one value per stock in view."""

    values: np.ndarray
    lower_is_better: bool
    notes: list[Note]


class Criteria:
    """Each criterion can read those listed before it, so no two can wait for each other.

    Args:
        market: The data.
        components: The strategy's components.
        window: The number of daily returns that a stock needs.
        memo: The results so far.
        schedule: The scheduled days, which are the only ones in the past that a component gets.
    """

    def __init__(
        self,
        market: Market,
        components: StrategyComponents,
        window: int,
        memo: Memo,
        schedule: Sequence[int],
    ) -> None:
        self.market, self.window, self.schedule = market, window, np.array(schedule, np.intp)
        self._components, self._memo = components, memo
        self.labels = tuple(component.label for component, _ in components.criteria)
        self.forecaster = Forecaster(
            market, components.risk, window, memo.home(components.risk.identity)
        )
        regime, risk = components.regime.identity, components.risk.identity
        # Item i is all that the first i criteria, on this date and the earlier ones, depend on.
        self.identities = [f"{regime} {risk} {components.schedule.identity}"]
        for component, _ in components.criteria:
            self.identities.append(f"{self.identities[-1]} {component.key!r} {component.identity}")
        self._inputs = [{"regime": regime, "risk": risk, "past": own} for own in self.identities]

    def in_view(self, day: int) -> np.ndarray | str:
        """The positions in the market of the stocks to screen, or the reason why there are none."""
        return self._memo.get("stocks", day, lambda: self._in_view(day))

    def regime(self, day: int) -> Regime:
        """The regime on any day, as its screening would find it."""
        detector = self._components.regime

        def compute() -> Regime:
            stocks = with_complete_window(self.market, day, self.window)
            view = MarketView(self.market, day, stocks, window=self.window)
            if not isinstance(regime := detector.call(view.date, view), Regime):
                raise detector.contract_error(view.date, "must return a steelyard.Regime", regime)
            return regime

        return self._memo.get(f"regime {detector.identity}", day, compute)

    def column(self, place: int, day: int) -> Column:
        """The answer of the criterion at this place in the strategy's list."""
        component, options = self._components.criteria[place]
        # The notes name the label, so the same criterion under another label is another result.
        identity, compute = (
            f"{component.key!r} {component.identity}",
            partial(self._call, place, day),
        )
        column = self._memo.get_by_inputs(identity, day, self._inputs[place], compute)
        stated = options.lower_is_better
        return column if stated is None else column._replace(lower_is_better=stated)

    def _call(self, place: int, day: int) -> tuple[Column, Collection[str]]:
        component, _ = self._components.criteria[place]
        cache: dict[Any, Any] = self._memo.own.setdefault(("past", place), {})
        table, labels = partial(self._table, place), self.labels[:place]
        past = Past(self.market, self.schedule, labels, table, self.regime, cache)
        stocks, regime = self._stocks(day), self.regime  # it is found only if it is read
        view = MarketView(self.market, day, stocks, regime, self.window, self.forecaster, past)
        try:
            answer = component.call(view.date, view)
        except PluginError as error:
            if "past" in inputs_read(view) and (later := self._named(error.__cause__, place)):
                raise ConfigError(
                    f"{component.display_name} reads {later!r}, but view.criteria() and "
                    "view.past() give only the criteria that are listed before it: "
                    f"{format_list(labels) or 'none'}. List it after those that it reads."
                ) from error
            raise
        if (values := align_to(answer, view.tickers)) is None:
            contract = "must return a Series of numbers, indexed by the view's tickers"
            raise component.contract_error(view.date, contract, answer)
        lower = component.guard(view.date, lower_is_better_of, component.instance, view)
        notes = [*notes_of(view, "criterion"), *answer_notes(component.label, answer, values, view)]
        return Column(frozen(values), lower, notes), inputs_read(view)

    def _named(self, error: BaseException | None, place: int) -> str | None:
        """The criterion from this place on that a failed look-up names, if any."""
        text = str(error) if isinstance(error, KeyError | AttributeError) else ""
        return next((label for label in self.labels[place:] if repr(label) in text), None)

    def _table(self, count: int, day: int) -> Table:
        """The first few criteria on a day, as they returned them."""
        stocks, _ = self._stocks(day), self.regime(day)
        columns = [self.column(place, day) for place in range(count)]
        values = np.reshape([column.values for column in columns], (count, len(stocks))).T
        lower = np.array([column.lower_is_better for column in columns], bool)
        return Table(stocks, np.where(np.isfinite(values), values, np.nan), lower)

    def _stocks(self, day: int) -> np.ndarray:
        if isinstance(stocks := self.in_view(day), str):
            raise ShortHistory(f"it reads a date that cannot be screened, since {stocks}.")
        return stocks

    def _in_view(self, day: int) -> np.ndarray | str:
        market, date = self.market, self.market.days[day]
        if day < self.window:
            return (
                f"by {date} the store has {day} daily returns, and the window needs {self.window}"
            )
        if not market.member[:, day].any():
            return f"the universe is empty on {date}. Check universe.members and universe.min_size"
        if np.isnan(market.benchmark.returns[day + 1 - self.window : day + 1]).any():
            return self._benchmark_gap(day)
        if not len(stocks := with_complete_window(market, day, self.window)):
            return f"no stock in the universe has all {self.window + 1} prices up to {date}"
        return stocks

    def _benchmark_gap(self, day: int) -> str:
        market = self.market
        window = slice(day + 1 - self.window, day + 1)
        gaps = market.days[window][np.isnan(market.benchmark.returns[window])]
        needs = {
            "cap_weighted": "the universe's market caps, each at most 550 days old and dated on a "
            "day when its stock has a price",
            "equal_weighted": "prices",
        }
        source = needs.get(market.settings.benchmark, "the index's levels")
        return (
            f"the benchmark needs the {self.window} daily returns up to {market.days[day]}, and "
            f"lacks {len(gaps)}, between {gaps[0]} and {gaps[-1]}. It is built from {source}"
        )
