"""The 15 variation operators. Each writes one child of the parent `a`, and of mates `b` and `c`."""

import numpy as np

from steelyard.plugins.solvers.swarm.lanes import (
    LANES,
    copy,
    distance,
    if_less,
    inlined,
    inner,
    load,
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
    variates,
)
from steelyard.plugins.solvers.swarm.space import Space

Row = np.ndarray


@inlined
def _place(space: Space, stock: int) -> int:
    return stock if stock < space.counts[0] else stock - space.counts[0] + space.starts[1]


@inlined
def _any_place(space: Space, noise: Noise) -> int:
    return _place(space, below(noise, space.counts[0] + space.counts[1]))


@inlined
def _splice(child: Row, a: Row, b: Row, start: int, stop: int) -> None:
    """The mate's weights from start up to stop, and the parent's elsewhere."""
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, if_less(places(i), start, own, if_less(places(i), stop, load(b, i), own)))


@inlined
def _blend(child: Row, a: Row, b: Row, base: float, scale: float, law: int, noise: Noise) -> None:
    """Each weight goes base + scale * (its own draw) of the way to the mate's."""
    draws = variates(noise, law)
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, own + (base + scale * load(noise.table, draws + i)) * (load(b, i) - own))


@inlined
def _uniform(child: Row, a: Row, b: Row, noise: Noise) -> None:
    coins = variates(noise, UNIFORM)
    for i in range(0, len(child), LANES):
        store(child, i, if_less(load(noise.table, coins + i), 0.5, load(a, i), load(b, i)))


@inlined
def _horizontal(child: Row, a: Row, b: Row, noise: Noise) -> None:
    """r a + (1 - r) b + e (a - b), with r on [0, 1] and e on [-1, 1] for each weight."""
    r, e = variates(noise, UNIFORM), variates(noise, UNIFORM)
    for i in range(0, len(child), LANES):
        mate = load(b, i)
        store(
            child,
            i,
            mate
            + (load(noise.table, r + i) + 2 * load(noise.table, e + i) - 1) * (load(a, i) - mate),
        )


@inlined
def _simplex(child: Row, a: Row, b: Row, c: Row, noise: Noise, grow: float) -> None:
    """A uniform point of the parents' triangle, enlarged about its centre."""
    u, v = uniform(noise), uniform(noise)
    if u + v > 1:
        u, v = 1 - u, 1 - v
    u, v = 1 / 3 + grow * (u - 1 / 3), 1 / 3 + grow * (v - 1 / 3)
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, own + u * (load(b, i) - own) + v * (load(c, i) - own))


@inlined
def _undx(child: Row, a: Row, b: Row, c: Row, space: Space, noise: Noise, T) -> None:
    """Normal about the parents' midpoint: along their axis, and across it by c's distance."""
    draws = variates(noise, NORMAL)
    axes, thirds, leans, drifts = splat(0), splat(0), splat(0), splat(0)
    for i in range(0, len(child), LANES):
        axis, third = load(b, i) - load(a, i), load(c, i) - load(a, i)
        draw = if_less(0, load(a, i) + load(b, i) + load(c, i), load(noise.table, draws + i), 0)
        store(child, i, draw)
        axes += axis * axis
        thirds += third * third
        leans += axis * third
        drifts += axis * draw
    length = total(axes) + 1e-30
    height = max(total(thirds) - total(leans) ** 2 / length, 0.0)
    across = T[5] * np.sqrt(height / (space.counts[0] + space.counts[1]))
    along = 0.5 + 0.5 * noise.table[variates(noise, NORMAL)] - across * total(drifts) / length
    for i in range(0, len(child), LANES):
        own = load(a, i)
        store(child, i, own + along * (load(b, i) - own) + across * load(child, i))


@inlined
def _vertical(child: Row, a: Row, space: Space, noise: Noise, share: float) -> None:
    """Two weights of one leg each go `share` of the way to the other."""
    copy(a, child)
    i = _any_place(space, noise)
    leg = int(i >= space.starts[1])
    start, count = space.starts[leg], space.counts[leg]
    j = i + 1 + below(noise, count - 1)
    if j >= start + count:
        j -= count
    moved = share * (a[j] - a[i])
    child[i] += moved
    child[j] -= moved


