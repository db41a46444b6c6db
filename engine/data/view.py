"""What a component may know on a date."""

import copy
from collections.abc import Callable, Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.engine.data.arguments import DateLike, ShortHistory, as_day, check, look_back
from steelyard.engine.data.attributes import in_todays_shares, months_before, todays_rates
from steelyard.engine.data.market import Market
from steelyard.engine.data.past import Past
from steelyard.engine.data.price_view import PriceView
from steelyard.engine.data.tickers import positions_in
from steelyard.engine.records import Regime
from steelyard.engine.risk import RiskForecast, own_copy
from steelyard.errors import ConfigError, checks_arguments
from steelyard.store.quality.thresholds import ESG_MAX_AGE


class Note(NamedTuple):
    """A message for the run's notes, with its kind and the ticker that it is about, if any."""

    kind: str
    message: str
    ticker: str = ""


Forecast = tuple[RiskForecast, list[Note]]  # with what the risk model noted


class MarketView(PriceView):
    """The market up to and including one day's close, in the strategy's currency.

    Tables have one row per date, oldest first, and one column per ticker, with NaN where data is
    missing. Each is a fresh copy, so a component may change it. A date on which the store is too
    short for a look-back is not screened. The engine builds the views; for a test, use
    `steelyard.testing.sample_view`.

    Attributes:
        window: The strategy's `screening.window`. Each screened stock has that many daily returns.
    """

    def __init__(
        self,
        market: Market,
        day: int,
        stocks: np.ndarray,
        regime: Regime | Callable[[int], Regime] | None = None,
        window: int = 756,
        forecaster: Callable[[int], Forecast] | None = None,
        past: Past | None = None,
    ) -> None:
        super().__init__(market, day, stocks)
        self.window, self._regime = window, regime
        self._forecaster, self._past = forecaster, past
        self._selected = False  # whether a component chose the stocks
        self._inputs: set[str] = set()  # which of the regime, the risk and the past were read
        self._forecasts: dict[int, Forecast] = {}  # those that were read, by day
        self._read: set[tuple[str, str, int]] = set()  # the scores and attributes, with max_age

    @property
    @checks_arguments
    def regime(self) -> Regime:
        """The regime on this date. Only criteria, rules and triggers can read it."""
        self._inputs.add("regime")
        if self._regime is None:
            raise AttributeError("only criteria, rules and triggers can read view.regime")
        return self._regime(self._day) if callable(self._regime) else self._regime

    @property
    def assets(self) -> pd.DataFrame:
        """The columns name, country, currency and sector, by ticker. "" means unknown."""
        return self._market.assets(self._day).take(self._stocks)

    def vocabulary(self, column: str) -> frozenset[str]:
        """The names that the store has, for checking the spelling of a parameter.

        Args:
            column: "ticker", or a column of `assets`.

        Returns:
            Every value of that column, for stocks in view or not.
        """
        check(
            column in ("ticker", *self._market.assets(0)), "ticker, or a column of assets", column
        )
        return self._market.vocabulary(column)

    def resolve(self, names: Iterable[str]) -> list[str]:
        """Translate aliases, and a stock's other tickers, into the tickers that this view uses.

        Args:
            names: Tickers or aliases, as a user wrote them.

        Returns:
            One ticker per name. A name that means no stock of the universe is returned as it is.
        """
        names, tickers = list(names), self._market.tickers
        stocks, today = tickers.stocks_of(names, self._day), tickers.on(self._day)
        return [name if i < 0 else today[i] for name, i in zip(names, stocks, strict=True)]

    def select(self, tickers: Iterable[str]) -> "MarketView":
        """The same date's view of other stocks, such as the benchmark's members.

        Args:
            tickers: Stocks of the universe. They need no complete window.

        Returns:
            A view with those tickers, in that order.
        """
        names = tickers if isinstance(tickers, pd.Index) else pd.Index(list(tickers))
        stocks = positions_in(self._market.tickers.index(self._day), names)
        check(not (stocks < 0).any(), "tickers of the universe", names[stocks < 0].tolist())
        view = copy.copy(self)  # it shares the notes
        view._stocks, view.tickers, view._selected = stocks, names.rename("ticker"), True
        return view

    def at(self, date: DateLike) -> "MarketView":
        """The view of an earlier date, with that date's stocks, tickers and price levels.

        Args:
            date: Today or earlier. A holiday means the trading day before it.

        Returns:
            The view that a criterion had then. After `select`, it keeps the selected stocks.
        """
        market, wanted = self._market, as_day(date)
        today = market.days[self._day]
        check(bool(wanted <= today), f"a date on or before its own, {today}", str(wanted))
        if (day := market.day_of(wanted)) < 0:
            raise self._short_history(f"the prices of {wanted}")
        view = copy.copy(self)  # it shares the notes
        if day < self._day:
            view._day, view.date = day, market.dates[day]
            if not callable(self._regime):
                view._regime = self._past.regime if self._past else None
            if not self._selected:
                view._stocks = with_complete_window(market, day, self.window)
            view.tickers = market.tickers.index(day)[view._stocks]
        return view

    @checks_arguments
    def risk(self) -> RiskForecast:
        """The forecast of the strategy's risk model. Criteria and rules can read it.

        Returns:
            Exposures, factor covariance and specific variance. They cover every stock of the
            universe that has a price today, in view or not, and so every benchmark member.
        """
        if self._forecaster is None:
            raise AttributeError("only criteria and rules can read view.risk()")
        self._inputs.add("risk")
        forecast = self._forecasts[self._day] = self._forecaster(self._day)
        return own_copy(forecast[0])

    def esg(self, months: int, pillar: str = "esg") -> pd.DataFrame:
        """ESG scores from 0 to 100, as known at each month's end. This month's is as of today.

        Args:
            months: The number of months, ending with this one.
            pillar: "esg", "environmental", "social" or "governance".

        Returns:
            One row per month and one column per ticker. A score expires after 400 days.
        """
        check(isinstance(pillar, str), "the name of one pillar", pillar)
        ends = self._monthly(months)
        scores = self._market.esg(pillar).at(ends, self._stocks, ESG_MAX_AGE)
        self._read.add(("esg", pillar, ESG_MAX_AGE))
        return self._frame(scores, _dates(ends))

    def attribute(
        self,
        name: str,
        max_age: int | None = None,
        *,
        per_share: bool = False,
        currency: str | None = None,
        months_ago: int = 0,
    ) -> pd.Series:
        """The last known value of an imported attribute.

        Args:
            name: The attribute's name in the store.
            max_age: The calendar days after which a value expires. None means never.
            per_share: Whether to adjust each value for the splits since it became known.
            currency: The values' currency, to convert them to the strategy's at today's rate.
                "local" is that of each stock's price, in pounds and not pence.
            months_ago: For the value that was known on this day of an earlier month.

        Returns:
            One value per ticker. NaN if a stock has none.
        """
        days = self._market.days[[self._day]]
        days = months_before(days, look_back(months_ago)) if months_ago != 0 else days
        values = self._attribute(name, days, max_age, per_share, currency)
        return pd.Series(values[:, 0], self.tickers, name=name)

    def attributes(
        self,
        name: str,
        months: int,
        max_age: int | None = None,
        *,
        per_share: bool = False,
        currency: str | None = None,
    ) -> pd.DataFrame:
        """An imported attribute as it was known at each month's end. This month's is as of today.

        Args:
            name: The attribute's name in the store.
            months: The number of months, ending with this one.
            max_age: The calendar days after which a value expires. None means never.
            per_share: Whether to adjust each value for the splits since it became known.
            currency: The values' currency, as for `attribute`.

        Returns:
            One row per month and one column per ticker.
        """
        ends = self._monthly(months)
        return self._frame(self._attribute(name, ends, max_age, per_share, currency), _dates(ends))

    def rate(self, name: str) -> float:
        """The last known value of an imported interest rate.

        Args:
            name: The rate's name in the store.

        Returns:
            The rate per year, as a decimal: 0.02 is 2%.
        """
        check(isinstance(name, str), "the name of one interest rate", name)
        rate, today = self._market.rate(name), self._market.days[[self._day]]
        if stale := rate.staleness(today[0]):
            self.note(stale)
        return float(rate.on(today)[0])

    def criteria(self) -> pd.DataFrame:
        """Today's values of the criteria that the strategy lists before this one.

        Returns:
            One row per ticker and one column per label. The values are as each criterion gave
            them, with NaN for a missing or infinite one. A rule gets the decision matrix's.
        """
        past = self._screening("view.criteria()")
        if not past.labels:
            raise ConfigError(
                "view.criteria() gives the criteria that are listed before this one, and there "
                "are none. List it after those that it reads."
            )
        table, tickers = past.table(self._day), self._market.tickers.index(self._day)
        values = pd.DataFrame(table.values, tickers[table.stocks], list(past.labels))
        return values.reindex(self.tickers)

    def past(self, periods: int, horizon: int = 1, min_periods: int = 1) -> pd.DataFrame:
        """`criteria` on earlier scheduled dates, with the total returns that followed.

        Args:
            periods: How many dates to look at: the latest whose horizon has ended by today.
            horizon: The number of schedule periods that a return covers.
            min_periods: If fewer of those dates could be screened, neither is today.

        Returns:
            One row per date and ticker then in view, with a column per criterion and the column
            `forward_return`. A stock that stopped trading counts at its last value.
        """
        found = self._screening("view.past()").frame(self._day, periods, horizon)
        valid = isinstance(min_periods, int | np.integer) and 0 <= min_periods <= periods
        check(valid, "a min_periods from 0 to periods", min_periods)
        if (count := len(found.index.unique("date"))) < min_periods:
            raise ShortHistory(
                f"it needs {min_periods} screened dates whose later returns are known by "
                f"{self.date:%Y-%m-%d}, but it has only {count}. Start later, or lower "
                "min_periods."
            )
        return found

    @checks_arguments
    def _screening(self, wanted: str) -> Past:
        if self._past is None:
            raise AttributeError(f"only criteria and rules can read {wanted}")
        self._inputs.add("past")
        return self._past

    def _attribute(
        self, name: str, days: np.ndarray, max_age: int | None, per_share: bool, unit: str | None
    ) -> np.ndarray:
        check(isinstance(name, str), "the name of one attribute", name)
        check(isinstance(max_age, Real | None), "a number of days for max_age", max_age)
        check(isinstance(unit, str | None), 'a currency\'s code, or "local"', unit)
        market, stocks, age = self._market, self._stocks, 10**6 if max_age is None else max_age
        panel = market.attribute(name)
        values = panel.at(days, stocks, age)
        self._read.add(("attribute", name, age))
        if per_share:
            values *= in_todays_shares(market, stocks, panel.known(days, stocks), self._day)
        if unit is not None:
            cells = np.nonzero(~np.isnan(values))
            known = panel.known(days, stocks)[cells]
            values[cells] *= todays_rates(market, stocks[cells[0]], known, self._day, unit)
        return values

    def _monthly(self, months: int) -> np.ndarray:
        """The earlier months' last days, and today."""
        today = self._market.days[self._day]
        return np.asarray(np.minimum(self._month_ends(look_back(months)), today))


