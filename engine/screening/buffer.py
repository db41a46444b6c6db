"""`screening.buffer`: a stock near the boundary of its class stays in it, which saves trading."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from steelyard.engine.records import LONG, SHORT
from steelyard.engine.screening.screener import Screened


def with_buffer(dates: Iterable[Screened], share: float) -> Iterator[Screened]:
    """Each screened date in order, with the classes that it keeps from the date before.

    The result depends on the screening alone and not on the book, so it needs no saved state.
    """
    members = {LONG: np.empty(0, int), SHORT: np.empty(0, int)}
    for screened in dates:
        found, evaluation = screened.classification, screened.evaluation
        stocks, classes = evaluation.stocks[evaluation.eligible], found.classes.copy()
        best_first = np.argsort(-found.scores, kind="stable")
        margin = int(share * len(stocks) + 1e-9)
        for side, order in ((LONG, best_first), (SHORT, best_first[::-1])):
            # The more extreme half of the opposite class always enters it, or it could empty.
            reach = len(stocks) - ((found.classes == -side).sum() + 1) // 2
            near = order[: min((found.classes == side).sum() + margin, reach)]
            classes[near[np.isin(stocks[near], members[side])]] = side
        members = {side: stocks[classes == side] for side in members}
        buffered = classes != found.classes
        # A long-only book is picked by ranking, so a kept stock moves up to the boundary.
        assert found.ranking is not None
        boundary = np.sort(found.ranking)[-max((found.classes == LONG).sum(), 1)]
        ranking = np.where(
            buffered & (classes == LONG), found.ranking.clip(boundary), found.ranking
        )
        ranking = np.where(buffered & (classes == SHORT), ranking.min(), ranking)
        classification = replace(found, classes=classes, ranking=ranking)
        yield replace(screened, classification=classification, buffered=buffered)