@inlined
def _mutate(child: Row, a: Row, space: Space, noise: Noise, law: int, step: float, T) -> None:
    draws, coins = variates(noise, law), variates(noise, UNIFORM)
    rate = T[6] / (space.counts[0] + space.counts[1])
    for i in range(0, len(child), LANES):
        store(
            child,
            i,
            load(a, i)
            + if_less(load(noise.table, coins + i), rate, step * load(noise.table, draws + i), 0),
        )


@inner
def vary(code, child, a, b, c, better, space, noise, progress, T) -> None:
    if code == 4 and T[20] > 0:
        _blend(child, a, b, -T[0] + (1 + 2 * T[0]) * uniform(noise), 0.0, UNIFORM, noise)
    elif code == 5 and T[21] > 0:
        _blend(child, a, b, 0.5 - 0.5 * noise.table[variates(noise, SPREAD)], 0.0, UNIFORM, noise)
    elif code == 6 and T[22] > 0:
        _blend(child, a, b, T[1] * noise.table[variates(noise, LAPLACE)], 0.0, UNIFORM, noise)
    elif code == 9 and T[23] > 0:
        f = T[3] * noise.table[variates(noise, NORMAL)]
        for i in range(0, len(child), LANES):
            store(child, i, load(a, i) + f * (load(b, i) - load(c, i)))
    elif code == 7 and T[27] > 0:
        r = uniform(noise) * T[2]
        _blend(child, a, b, -r if better else r, 0.0, UNIFORM, noise)
    elif code == 0:
        _splice(child, a, b, _any_place(space, noise), len(child))
    elif code == 1:
        i, j = _any_place(space, noise), _any_place(space, noise)
        _splice(child, a, b, min(i, j), max(i, j) + 1)
    elif code == 2:
        _uniform(child, a, b, noise)
    elif code == 3:
        _blend(child, a, b, uniform(noise), 0.0, UNIFORM, noise)
    elif code == 4:
        _blend(child, a, b, -T[0], 1 + 2 * T[0], UNIFORM, noise)
    elif code == 5:
        _blend(child, a, b, 0.5, -0.5, SPREAD, noise)
    elif code == 6:
        _blend(child, a, b, 0.0, T[1], LAPLACE, noise)
    elif code == 7:
        r = uniform(noise) * T[2]
        _blend(child, a, b, -r if better else 1 + r, 0.0, UNIFORM, noise)
    elif code == 8:
        _horizontal(child, a, b, noise)
    elif code == 9:
        _blend(child, a, b, 0.0, T[3], NORMAL, noise)
    elif code == 10:
        _simplex(child, a, b, c, noise, T[4])
    elif code == 11:
        _undx(child, a, b, c, space, noise, T)
    else:
        step = np.exp(-(T[7] + T[8] * progress + T[9] * uniform(noise)))
        if code == 12 and T[24] > 0:
            _vertical(child, a, space, noise, step * T[24] * (1 if uniform(noise) < 0.5 else -1))
        elif code == 12:
            _vertical(child, a, space, noise, np.exp(-T[10] * uniform(noise)))
        else:
            _mutate(
                child,
                a,
                space,
                noise,
                NORMAL if code == 13 else LEVY,
                step / (space.counts[0] + space.counts[1]),
                T,
            )
    if T[25] > 0:
        for leg in range(2):
            sums, held = splat(0), splat(0)
            for i in range(space.starts[leg], space.starts[leg + 1], LANES):
                v = if_less(0, load(child, i), load(child, i), 0)
                sums += v
                held += if_less(0, v, 1, 0)
            lack = space.budgets[leg] - total(sums)
            if lack > 0:
                lack /= max(total(held), 1)
                for i in range(space.starts[leg], space.starts[leg + 1], LANES):
                    store(child, i, load(child, i) + if_less(0, load(child, i), lack, 0))
