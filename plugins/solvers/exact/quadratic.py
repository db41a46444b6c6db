"""The quadratic programmes: variance, and the ratios to a deviation or a downside deviation."""

import numpy as np

from steelyard.engine.highs import Unsolved, minimise
from steelyard.engine.polytope import Polytope
from steelyard.plugins.solvers.exact.programme import Cone, Point, Programme, typical


class Deviation(Programme):
    """Minimise the deviation under a covariance, per unit of `mean` if that is given."""

    def __init__(
        self, polytope: Polytope, covariance: np.ndarray, mean: np.ndarray | None = None
    ) -> None:
        scale = typical(np.sqrt(covariance.diagonal()))
        super().__init__(polytope, None if mean is None else mean / scale)
        self._covariance = polytope.by_piece(polytope.by_piece(covariance).T) / scale**2

    def solve(
        self, floors: np.ndarray, caps: np.ndarray, near: Point | None = None
    ) -> Point | None:
        if not self.admits(floors, caps):
            return None
        pieces, prices = _least_variance(Cone(self, floors, caps), self._covariance)
        risk = np.sqrt(max(pieces @ self._covariance @ pieces, 0.0))
        return self.point(
            pieces, risk if self.mean is None else risk / (self.mean @ pieces), prices
        )


class Downside(Programme):
    """Minimise the root mean square of the losses per unit of mean return.

    Given the days of loss this is a variance. Newton's method alternates between the two, and at
    the optimum they agree.
    """

    mean: np.ndarray

    def __init__(self, polytope: Polytope, returns: np.ndarray) -> None:
        returns = returns / typical(returns)
        super().__init__(polytope, returns.mean(axis=0))
        self._days = polytope.by_piece(returns) / np.sqrt(len(returns))

    def solve(
        self, floors: np.ndarray, caps: np.ndarray, near: Point | None = None
    ) -> Point | None:
        if not self.admits(floors, caps):
            return None
        cone, last = Cone(self, floors, caps), None
        losing = np.ones(len(self._days), bool) if near is None else near.start
        for _ in range(200):
            pieces, prices = _least_variance(cone, self._days[losing].T @ self._days[losing])
            y = pieces / (self.mean @ pieces)
            daily = self._days @ y
            # Leaving out a loss only lowers the risk, so with none left out and no gain counted
            # this portfolio is the best.
            risk, wrong = _squared_losses(daily), daily[losing != (daily < 0)]
            if wrong @ wrong <= 1e-11 * risk + 1e-18:
                return self.point(pieces, np.sqrt(risk), prices, losing)
            last = daily if last is None else _lowest_between(last, daily)
            losing = last < 0
        raise Unsolved("the days of loss did not settle")


def _squared_losses(daily: np.ndarray) -> float:
    return float(np.minimum(daily, 0.0) @ daily)


def _lowest_between(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """A line search by bisection on the slope, which keeps Newton's method from cycling."""
    way = end - start
    if np.minimum(end, 0.0) @ way <= 0:
        return end
    for _ in range(50):
        middle = (start + end) / 2
        start, end = (middle, end) if np.minimum(middle, 0.0) @ way < 0 else (start, middle)
    return end


def _least_variance(cone: Cone, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best pieces, and every piece's price."""
    size = len(cone.unit)
    hessian = np.zeros((size, size))
    hessian[:-1, :-1] = covariance[np.ix_(cone.open, cone.open)]
    lower = np.append(np.zeros(len(cone.rows)), 1.0)
    upper = np.append(np.where(cone.equal, 0.0, np.inf), 1.0)
    found = minimise(
        np.zeros(size),
        (np.zeros(size), np.full(size, np.inf)),
        np.vstack([cone.rows, cone.unit]),
        (lower, upper),
        hessian=hessian,
        qp_iteration_limit=1000 + 50 * size,
    )
    if found is None:
        raise Unsolved("HiGHS found no optimum of a programme that has one")
    prices = covariance[:, cone.open] @ found.values[:-1] - cone.credit(found.row_duals)
    return cone.pieces(found.values), prices
