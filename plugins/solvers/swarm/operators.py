"""The 15 variation operators. Each writes a child of the parent `a`, given mates `b` and `c`."""

import numpy as np

from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.draws import Draws, Variate, below, uniform, variate, variates
from steelyard.plugins.solvers.swarm.lanes import LANES, if_less, load, splat, store, total
from steelyard.plugins.solvers.swarm.plan import Operator
from steelyard.plugins.solvers.swarm.space import Space, copy

Row = np.ndarray

BLX_ALPHA = 0.35
LAPLACE_SCALE = 0.45
PARENT_CENTRIC_DEVIATION = 0.4
SIMPLEX_GROWTH = 2.0  # √(parents + 1), which keeps the parents' spread
UNDX_ALONG, UNDX_ACROSS = 0.5, 0.35
VERTICAL_MIN_SHARE = 1e-3
MAX_MUTATED = 3  # weights per mutation
# A mutation's step is log-uniform below a ceiling, a share of 1/n that falls over the run.
STEP_FIRST, STEP_LAST, STEP_RANGE = 0.14, 8e-4, 20.0


@inline_kernel
def _random_column(space: Space, draws: Draws) -> int:
    stock = below(draws, sum(space.counts))
    return stock if stock < space.counts[0] else stock - space.counts[0] + space.starts[1]


@inline_kernel
def _splice(child: Row, a: Row, b: Row, start: int, stop: int) -> None:
    """The mate's weights from start up to stop, and the parent's elsewhere."""
    copy(a, child)
    for i in range(start, stop):
        child[i] = b[i]


@inline_kernel
def _uniform(child: Row, a: Row, b: Row, draws: Draws) -> None:
    coins = variates(draws, Variate.UNIFORM)
    for i in range(0, len(child), LANES):
        store(child, i, if_less(load(draws.table, coins + i), 0.5, load(a, i), load(b, i)))


@inline_kernel
def _shift(child: Row, start: Row, share: float, head: Row, tail: Row) -> None:
    """start + share * (head - tail)."""
    for i in range(0, len(child), LANES):
        store(child, i, load(start, i) + share * (load(head, i) - load(tail, i)))


@inline_kernel
def _blend(
    child: Row, a: Row, b: Row, base: float, scale: float, kind: Variate, draws: Draws
) -> None:
    """Each weight goes base + scale * (a draw of its own) of the way to the mate's."""
    offset = variates(draws, kind)
    for i in range(0, len(child), LANES):
        own, share = load(a, i), base + scale * load(draws.table, offset + i)
        store(child, i, own + share * (load(b, i) - own))


@inline_kernel
def _horizontal(child: Row, a: Row, b: Row, draws: Draws) -> None:
    """r a + (1 - r) b + e (a - b), with r on [0, 1] and e on [-1, 1] for each weight."""
    r, e = variates(draws, Variate.UNIFORM), variates(draws, Variate.UNIFORM)
    for i in range(0, len(child), LANES):
        mate, share = load(b, i), load(draws.table, r + i) + 2 * load(draws.table, e + i) - 1
        store(child, i, mate + share * (load(a, i) - mate))


@inline_kernel
def _simplex(child: Row, a: Row, b: Row, c: Row, draws: Draws) -> None:
    """A uniform point of the parents' triangle, enlarged about its centre."""
    u, v = uniform(draws), uniform(draws)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    _shift(child, a, 1 / 3 + SIMPLEX_GROWTH * (u - 1 / 3), b, a)
    _shift(child, child, 1 / 3 + SIMPLEX_GROWTH * (v - 1 / 3), c, a)


@inline_kernel
def _undx(child: Row, a: Row, b: Row, c: Row, space: Space, draws: Draws) -> None:
    """Normal about the midpoint of a and b: along their axis, and across it by c's distance."""
    offset = variates(draws, Variate.NORMAL)
    axes, thirds, leans, drifts = splat(0), splat(0), splat(0), splat(0)
    for i in range(0, len(child), LANES):
        own, mate, other = load(a, i), load(b, i), load(c, i)
        axis, third = mate - own, other - own
        draw = if_less(0, own + mate + other, load(draws.table, offset + i), 0)
        store(child, i, draw)
        axes += axis * axis
        thirds += third * third
        leans += axis * third
        drifts += axis * draw
    length = total(axes) + 1e-30  # this and the height are squared
    height = max(total(thirds) - total(leans) * total(leans) / length, 0.0)
    across = UNDX_ACROSS * np.sqrt(height / sum(space.counts))
    along = 0.5 + UNDX_ALONG * variate(draws, Variate.NORMAL) - across * total(drifts) / length
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, own + along * (load(b, i) - own) + across * load(child, i))


