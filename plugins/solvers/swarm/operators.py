"""The 15 variation operators. Each writes a child of the parent `a`, given mates `b` and `c`."""

import numpy as np

from steelyard.plugins.solvers.swarm.lanes import (
    LANES,
    compiled,
    copy,
    if_less,
    inlined,
    load,
    most,
    places,
    splat,
    store,
    total,
)
from steelyard.plugins.solvers.swarm.noise import (
    LAPLACE,
    LEVY,
    NORMAL,
    SPREAD,
    UNIFORM,
    Noise,
    below,
    uniform,
    variate,
    variates,
)
from steelyard.plugins.solvers.swarm.pool import Operator
from steelyard.plugins.solvers.swarm.space import Space

Row = np.ndarray

BLX_ALPHA = 0.35
LAPLACE_SCALE = 0.45
PARENT_CENTRIC_DEVIATION = 0.4
SIMPLEX_GROWTH = 2.0  # √(parents + 1), which keeps the parents' spread
UNDX_ALONG, UNDX_ACROSS = 0.5, 0.35
VERTICAL_LEAST = 1e-3
MUTATED_MOST = 3  # weights
# A mutation's step is log-uniform below a ceiling, a share of 1/n that falls over the run.
STEP_FIRST, STEP_LAST, STEP_RANGE = 0.14, 8e-4, 20.0


@inlined
def _stocks(space: Space) -> int:
    return space.counts[0] + space.counts[1]


@inlined
def _any_place(space: Space, noise: Noise) -> int:
    stock = below(noise, _stocks(space))
    return stock if stock < space.counts[0] else stock - space.counts[0] + space.starts[1]


@inlined
def _splice(child: Row, a: Row, b: Row, start: int, stop: int) -> None:
    """The mate's weights from start up to stop, and the parent's elsewhere."""
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, if_less(places(i), start, own, if_less(places(i), stop, load(b, i), own)))


@inlined
def _uniform(child: Row, a: Row, b: Row, noise: Noise) -> None:
    coins = variates(noise, UNIFORM)
    for i in range(0, len(child), LANES):
        store(child, i, if_less(load(noise.table, coins + i), 0.5, load(a, i), load(b, i)))


@inlined
def _shift(child: Row, start: Row, share: float, head: Row, tail: Row) -> None:
    """start + share * (head - tail)."""
    for i in range(0, len(child), LANES):
        store(child, i, load(start, i) + share * (load(head, i) - load(tail, i)))


@inlined
def _blend(child: Row, a: Row, b: Row, base: float, scale: float, law: int, noise: Noise) -> None:
    """Each weight goes base + scale * (a draw of its own) of the way to the mate's."""
    draws = variates(noise, law)
    for i in range(0, len(child), LANES):
        own, share = load(a, i), base + scale * load(noise.table, draws + i)
        store(child, i, own + share * (load(b, i) - own))


@inlined
def _horizontal(child: Row, a: Row, b: Row, noise: Noise) -> None:
    """r a + (1 - r) b + e (a - b), with r on [0, 1] and e on [-1, 1] for each weight."""
    r, e = variates(noise, UNIFORM), variates(noise, UNIFORM)
    for i in range(0, len(child), LANES):
        mate, share = load(b, i), load(noise.table, r + i) + 2 * load(noise.table, e + i) - 1
        store(child, i, mate + share * (load(a, i) - mate))


@inlined
def _simplex(child: Row, a: Row, b: Row, c: Row, noise: Noise) -> None:
    """A uniform point of the parents' triangle, enlarged about its centre."""
    u, v = uniform(noise), uniform(noise)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    _shift(child, a, 1 / 3 + SIMPLEX_GROWTH * (u - 1 / 3), b, a)
    _shift(child, child, 1 / 3 + SIMPLEX_GROWTH * (v - 1 / 3), c, a)


@inlined
def _undx(child: Row, a: Row, b: Row, c: Row, space: Space, noise: Noise) -> None:
    """Normal about the midpoint of a and b: along their axis, and across it by c's distance."""
    draws = variates(noise, NORMAL)
    axes, thirds, leans, drifts = splat(0), splat(0), splat(0), splat(0)
    for i in range(0, len(child), LANES):
        own, mate, other = load(a, i), load(b, i), load(c, i)
        axis, third = mate - own, other - own
        draw = if_less(0, own + mate + other, load(noise.table, draws + i), 0)
        store(child, i, draw)
        axes += axis * axis
        thirds += third * third
        leans += axis * third
        drifts += axis * draw
    length = total(axes) + 1e-30  # squared, like the height
    height = max(total(thirds) - total(leans) * total(leans) / length, 0.0)
    across = UNDX_ACROSS * np.sqrt(height / _stocks(space))
    along = 0.5 + UNDX_ALONG * variate(noise, NORMAL) - across * total(drifts) / length
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, own + along * (load(b, i) - own) + across * load(child, i))


