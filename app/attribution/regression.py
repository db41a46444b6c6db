"""The regression of a run's returns on imported factors."""

import numpy as np
import pandas as pd

from steelyard.engine.config.settings import Settings
from steelyard.errors import DataError, suggest
from steelyard.inference.newey_west import newey_west
from steelyard.runs.info import RegressionInfo
from steelyard.runs.months import month_bounds
from steelyard.runs.record import RunRecord
from steelyard.runs.risk_free import risk_free_returns
from steelyard.runs.schema import TABLES
from steelyard.store.exchange_rates import Rates
from steelyard.store.snapshot import Snapshot, as_days

RISK_FREE = "RF"
_LONGEST_BREAK = np.timedelta64(7, "D")  # a longer one in daily factors is a gap, not a holiday
_SPARE = 6  # the fewest observations beyond one per term
_COVERED = 0.95  # a regression on a smaller share of the run gets a caveat
_UNITS = {"daily": "days", "monthly": "months"}


class Regression:
    """One set of factors. If it has both daily and monthly returns, the daily ones are used."""

    def __init__(self, snapshot: Snapshot, settings: Settings) -> None:
        table, name = snapshot.factors, str(settings.factors)
        names = [] if table is None else list(table["name"].unique())
        if table is None or name not in names:
            raise DataError(
                f"factors: the store has no factor returns named {name!r}. Import them with "
                f"`steelyard import factors FILE --name {name}`. {suggest(name, names)}".rstrip()
            )
        self._snapshot, self._settings, self._name = snapshot, settings, name
        rows = table[table["name"] == name]
        self._frequency = str(rows["frequency"].min())
        rows = rows[rows["frequency"] == self._frequency]
        currencies = sorted(set(rows["currency"]) - {""})
        if len(currencies) > 1:
            raise DataError(
                f"factors: {name!r} has returns in {' and '.join(currencies)}. Import each "
                "currency under a name of its own."
            )
        self._stated = bool(currencies)
        self._currency = currencies[0] if currencies else settings.currency
        self._factors = rows.pivot(index="date", columns="factor", values="value")
        self._terms = sorted(set(self._factors.columns) - {RISK_FREE}, key=_market_first)

    def exchange_rates(self, days: np.ndarray) -> np.ndarray:
        """The value of the strategy's currency in the factors', on each day."""
        rates = Rates(self._snapshot, self._settings.currency)
        found = 1 / rates.on(self._currency, days)
        if np.isnan(found).all():
            raise rates.missing(self._currency, days[-1], f"The set of factors {self._name!r}")
        return np.asarray(found)

    def of(self, run: RunRecord) -> tuple[pd.DataFrame, RegressionInfo | None, list[str]]:
        """regression.csv, what it rests on, and its caveats."""
        days, empty = as_days(run.nav["date"]), TABLES["regression"].frame()
        align = self._by_day if self._frequency == "daily" else self._by_month
        rows, factors = align(run, days)
        levels = run.nav["unit_value"].to_numpy(float) * (rates := self.exchange_rates(days))
        if self._frequency == "monthly":  # as in monthly.csv
            levels[0] = run.description.capital * rates[0]
        risk_free, caveats = self._risk_free(factors, days, rows)
        excess = levels[rows[1:]] / levels[rows[:-1]] - 1 - risk_free
        regressors = factors[self._terms].to_numpy(float)
        used = np.isfinite(excess) & np.isfinite(regressors).all(axis=1)
        count, unit, least = int(used.sum()), _UNITS[self._frequency], len(self._terms) + 1 + _SPARE
        lacking = f"There is no regression on the factors {self._name!r}"
        if count < least:
            first, last = self._factors.index[[0, -1]]
            cause = f"they cover {count} of the run's {unit}, and {least} are needed"
            span = f"They run from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
            return empty, None, [f"{lacking}: {cause}. {span}"]
        if (fit := newey_west(excess[used], regressors[used])) is None:
            cause = "one is constant, or a combination of the others. Import the set without it"
            return empty, None, [f"{lacking}: {cause}."]
        start, end = str(days[rows[:-1][used][0]]), str(days[rows[1:][used][-1]])
        whole = len(days) - 1 if self._frequency == "daily" else rows[-1] - rows[0]
        if (share := np.diff(rows)[used].sum() / whole) < _COVERED:
            caveats.append(
                f"The regression on {self._name!r} covers {share:.0%} of the run, from {start} to "
                f"{end}. The store lacks the factors' returns, or exchange rates, for the rest."
            )
        basis = self._name, self._frequency, self._currency, start, end, count
        terms = zip(["alpha", *self._terms], fit.estimates, fit.t, fit.errors, strict=True)
        table = TABLES["regression"].frame(list(terms))
        return table, RegressionInfo(*basis, fit.lags, fit.r_squared), caveats

    def _by_month(self, run: RunRecord, days: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
        """The rows of `nav` between which returns are taken, and the factors' returns in each."""
        rows, factors = month_bounds(run.nav, run.monthly), self._factors
        by_month = factors.set_axis(pd.DatetimeIndex(factors.index).to_period("M"))
        return rows, by_month.reindex(pd.DatetimeIndex(days[rows[1:]]).to_period("M"))

    def _by_day(self, run: RunRecord, days: np.ndarray) -> tuple[np.ndarray, pd.DataFrame]:
        """The same between the days that both have, since their holidays differ."""
        dates = self._factors.index.to_numpy().astype("datetime64[D]")
        _, rows, own = np.intersect1d(days, dates, return_indices=True)
        # The factors' first return may be that of the day after one of the run's closes.
        if len(rows) and rows[0] > 0 and own[0] == 0:
            rows, own = np.r_[rows[0] - 1, rows], np.r_[-1, own]
        if len(rows) < 2:
            return np.zeros(1, np.intp), self._factors.iloc[:0]
        growth = 1 + self._factors.to_numpy(float)[: own[-1] + 1]
        returns = np.multiply.reduceat(growth, own[:-1] + 1) - 1
        returns[np.diff(days[rows]) > _LONGEST_BREAK] = np.nan
        return rows, pd.DataFrame(returns, columns=self._factors.columns)

    def _risk_free(
        self, factors: pd.DataFrame, days: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, list[str]]:
        """The factors' own risk-free returns, or else the strategy's, and what was assumed."""
        settings, subject = self._settings, f"The factors {self._name!r}"
        assumed = (
            f"{subject} have no stated currency, so they are assumed to be in {settings.currency}. "
            "If they are not, import them again with --currency."
        )
        caveats = [] if self._stated else [assumed]
        if RISK_FREE in factors:
            return factors[RISK_FREE].to_numpy(float), caveats
        rate = settings.risk_free if self._currency == settings.currency else None
        growth = np.cumprod(1 + risk_free_returns(rate, self._snapshot, days))[rows]
        used = "the strategy's `risk_free`" if rate else "a risk-free rate of zero"
        caveats.append(f"{subject} have no column {RISK_FREE}, so the regression uses {used}.")
        return growth[1:] / growth[:-1] - 1, caveats


def _market_first(factor: str) -> tuple[bool, str]:
    return factor != "Mkt-RF", factor
