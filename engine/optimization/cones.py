"""A problem's convex limits as a cone programme, which Clarabel solves."""

from typing import Any, NamedTuple

import numpy as np

from steelyard.engine.optimization.highs import Bounds, Unsolved
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.terms import PortfolioRisk

Term = tuple[Any, Any, Any]  # the rows, columns and values of some entries, which broadcast
TOLERANCE = 1e-10
ONE = 0  # the column of the constants
ZERO_CONE, POSITIVE, NORM = "ZeroConeT", "NonnegativeConeT", "SecondOrderConeT"
# The attempts at a solve, each with the statuses that end it. Refining each step's linear solve
# doubles the time and is seldom needed. Clarabel tests an answer in the same way without it.
_ATTEMPTS = {
    "quick": ("Solved", "PrimalInfeasible"),
    "refined": ("Solved", "PrimalInfeasible", "AlmostSolved"),
    "careful": ("Solved", "PrimalInfeasible", "AlmostSolved", "AlmostPrimalInfeasible"),
}


class Answer(NamedTuple):
    pieces: np.ndarray
    cost: float
    reduced_costs: np.ndarray  # per piece


class ConeModel:
    """A polytope within bounds on the positions' sizes. A caller adds variables, cones and costs.

    With `scaled`, the constant 1 becomes a variable that every other variable is a multiple of.
    That is Charnes and Cooper's substitution, which makes a ratio convex.

    Attributes:
        pieces: The column of each piece.
        weights: The column of each stock's signed weight.
    """

    def __init__(
        self, polytope: Polytope, floors: np.ndarray, caps: np.ndarray, scaled: bool = False
    ) -> None:
        self.polytope, self._scaled = polytope, scaled
        self._linear: list[Term] = []
        self._squares: list[Term] = []
        self._entries: list[Term] = []
        self._cones: list[tuple[str, int]] = []
        self._columns, self._rows, self._limits_risk = 1, 0, False
        self._factors: dict[PortfolioRisk, np.ndarray] = {}
        self.low, self.high = polytope.box(floors, caps)
        self.pieces = self.variables(len(polytope.owner))
        self.weights = self.variables(len(polytope.problem.side))
        stocks, signs = polytope.stock[polytope.owner], polytope.sign[polytope.owner]
        self.require(ZERO_CONE, each(self.weights, -1.0), (stocks, self.pieces, signs))
        used = self.high > 0
        self.bound(self.pieces[used], self.low[used], self.high[used])
        self._add_rows(signs)

    def variables(self, count: int) -> np.ndarray:
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def require(self, cone: str, *terms: Term, size: int | None = None) -> None:
        """The sum of the terms lies in a cone, or each `size` rows of it do."""
        entries = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
        count = max(int(rows.max(initial=-1)) for rows, _, _ in entries) + 1
        self._entries += [(rows + self._rows, columns, values) for rows, columns, values in entries]
        self._cones += [(cone, size or count)] * (count and count // (size or count))
        self._rows += count

    def bound(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        fixed = lower == upper
        for cone, chosen, sign, ends in (
            (ZERO_CONE, fixed, 1.0, lower),
            (POSITIVE, ~fixed & np.isfinite(lower), 1.0, lower),
            (POSITIVE, ~fixed & np.isfinite(upper), -1.0, upper),
        ):
            self.require(cone, each(columns[chosen], sign), constants(-sign * ends[chosen]))

    def define(self, matrix: np.ndarray, columns: np.ndarray, offset: Any = 0.0) -> np.ndarray:
        """New variables that equal the matrix times these columns, plus an offset."""
        new = self.variables(len(matrix))
        offsets = constants(np.broadcast_to(offset, len(new)))
        self.require(ZERO_CONE, each(new, -1.0), times(matrix, columns), offsets)
        return new

    def normalise(self, coefficients: np.ndarray) -> None:
        """In a scaled model, choose the scale at which these times the weights sum to 1."""
        self._unit_row = self._rows
        self.require(ZERO_CONE, (0, self.weights, coefficients))

    def charge(self, columns: np.ndarray, linear: Any = 0.0, square: Any = 0.0) -> None:
        """Add `linear` times each variable and `square` times its square to the cost."""
        self._linear.append((0, columns, linear))
        self._squares.append((0, columns, square))

    def factor_risks(self, risk: PortfolioRisk) -> np.ndarray:
        """Variables whose squares add up to the part of a variance that comes from the factors."""
        if risk not in self._factors:
            # In two steps, since the exposures to sectors and countries are mostly zero.
            exposures = self.define(risk.exposures.T, self.weights, -risk.reference_exposures)
            self._factors[risk] = self.define(risk.root, exposures)
        return self._factors[risk]

    def limit_risk(self, multiple: int = ONE) -> None:
        """Keep each risk within its limit times the variable `multiple`."""
        problem, self._limits_risk = self.polytope.problem, multiple == ONE
        for limit in problem.risk_limits:
            risk = problem.risk(limit.relative)
            own, rows = np.sqrt(risk.specific) / limit.upper, 2 + np.arange(len(self.weights))
            self.require(
                NORM,
                (0, multiple, 1.0),
                (1, ONE, np.sqrt(risk.outside) / limit.upper),
                (rows, self.weights, own),
                (rows, ONE, -own * risk.reference),
                each(self.factor_risks(risk), 1 / limit.upper, start=2 + len(rows)),
            )

    def solve(self, tolerance: float = TOLERANCE) -> Answer | None:
        """The optimum, or None if the programme is infeasible.

        Raises:
            Unsolved: Clarabel reached neither.
        """
        import clarabel
        from scipy import sparse

        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        whole = sparse.csc_array((values, (rows, columns)), (self._rows, self._columns))
        whole.eliminate_zeros()
        linear, squares = (self._summed(terms) for terms in (self._linear, self._squares))
        used = np.ones(self._columns, bool)
        used[ONE], used[self.pieces] = self._scaled, self.high > 0
        ends = whole[:, [ONE]].toarray()[:, 0] * (not self._scaled)
        if self._scaled:
            ends[self._unit_row] = -1.0
        cones = [getattr(clarabel, cone)(size) for cone, size in self._cones]
        hessian, matrix = sparse.diags_array(2 * squares[used], format="csc"), -whole[:, used]
        if (found := _solved((hessian, linear[used], matrix, ends, cones), tolerance)) is None:
            return None
        x = np.eye(1, self._columns)[0]
        x[used] = found.x
        reduced_costs = linear - np.array(found.z) @ whole
        return Answer(x[self.pieces] / x[ONE], found.obj_val, reduced_costs[self.pieces])

    def cleaned(self, pieces: np.ndarray) -> np.ndarray:
        """Pieces that meet the limits exactly, since an interior-point method ends just inside.

        Those at a bound go onto it. The others then move as little as the linear limits need.
        """
        for near in (1e-6, 1e-8, 1e-10):
            at_low, at_high = pieces < self.low + near, pieces > self.high - near
            x = np.where(at_low, self.low, np.where(at_high, self.high, pieces))
            x = onto_rows(self.polytope, x, ~at_low & ~at_high, (self.low, self.high), 5)
            if self._meets_limits(x):
                return x
        raise Unsolved("Clarabel's answer does not meet the limits closely enough")

    def _meets_limits(self, pieces: np.ndarray) -> bool:
        polytope = self.polytope
        values = polytope.rows @ pieces
        if np.abs(np.clip(values, polytope.lower, polytope.upper) - values).max() > 1e-10:
            return False
        return not (self._limits_risk and polytope.problem.risk_violations(self.net(pieces)))

    def net(self, pieces: np.ndarray) -> np.ndarray:
        return self.polytope.net(self.polytope.sizes(pieces))

    def _add_rows(self, signs: np.ndarray) -> None:
        """A relative limit has one coefficient for most of a leg. Using the leg's size for that
        part leaves the rest of its row zero, which makes the solve several times faster."""
        polytope = self.polytope
        legs = np.unique(signs)[:, None] == signs
        usual = np.zeros((len(polytope.rows), len(legs)))
        for i, leg in enumerate(legs):
            usual[:, i] = np.sort(polytope.rows[:, leg])[:, leg.sum() // 2]
        sizes = self.define(1.0 * legs, self.pieces)
        matrix = np.hstack([polytope.rows - usual @ legs, usual])
        values = self.define(matrix, np.concatenate([self.pieces, sizes]))
        self.bound(values, polytope.lower, polytope.upper)

    def _summed(self, terms: list[Term]) -> np.ndarray:
        total = np.zeros(self._columns)
        for _, columns, values in terms:
            total[columns] += values
        return total


def each(columns: np.ndarray, values: Any = 1.0, start: int = 0) -> Term:
    """One row per variable."""
    return start + np.arange(len(columns)), columns, values


def constants(values: np.ndarray) -> Term:
    return np.arange(len(values)), ONE, values


def times(matrix: np.ndarray, columns: np.ndarray) -> Term:
    """A matrix times some variables."""
    rows, places = np.nonzero(matrix)
    return rows, columns[places], matrix[rows, places]


def onto_rows(
    polytope: Polytope, pieces: np.ndarray, free: np.ndarray, box: Bounds, rounds: int
) -> np.ndarray:
    """Move the `free` pieces by least squares to meet the linear limits, which may not succeed.

    A piece that reaches an end of the box stays there, and the next round moves the others.
    """
    x, tight = pieces.copy(), polytope.lower == polytope.upper
    targets = np.where(tight, polytope.lower, 0.0)
    for _ in range(rounds):
        values = polytope.rows @ x
        allowed = np.clip(values, polytope.lower, polytope.upper)
        if not (broken := np.abs(allowed - values) > 1e-14).any():
            break
        targets, tight = np.where(broken, allowed, targets), tight | broken
        rows = polytope.rows[np.ix_(tight, free)]
        x[free] += np.linalg.lstsq(rows, (targets - values)[tight], rcond=1e-9)[0]
        free = free & (box[0] < x) & (x < box[1])
        x = np.clip(x, *box)
    return x


def _solved(programme: tuple[Any, ...], tolerance: float) -> Any:
    """Clarabel's solution, or None if the programme is infeasible."""
    import clarabel

    solver = clarabel.DefaultSolver(*programme, _settings(tolerance, "quick"))
    for attempt, final in _ATTEMPTS.items():
        solver.update(settings=_settings(tolerance, attempt))
        found = solver.solve()  # it releases the GIL
        if (status := str(found.status)) in final:
            return None if status.endswith("Infeasible") else found
    raise Unsolved(f"Clarabel stopped with the status '{status}'")


def _settings(tolerance: float, attempt: str) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1  # more threads would change the last digits
    settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.tol_feas = min(tolerance, 1e-4)
    settings.iterative_refinement_enable = attempt != "quick"
    almost = max(tolerance, 1e-6 if attempt == "careful" else 1e-8)
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = almost
    if attempt == "quick":
        settings.max_iter = 50
    if attempt == "careful":
        settings.max_step_fraction = 0.9
    return settings