@inlined
def _vertical(child: Row, a: Row, space: Space, noise: Noise) -> None:
    """Two weights of one leg each go a log-uniform share of the way to the other."""
    copy(a, child)
    i = _any_place(space, noise)
    leg = int(i >= space.starts[1])
    j = i + 1 + below(noise, space.counts[leg] - 1)
    if j >= space.starts[leg] + space.counts[leg]:
        j -= space.counts[leg]
    moved = np.exp(np.log(VERTICAL_LEAST) * uniform(noise)) * (a[j] - a[i])
    child[i] += moved
    child[j] -= moved


@inlined
def _mutate(child: Row, a: Row, law: int, progress: float, space: Space, noise: Noise) -> None:
    copy(a, child)
    decay = np.log(STEP_LAST / STEP_FIRST) * progress - np.log(STEP_RANGE) * uniform(noise)
    step = STEP_FIRST * np.exp(decay) / _stocks(space)
    for _ in range(1 + below(noise, MUTATED_MOST)):
        child[_any_place(space, noise)] += step * variate(noise, law)


@inlined
def _cross_in_line(code: int, child: Row, a: Row, b: Row, better: bool, noise: Noise) -> None:
    """The crossovers whose child is on the line through both parents."""
    if code == Operator.ARITHMETIC:
        share = uniform(noise)
    elif code == Operator.LAPLACE:
        share = LAPLACE_SCALE * variate(noise, LAPLACE)
    else:  # heuristic: on past the better parent
        share = -uniform(noise) if better else 1 + uniform(noise)
    _shift(child, a, share, b, a)


@compiled
def vary(
    code: int,
    child: Row,
    parents: tuple[Row, Row, Row],
    better: bool,
    progress: float,
    space: Space,
    noise: Noise,
) -> None:
    """`better` is whether `a` is at least as good as `b`. The child is not yet projected."""
    a, b, c = parents
    if code <= Operator.TWO_POINT:
        i = _any_place(space, noise)
        j = len(child) if code == Operator.ONE_POINT else _any_place(space, noise)
        _splice(child, a, b, min(i, j), max(i, j) + 1)
    elif code == Operator.UNIFORM:
        _uniform(child, a, b, noise)
    elif code <= Operator.HEURISTIC:
        _cross_in_line(code, child, a, b, better, noise)
    elif code == Operator.BLX_ALPHA:
        _blend(child, a, b, -BLX_ALPHA, 1 + 2 * BLX_ALPHA, UNIFORM, noise)
    elif code == Operator.SBX:
        _blend(child, a, b, 0.5, -0.5, SPREAD, noise)
    elif code == Operator.HORIZONTAL:
        _horizontal(child, a, b, noise)
    elif code == Operator.PARENT_CENTRIC:
        _shift(child, a, PARENT_CENTRIC_DEVIATION * variate(noise, NORMAL), b, c)
    elif code == Operator.SIMPLEX:
        _simplex(child, a, b, c, noise)
    elif code == Operator.UNDX:
        _undx(child, a, b, c, space, noise)
    elif code == Operator.VERTICAL:
        _vertical(child, a, space, noise)
    else:
        _mutate(child, a, NORMAL if code == Operator.GAUSSIAN else LEVY, progress, space, noise)


@inlined
def top_up(child: Row, space: Space) -> None:
    """Share what a leg lacks among the stocks that it holds.

    The projection alone would share it among all, and reopen every position that had been closed.
    """
    for leg in range(2):
        sums, names = splat(0), splat(0)
        for i in range(space.starts[leg], space.starts[leg + 1], LANES):
            sums += most(load(child, i), 0)
            names += if_less(0, load(child, i), 1, 0)
        each = max(space.budgets[leg] - total(sums), 0.0) / max(total(names), 1.0)
        for i in range(space.starts[leg], space.starts[leg + 1], LANES):
            store(child, i, load(child, i) + if_less(0, load(child, i), each, 0))
