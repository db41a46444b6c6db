"""The linear programmes: Omega's mean shortfall, and CVaR."""

import numpy as np

from steelyard.engine.highs import minimise
from steelyard.engine.polytope import Polytope
from steelyard.plugins.solvers.exact.programme import Cone, Point, Programme, typical


class Shortfall(Programme):
    """Minimise the mean shortfall per unit of mean return or, given a `tail` of days, the CVaR."""

    def __init__(self, polytope: Polytope, returns: np.ndarray, tail: float | None = None) -> None:
        returns = returns / typical(returns)
        super().__init__(polytope, returns.mean(axis=0) if tail is None else None)
        self.days, self.tail = polytope.by_piece(returns), tail

    def solve(
        self, floors: np.ndarray, caps: np.ndarray, near: Point | None = None
    ) -> Point | None:
        cone, days = Cone(self, floors, caps), len(self.days)
        returns = np.column_stack([self.days[:, cone.open], np.zeros(days)])
        matrix = np.vstack([returns, cone.rows, cone.unit]).T
        low = np.concatenate([np.zeros(days), np.where(cone.equal, -np.inf, 0.0), [-np.inf]])
        high = np.where(np.arange(len(low)) < days, 1.0, np.inf)
        lower, upper = np.full(len(matrix), -np.inf), np.zeros(len(matrix))
        if self.tail is not None:
            matrix = np.vstack([matrix, np.arange(len(low)) < days])
            lower, upper = np.append(lower, self.tail), np.append(upper, self.tail)
        cost = np.append(np.zeros(len(low) - 1), -1.0)
        dual = minimise(cost, (low, high), matrix, (lower, upper))
        if dual is None:
            return None
        prices = -dual.values[:days] @ self.days - cone.credit(dual.values[days:])
        pieces = cone.pieces(-dual.row_duals[: len(cone.unit)])
        return self.point(pieces, -dual.cost / (self.tail or days), prices)