@inline_kernel
def _vertical(child: Row, a: Row, space: Space, draws: Draws) -> None:
    """Two weights of one leg each go a log-uniform share of the way to the other."""
    copy(a, child)
    i = _random_column(space, draws)
    leg = int(i >= space.starts[1])
    j = i + 1 + below(draws, space.counts[leg] - 1)
    if j >= space.starts[leg] + space.counts[leg]:
        j -= space.counts[leg]
    moved = np.exp(np.log(VERTICAL_MIN_SHARE) * uniform(draws)) * (a[j] - a[i])
    child[i] += moved
    child[j] -= moved


@inline_kernel
def _mutate(child: Row, a: Row, kind: Variate, progress: float, space: Space, draws: Draws) -> None:
    copy(a, child)
    decay = np.log(STEP_LAST / STEP_FIRST) * progress - np.log(STEP_RANGE) * uniform(draws)
    step = STEP_FIRST * np.exp(decay) / sum(space.counts)
    for _ in range(1 + below(draws, MAX_MUTATED)):
        child[_random_column(space, draws)] += step * variate(draws, kind)


@inline_kernel
def _cross_in_line(code: int, child: Row, a: Row, b: Row, better: bool, draws: Draws) -> None:
    """The crossovers whose child is on the line through both parents."""
    if code == Operator.ARITHMETIC:
        share = uniform(draws)
    elif code == Operator.LAPLACE:
        share = LAPLACE_SCALE * variate(draws, Variate.LAPLACE)
    else:  # heuristic: continue beyond the better parent
        share = -uniform(draws) if better else 1 + uniform(draws)
    _shift(child, a, share, b, a)


@kernel
def vary(
    code: int,
    child: Row,
    parents: tuple[Row, Row, Row],
    better: bool,
    progress: float,
    space: Space,
    draws: Draws,
) -> None:
    """`better` is whether `a` is at least as good as `b`. The child is not yet projected."""
    a, b, c = parents
    if code <= Operator.TWO_POINT:
        i = _random_column(space, draws)
        j = len(child) - 1 if code == Operator.ONE_POINT else _random_column(space, draws)
        _splice(child, a, b, min(i, j), max(i, j) + 1)
    elif code == Operator.UNIFORM:
        _uniform(child, a, b, draws)
    elif code <= Operator.HEURISTIC:
        _cross_in_line(code, child, a, b, better, draws)
    elif code == Operator.BLX_ALPHA:
        _blend(child, a, b, -BLX_ALPHA, 1 + 2 * BLX_ALPHA, Variate.UNIFORM, draws)
    elif code == Operator.SBX:
        _blend(child, a, b, 0.5, -0.5, Variate.SPREAD, draws)
    elif code == Operator.HORIZONTAL:
        _horizontal(child, a, b, draws)
    elif code == Operator.PARENT_CENTRIC:
        _shift(child, a, PARENT_CENTRIC_DEVIATION * variate(draws, Variate.NORMAL), b, c)
    elif code == Operator.SIMPLEX:
        _simplex(child, a, b, c, draws)
    elif code == Operator.UNDX:
        _undx(child, a, b, c, space, draws)
    elif code == Operator.VERTICAL:
        _vertical(child, a, space, draws)
    else:
        kind = Variate.NORMAL if code == Operator.GAUSSIAN else Variate.LEVY
        _mutate(child, a, kind, progress, space, draws)


@inline_kernel
def top_up(child: Row, space: Space) -> None:
    """Share a leg's missing weight among the stocks that it holds.

    The projection alone would share it among all stocks, and so reopen every closed position.
    """
    for leg in range(2):
        sums, names = splat(0), splat(0)
        for i in range(space.starts[leg], space.starts[leg + 1], LANES):
            sums += max(load(child, i), 0)
            names += if_less(0, load(child, i), 1, 0)
        each = max(space.budgets[leg] - total(sums), 0.0) / max(total(names), 1.0)
        for i in range(space.starts[leg], space.starts[leg + 1], LANES):
            store(child, i, load(child, i) + if_less(0, load(child, i), each, 0))