def tickers_meant(view: MarketView, names: np.ndarray, date: np.datetime64) -> np.ndarray:
    """`view.resolve`, for names that were written on an earlier date."""
    tickers = view._market.tickers
    stocks = tickers.stocks_of(names, max(view._market.day_of(date), 0))
    return np.where(stocks < 0, names, tickers.on(view._day)[stocks])


def with_complete_window(market: Market, day: int, window: int) -> np.ndarray:
    """The universe's stocks with a price on each day of the window that the store has."""
    gaps = np.isnan(market.prices[:, max(day - window, 0) : day + 1]).any(axis=1)
    return np.flatnonzero(~gaps & market.member[:, day] & (market.quotes.delisted > day))


def inputs_read(view: MarketView) -> frozenset[str]:
    """Which of "regime", "risk" and "past" were read, on this view or on one made from it."""
    return frozenset(view._inputs)


def has_forecast(view: MarketView) -> bool:
    """Whether `view.risk` has been called."""
    return view._day in view._forecasts


def notes_of(view: MarketView, kind: str) -> list[Note]:
    """What components noted on a view, and what is late or doubtful in the data that they read."""
    market, notes = view._market, []
    for data, name, max_age in sorted(view._read):
        panel = market.esg(name) if data == "esg" else market.attribute(name)
        since = panel.overdue_since(market.days[view._day], view._stocks)
        if since is not None:
            what = "ESG data" if data == "esg" else f"The attribute {name}"
            message = f"{what} has stopped arriving: most stocks' latest is from {since}."
            notes.append(Note("stale_data", message))
        doubts = market.doubts(data, name).on(market.days[view._day], view._stocks, max_age)
        notes += [Note(*doubt) for doubt in doubts]
    notes += [note for _, noted in view._forecasts.values() for note in noted]
    return [*dict.fromkeys(notes), *(Note(kind, *note) for note in view._notes)]


def _dates(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")
