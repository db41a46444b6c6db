"""The first stage: from a date's view to its decision matrix, and from that to classes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from steelyard.engine.data.arguments import ShortHistory
from steelyard.engine.data.market import Market
from steelyard.engine.data.past import Past, Table
from steelyard.engine.data.view import Note
from steelyard.engine.records import Classification, DecisionMatrix
from steelyard.engine.registry.contracts import checked_classes, checked_weights, frozen
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.screening.criteria import Criteria
from steelyard.engine.screening.diagnostics import column_notes
from steelyard.engine.screening.memo import Memo
from steelyard.engine.screening.preprocessing import preprocess
from steelyard.errors import ConfigError


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The criterion values on a date on which some stock is eligible.

    Attributes:
        day: The date's position in the market's days.
        stocks: The positions in the market of the stocks in view.
        raw: One row per stock in view and one column per criterion, weighed or not.
        eligible: For each stock in view, whether it has a value for every criterion that needs one.
        matrix: The eligible stocks' values, for the criteria that are weighed.
        notes: What the criteria noted, and after `classify` what the weighting noted.
    """

    day: int
    stocks: np.ndarray
    raw: np.ndarray
    eligible: np.ndarray
    matrix: DecisionMatrix
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Screened:
    """An evaluation with its criterion weights and its classes."""

    evaluation: Evaluation
    weights: np.ndarray
    classification: Classification
    buffered: np.ndarray | None = None  # the eligible stocks that only the buffer keeps in a class
    young: np.ndarray | None = None  # the stocks that were put in view after the screening


class Screener:
    """Screens dates. Each result depends only on its date, so threads may share a screener.

    Args:
        market: The data.
        components: The strategy's components.
        window: The number of daily returns that a stock needs.
        memo: A cache of results, which runs on the same market may share.
        schedule: The scheduled days. Any day can be screened, but only these are in its past.

    Attributes:
        criteria: Gives each criterion's own values.
        weighed: The places of the criteria that are weighed.
        required: For each criterion, whether a stock without a value is left out.
    """

    def __init__(
        self,
        market: Market,
        components: StrategyComponents,
        window: int,
        memo: dict[Any, Any],
        schedule: Sequence[int] = (),
    ) -> None:
        self.market, self.components, self.window = market, components, window
        self._memo = Memo(memo, window)
        self.criteria = Criteria(market, components, window, self._memo, schedule)
        self.forecaster = self.criteria.forecaster
        self._options = [options for _, options in components.criteria]
        self.weighed = [i for i, options in enumerate(self._options) if options.weigh]
        self.required = np.array([options.missing == "exclude" for options in self._options])
        if not self.weighed:
            raise ConfigError(
                'The strategy weighs no criterion. Add some under [criteria], or extends = "esg".'
            )
        stages = components.weighting.identity, components.classifier.identity
        self._identity = " ".join([self.criteria.identities[-1], repr(self._options), *stages])
        self._tables: dict[int, Table] = {}

    @property
    def past(self) -> Past:
        """The decision matrices of the scheduled dates, with the returns that followed."""
        criteria, cache = self.criteria, self._memo.own.setdefault("past", {})
        labels = tuple(criteria.labels[i] for i in self.weighed)
        return Past(self.market, criteria.schedule, labels, self._table, criteria.regime, cache)

    def evaluate(self, day: int) -> Evaluation | str:
        """The date's decision matrix, or the reason why there is none."""
        market, criteria, past = self.market, self.criteria, self.past
        if isinstance(stocks := criteria.in_view(day), str):
            return stocks
        try:
            regime = criteria.regime(day)
            columns = [criteria.column(place, day) for place in range(len(criteria.labels))]
        except ShortHistory as error:
            return f"{str(error)[0].lower()}{str(error)[1:]}".rstrip(".")
        raw = np.column_stack([column.values for column in columns])
        notes = tuple(dict.fromkeys(note for column in columns for note in column.notes))
        known = np.isfinite(raw)
        eligible = known[:, self.required].all(axis=1)
        if not known[np.ix_(eligible, self.weighed)].any():
            return self._no_values(day, known, notes)
        values = []
        for i in self.weighed:
            options, column = self._options[i], raw[eligible, i]
            groups = self.groups(options.within, day, stocks[eligible])
            values.append(preprocess(column, options, groups))
            notes += tuple(column_notes(criteria.labels[i], column))
        matrix = DecisionMatrix(
            date=market.dates[day],
            regime=regime,
            tickers=market.tickers.index(day)[stocks[eligible]],
            criteria=past.labels,
            values=frozen(np.column_stack(values)),
            cost=frozen(np.array([columns[i].lower_is_better for i in self.weighed])),
            _past=past,
        )
        self._tables[day] = Table(stocks[eligible], matrix.values, matrix.cost)
        return Evaluation(day, stocks, raw, eligible, matrix, notes)

    def groups(self, within: str | None, day: int, stocks: np.ndarray) -> np.ndarray | None:
        """Each stock's sector or country, for a criterion that is ranked within those."""
        if within is None:
            return None
        if not self.market.vocabulary(within):
            raise ConfigError(
                f"A criterion has within = {within!r}, but no stock in the store has a {within}. "
                "Import them with `steelyard import assets FILE`, or drop `within`."
            )
        return self.market.assets(day)[within].to_numpy(object).take(stocks)

    def classify(self, evaluation: Evaluation, earlier: Sequence[Evaluation]) -> Screened:
        """Weigh the criteria and classify the stocks, with all `earlier` dates as history."""
        classifier, date = self.components.classifier, evaluation.matrix.date

        def compute() -> tuple[np.ndarray, Classification, list[Note]]:
            matrix = replace(evaluation.matrix, _notes=[])
            weights = self.weigh(matrix)
            found = classifier.call(date, matrix, weights, [past.matrix for past in earlier])
            classes = checked_classes(
                found, matrix, partial(classifier.contract_error, date, answer=found)
            )
            return weights, classes, [Note("weighting", note) for note in matrix._notes]

        weights, classes, notes = self._memo.get(self._identity, evaluation.day, compute)
        return Screened(replace(evaluation, notes=(*evaluation.notes, *notes)), weights, classes)

    def weigh(self, matrix: DecisionMatrix) -> np.ndarray:
        """The checked weight of each criterion of the matrix."""
        weighting = self.components.weighting
        found = weighting.call(matrix.date, matrix)
        error = partial(weighting.contract_error, matrix.date, answer=found)
        return checked_weights(found, matrix, error)

    def _table(self, day: int) -> Table:
        if day not in self._tables and isinstance(reason := self.evaluate(day), str):
            raise ShortHistory(f"it reads a date that cannot be screened, since {reason}.")
        return self._tables[day]

    def _no_values(self, day: int, known: np.ndarray, notes: tuple[Note, ...]) -> str:
        labels, lacking = np.array(self.criteria.labels), ~known
        if (lacking & self.required).any(axis=1).all():
            lacking &= self.required
        empty = lacking.all(axis=0)
        which = "a value for" if empty.any() else "values for all of"
        named = ", ".join(labels[empty if empty.any() else lacking.any(axis=0)])
        reason = f"no stock has {which} {named} on {self.market.days[day]}"
        return ". ".join([reason, *(note.message.rstrip(".") for note in notes)])
