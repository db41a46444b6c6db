"""The portfolios that a descent may visit: a polytope, bounds on its sizes, and limits on risk."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from steelyard.engine.optimization.cones import ConeModel
from steelyard.engine.optimization.feasibility import minimise_linear
from steelyard.engine.optimization.highs import Unsolved
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem import SLACK, ZERO


class Region:
    """A convex set: the limits on names count only through `floors` and `caps`.

    Attributes:
        low: Each piece's lower bound.
        high: Each piece's upper bound.
        stock: Each piece's stock.
        sign: 1 for a piece of a long position, and -1 for one of a short position.
        fixed: A mask of the polytope's rows that are equalities.
    """

    def __init__(self, polytope: Polytope, floors: np.ndarray, caps: np.ndarray) -> None:
        self.polytope, self._floors, self._caps = polytope, floors, caps
        self.low, self.high = polytope.box(floors, caps)
        self.stock, self.sign = polytope.stock[polytope.owner], polytope.sign[polytope.owner]
        self.fixed = polytope.upper - polytope.lower <= ZERO
        self._convex = replace(
            polytope.problem, max_long=None, max_short=None, min_long=0.0, min_short=0.0
        )

    def pieces(self, sizes: np.ndarray) -> np.ndarray:
        return np.asarray(np.clip(self.polytope.box(sizes, sizes)[0], self.low, self.high))

    def weights(self, pieces: np.ndarray) -> np.ndarray:
        return self.polytope.net(self.polytope.sizes(pieces))

    def nearest(self, sizes: np.ndarray) -> np.ndarray | None:
        """The sizes within the region that are nearest to these, or None if none were found."""
        polytope = self.polytope
        if (inside := self._inside(sizes)) is not None:
            return inside
        model = ConeModel(polytope, self._floors, self._caps)
        model.limit_risk()
        model.charge(model.weights, -2 * len(sizes) * polytope.net(sizes), len(sizes))
        with suppress(Unsolved):
            found = model.solve()
            return found and self._inside(polytope.sizes(model.cleaned(found.pieces)))
        with suppress(Unsolved):  # the limits leave almost no room, which suits a vertex
            pieces = minimise_linear(polytope, np.zeros(len(self.low)), self._floors, self._caps)
            return None if pieces is None else self._inside(polytope.sizes(pieces))
        return None

    def _inside(self, sizes: np.ndarray) -> np.ndarray | None:
        """The sizes without rounding errors, if they then meet every limit."""
        polytope, clipped = self.polytope, np.clip(sizes, self._floors, self._caps)
        if np.abs(clipped - sizes).max() > SLACK or self._excess(self.pieces(clipped)) > SLACK:
            return None
        weights = polytope.weights(clipped)
        return None if self._convex.violations(weights) else polytope.sizes_of(weights)

    def _excess(self, pieces: np.ndarray) -> float:
        values = self.polytope.rows @ pieces
        return float(np.maximum(self.polytope.lower - values, values - self.polytope.upper).max())

    def movable(self, sizes: np.ndarray) -> np.ndarray:
        """A mask of the pieces that hold the end of a position, or would if it grew.

        Within one piece a weight passes neither 0 nor the holding, where costs have their kinks.
        """
        polytope, pieces = self.polytope, self.pieces(sizes)
        may_shrink = polytope.box(sizes - ZERO, sizes - ZERO)[0] < polytope.width
        may_grow = polytope.box(sizes + ZERO, sizes + ZERO)[0] > 0
        other_side = self.sign * self.weights(pieces)[self.stock] < -ZERO
        return np.asarray(may_shrink & may_grow & ~other_side & (self.low < self.high))

    def row_room(self, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each linear limit's value may fall and rise. Rounding never forces it to move."""
        values, free = self.polytope.rows @ pieces, ~self.fixed
        down, up = self.polytope.lower - values, self.polytope.upper - values
        return np.where(free, down.clip(max=0), 0.0), np.where(free, up.clip(0), 0.0)

    def risk_room(self, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each limit on risk, 1 less the variance over its limit, and the slopes of that."""
        problem, weights = self.polytope.problem, self.weights(pieces)
        room = np.zeros(len(problem.risk_limits))
        slopes = np.zeros((len(room), len(weights)))
        for i, limit in enumerate(problem.risk_limits):
            risk = problem.risk(limit.relative)
            factors = risk.covariance @ (weights @ risk.exposures - risk.reference_exposures)
            half = risk.exposures @ factors + risk.specific * (weights - risk.reference)
            room[i] = 1 - risk.variances(weights) / limit.upper**2
            slopes[i] = -2 * half / limit.upper**2
        return room, self.polytope.by_piece(slopes)
