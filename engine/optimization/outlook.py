"""What a date's problem can look up about the period ahead: risk, costs and standard scores."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from steelyard.engine.data.tickers import positions_in
from steelyard.engine.data.view import MarketView, Note, has_forecast, notes_of
from steelyard.engine.optimization.terms import PortfolioRisk
from steelyard.engine.records import ConvexCost
from steelyard.engine.registry.contracts import checked_convex_cost, convex_method
from steelyard.engine.registry.instances import ComponentInstance


class Outlook:
    """Everything is looked up by ticker and on first use, so an unused outlook costs nothing.

    Args:
        view: The rules' view.
        scores: The classifier's score for each of its tickers, or NaN.
        period: The length of a schedule period, in years.
        costs: The strategy's costs.
    """

    def __init__(
        self,
        view: MarketView,
        scores: np.ndarray,
        period: float,
        costs: Sequence[ComponentInstance] = (),
    ) -> None:
        self.view, self.period, self.costs, self._scores = view, period, costs, scores
        self._notes: dict[Note, None] = {}
        self._risks: dict[float, tuple[pd.Index, PortfolioRisk]] = {}  # the latest, by multiple

    # A plugin may copy a problem, or send it to another process. The market does not go with it.
    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Callable[[], None], tuple[Any, ...]]:
        return type(None), ()

    @property
    def has_forecast(self) -> bool:
        """Whether anything has asked for the date's risk forecast."""
        return has_forecast(self.view)

    def late_notes(self, first: bool) -> list[Note]:
        """What the risk model noted and, at the first rebalance, the costs not optimised."""
        risk = [note for note in notes_of(self.view, "rule") if note.kind == "risk"]
        return [*risk, *(self._notes if first else ())]

    def standardised(self, scores: np.ndarray) -> np.ndarray:
        """Standard scores among all the eligible stocks. A stock with no score has 0."""
        known = self._scores[np.isfinite(self._scores)]
        if known.std() <= 1e-12 * np.abs(known).max():
            return np.zeros(len(scores))
        return np.asarray(np.nan_to_num((scores - known.mean()) / known.std()))

    @cached_property
    def benchmark(self) -> pd.Series:
        return self.view.benchmark_weights()

    def risk(self, tickers: pd.Index, multiple: float) -> PortfolioRisk:
        """The risk of weights in these stocks, less a multiple of the benchmark."""
        if multiple not in self._risks or self._risks[multiple][0] is not tickers:
            self._risks[multiple] = tickers, self._risk(tickers, multiple)
        return self._risks[multiple][1]

    def _risk(self, tickers: pd.Index, multiple: float) -> PortfolioRisk:
        forecast = self.view.risk()
        exposures, specific = forecast.exposures.to_numpy(), forecast.specific_variance.to_numpy()
        reference, rows = np.zeros(len(specific)), positions_in(forecast.tickers, tickers)
        if multiple:
            members = positions_in(forecast.tickers, self.benchmark.index)
            reference[members] = multiple * self.benchmark.to_numpy()
        return PortfolioRisk(
            exposures[rows],
            forecast.factor_covariance.to_numpy(),
            specific[rows],
            reference[rows],
            reference @ exposures,
            float(np.delete(reference**2 * specific, rows).sum()),
        )

    def rates(self, tickers: pd.Index, nav: float, free_cash: bool) -> ConvexCost:
        """The sum of the costs' convex forms, for shares of NAV and for one period."""
        view, days = self.view.select(tickers), 365.25 * self.period
        forms = [form for cost in self.costs if (form := self._form(cost, view))]

        def total(rate: str) -> Any:
            return sum(getattr(form, rate) for form in forms)

        cash, debt = total("cash"), total("debt")
        if free_cash and cash + debt < 0:  # that is not convex
            debt = -cash
            self._note(
                "Cash earns more than debt costs, so the optimiser uses the rate on cash for "
                "debt too."
            )
        impact, short = total("impact") * np.sqrt(nav), total("short") * days
        return ConvexCost(total("buy"), total("sell"), impact, short, cash * days, debt * days)

    def _form(self, cost: ComponentInstance, view: MarketView) -> ConvexCost | None:
        if (method := convex_method(cost.instance)) is None:
            self._note(
                f"The cost {cost.label} has no convex form: it is charged but not optimised."
            )
            return None
        found = cost.guard(view.date, method, view)
        form = checked_convex_cost(found, view.tickers, lambda t: cost.contract_error(view.date, t))
        if form.omits:
            self._note(f"The {form.omits} of the cost {cost.label} is charged but not optimised.")
        return form

    def _note(self, message: str) -> None:
        self._notes[Note("not_optimised", message)] = None
