"""One round of a descent: the slopes at a portfolio, and SLSQP on a block of its pieces."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.optimize import Bounds, minimize

from steelyard.engine.optimization.highs import Unsolved, minimise
from steelyard.engine.optimization.problem import ZERO
from steelyard.plugins.solvers.local.loss import Loss
from steelyard.plugins.solvers.local.region import Region

SPARE = 8  # how many pieces join a block although, for now, they are better left at their bound
UNEVEN = 10  # pieces get units of their own if their curvatures differ by this factor
MARGIN = 1e-11  # so that limits which are met exactly never look inconsistent to SLSQP


class Round:
    """It starts from `sizes`, whose loss is `value`. `step` is that of the finite differences.

    Attributes:
        precise: Whether the slopes look exact. Rounded values give only a few different ones.
        promise: What the best short move within the limits would gain, if the loss were linear.
    """

    def __init__(
        self, region: Region, loss: Loss, sizes: np.ndarray, value: float, step: float, rough: bool
    ) -> None:
        self._region, self._loss, self._value = region, loss, value
        self._step, self._rough = step, rough
        self._start, self._movable = region.pieces(sizes), region.movable(sizes)
        self._low, self._high = region.low.copy(), region.high.copy()
        if rough and loss.has_holes:
            self._stay_clear_of_holes()
        slopes = np.zeros(len(self._start))
        slopes[self._movable] = self._slopes(self._start, self._movable)
        self.precise = len(np.unique(slopes[self._movable])) > max(self._movable.sum() / 2, 1)
        self.promise, self._move, self._reduced_costs = self._best_short_move(slopes)

    def by_position(self) -> np.ndarray:
        """Each position's reduced cost: the lower it is, the more a larger position helps."""
        polytope, movable = self._region.polytope, self._movable
        costs = np.full(len(polytope.caps), np.inf)
        np.minimum.at(costs, polytope.owner[movable], self._reduced_costs[movable])
        return costs

    def run(self, most: int, iterations: int, enough: float) -> np.ndarray | None:
        """New sizes within the region, or None. A gain under `enough` is not worth a step."""
        if self.promise <= enough:
            return None
        region, block = self._region, self._block(most)
        scale, units = self._scales(block)
        tried = [(0.0, self._start)]

        def moved(change: np.ndarray) -> np.ndarray:
            pieces = self._start.copy()
            pieces[block] += units * np.nan_to_num(change)
            return np.asarray(np.clip(pieces, self._low, self._high))

        def scaled_loss(change: np.ndarray) -> float:
            pieces = moved(change)
            tried.append(((self._loss(region.weights(pieces)) - self._value) / scale, pieces))
            return float(np.clip(tried[-1][0], -1e6, 1e6))  # SLSQP needs finite values

        minimize(
            scaled_loss,
            np.zeros(len(block)),
            method="SLSQP",
            jac=lambda change: self._slopes(moved(change), block) * units / scale,
            bounds=Bounds(
                *((ends - self._start)[block] / units for ends in (self._low, self._high))
            ),
            constraints=self._linear_limits(block, units) + self._risk_limits(block, units, moved),
            options={"maxiter": iterations, "ftol": max(enough / scale / 10, 1e-14)},
        )
        # Each step meets the linear limits, but only the last ones meet those on risk.
        if region.polytope.problem.risk_limits:
            tried = [point for point in tried if point[0] < np.inf][-1:]
        return region.nearest(region.polytope.sizes(min(tried, key=lambda point: point[0])[1]))

    def _stay_clear_of_holes(self) -> None:
        """Hold a piece back from the side on which, a step away, the loss has no finite value."""
        region, start = self._region, self._start
        for step, ends in ((self._step, self._high), (-self._step, self._low)):
            tried = np.flatnonzero(self._movable & ((ends - start) / step >= 1))
            steps = region.sign[tried] * step
            slopes = self._loss.differences(region.weights(start), region.stock[tried], steps)
            barred = tried[~np.isfinite(slopes)]
            ends[barred] = start[barred]
        self._movable &= self._low < self._high

    def _slopes(self, pieces: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Each step goes towards the farther end of its piece, and so stays within the bounds."""
        region, step = self._region, self._step
        up, down = (self._high - pieces)[chosen], (pieces - self._low)[chosen]
        weights, stocks, signs = region.weights(pieces), region.stock[chosen], region.sign[chosen]
        steps = signs * np.where(up >= down, np.minimum(up, step), -np.minimum(down, step))
        slopes = self._loss.slopes(weights, stocks, steps)
        if self._rough and (both := np.minimum(up, down) >= step).any():
            opposite = self._loss.slopes(weights, stocks[both], -steps[both])
            slopes[both] = (slopes[both] + opposite) / 2
        return np.asarray(signs * slopes)

    def _best_short_move(self, slopes: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its gain, the move, and each piece's slope less what the binding limits explain."""
        region, start = self._region, self._start
        if not (scale := np.abs(slopes).max(initial=0.0)):
            return 0.0, slopes, slopes
        reach = self._movable * 0.3 * max(start.sum(), 0.1) / max(np.count_nonzero(start), 10)
        box = np.maximum(self._low - start, -reach), np.minimum(self._high - start, reach)
        (lower, upper), (room, risk_slopes) = region.row_room(start), region.risk_room(start)
        rows = np.vstack([region.polytope.rows, risk_slopes])
        limits = np.append(lower, -room.clip(0)), np.append(upper, np.full(len(room), np.inf))
        with suppress(Unsolved):
            if found := minimise(slopes / scale, box, rows, limits):
                return -scale * found.cost, found.values, slopes - scale * found.row_duals @ rows
        return float(np.abs(slopes) @ reach), np.zeros(len(start)), slopes

    def _block(self, most: int) -> np.ndarray:
        """The pieces that are most worth moving, at most one per stock."""
        costs, movable = self._reduced_costs, self._movable
        rises = np.where(self._start < self._high - ZERO, -costs, -np.inf)
        falls = np.where(self._start > self._low + ZERO, costs, -np.inf)
        urge = np.maximum(rises, falls)
        # The binding limits are kept by moving the pieces whose slopes they explain in full.
        urge[np.abs(urge) <= 1e-9 * np.abs(costs).max()] = np.inf
        order = np.flatnonzero(movable)[np.argsort(-urge[movable], kind="stable")]
        order = order[np.sort(np.unique(self._region.stock[order], return_index=True)[1])]
        return order[: min((urge[order] > 0).sum() + SPARE, most)]

    def _scales(self, block: np.ndarray) -> tuple[float, np.ndarray]:
        """Units for the loss and each piece that give a curvature of 1, as SLSQP first assumes."""
        if not self._rough:
            region, start = self._region, self._start[block]
            up, down = self._high[block] - start, start - self._low[block]
            steps = np.where(up >= down, 1, -1) * np.minimum(
                np.clip(np.minimum(up, down) / 4, 1e-6, 1e-3), np.maximum(up, down) / 2
            )
            where = region.weights(self._start), region.stock[block]
            near, far = (self._loss.slopes(*where, k * region.sign[block] * steps) for k in (1, 2))
            bends = 2 * (far - near) / (region.sign[block] * steps)
            least, usual = np.quantile(bends, [0.05, 0.75])
            if 0 < UNEVEN * least < usual:
                return float(least), np.clip(bends / least, 1, 1e8) ** -0.5
        return self._mean_curvature(), np.ones(len(block))

    def _mean_curvature(self) -> float:
        moved = self._loss(self._region.weights(self._start + self._move))
        bend = moved - self._value + self.promise if np.isfinite(moved) else self.promise
        return 2 * max(bend, self.promise / 100) / (float(self._move @ self._move) or 1.0)

    def _linear_limits(self, block: np.ndarray, units: np.ndarray) -> list[dict[str, Any]]:
        """The limits on the block's change. SLSQP needs equalities that are independent."""
        region = self._region
        rows, (lower, upper) = region.polytope.rows[:, block] * units, region.row_room(self._start)
        equal = orth(rows[region.fixed].T, 1e-10).T if rows[region.fixed].any() else rows[:0]
        sides, room = np.vstack([rows, -rows]), np.append(-lower, upper) + MARGIN
        used = np.isfinite(room) & ~np.tile(region.fixed, 2) & sides.any(axis=1)
        sides, room = sides[used], room[used]
        return [
            {"type": "eq", "fun": lambda change: equal @ change, "jac": lambda _: equal},
            {"type": "ineq", "fun": lambda change: sides @ change + room, "jac": lambda _: sides},
        ]

    def _risk_limits(
        self, block: np.ndarray, units: np.ndarray, moved: Callable[[np.ndarray], np.ndarray]
    ) -> list[dict[str, Any]]:
        room = self._region.risk_room
        rounding = room(self._start)[0].clip(max=0)
        limits = {
            "type": "ineq",
            "fun": lambda change: room(moved(change))[0] - rounding,
            "jac": lambda change: room(moved(change))[1][:, block] * units,
        }
        return [limits] if len(rounding) else []
