"""The search (5.1, 5.4) in two halves, so that a kernel or Python can do the evaluating between.

`propose` fills the batch with candidates, and `absorb` learns from their costs. A generation is
three batches: the flight of every particle, every operator's trials, and the chosen operator's
application.
"""

from steelyard.plugins.solvers.swarm.controller import select
from steelyard.plugins.solvers.swarm.lanes import (
    LANES,
    compiled,
    copy,
    distance,
    inlined,
    least,
    load,
    most,
    splat,
    store,
)
from steelyard.plugins.solvers.swarm.noise import UNIFORM, below, uniform, variates
from steelyard.plugins.solvers.swarm.operators import top_up, vary
from steelyard.plugins.solvers.swarm.space import project
from steelyard.plugins.solvers.swarm.state import (
    APPLICATION,
    CUTS,
    FLIGHT,
    START,
    TRIALS,
    UNBOUNDED,
    Swarm,
)


@inlined
def _tvac(ends: tuple[float, float], progress: float) -> float:
    """(5.3) to (5.5)."""
    return ends[0] + (ends[1] - ends[0]) * progress


@inlined
def _scatter(swarm: Swarm) -> int:
    for j in range(len(swarm.positions)):
        draws = variates(swarm.noise, UNIFORM)
        for i in range(0, len(swarm.space.cap), LANES):
            store(swarm.batch[j], i, load(swarm.noise.table, draws + i) * load(swarm.space.cap, i))
        swarm.owners[j] = j
    return len(swarm.positions)


@inlined
def _fly(swarm: Swarm, progress: float) -> int:
    """(5.1), the clamp, and (5.2)."""
    plan, leader = swarm.plan, swarm.bests[swarm.clock.leader]
    inertia = _tvac(plan.inertia, progress)
    cognitive, social = _tvac(plan.cognitive, progress), _tvac(plan.social, progress)
    for j in range(len(swarm.positions)):
        r1, r2 = variates(swarm.noise, UNIFORM), variates(swarm.noise, UNIFORM)
        for i in range(0, len(leader), LANES):
            position = load(swarm.positions[j], i)
            velocity = (
                inertia * load(swarm.velocities[j], i)
                + cognitive * load(swarm.noise.table, r1 + i) * (load(swarm.bests[j], i) - position)
                + social * load(swarm.noise.table, r2 + i) * (load(leader, i) - position)
            )
            limit = plan.max_velocity * load(swarm.space.cap, i)
            # Adding and removing a trifle stops a dying velocity short of the slow subnormals.
            velocity = least(most(velocity, 0 - limit), limit) + 1e-12 - 1e-12
            store(swarm.velocities[j], i, velocity)
            store(swarm.batch[j], i, position + velocity)
        swarm.owners[j] = j
    return len(swarm.positions)


@inlined
def _sample_for_trials(swarm: Swarm) -> int:
    """The same random subset of the particles, once for each operator."""
    order, sample = swarm.order, swarm.plan.trial_particles
    for i in range(sample):
        j = i + below(swarm.noise, len(order) - i)
        order[i], order[j] = order[j], order[i]
        for k in range(len(swarm.pool)):
            swarm.owners[k * sample + i] = order[i]
    return len(swarm.pool) * sample


@inlined
def _sample_for_application(swarm: Swarm) -> int:
    count = 0
    for j in range(len(swarm.positions)):
        swarm.owners[count] = j
        count += uniform(swarm.noise) < swarm.plan.apply_probability
    return count


@inlined
def _breed(swarm: Swarm, count: int, progress: float) -> None:
    """A child of each owner's best, with two other particles' bests as mates."""
    bests, size = swarm.bests, len(swarm.bests)
    for row in range(count):
        trial = swarm.clock.stage == TRIALS
        code = swarm.pool[row // swarm.plan.trial_particles if trial else swarm.clock.operator]
        a, b, c = swarm.owners[row], below(swarm.noise, size - 1), below(swarm.noise, size - 2)
        b += b >= a
        c += c >= min(a, b)
        c += c >= max(a, b)
        better = swarm.best_costs[a] <= swarm.best_costs[b]
        parents = bests[a], bests[b], bests[c]
        vary(code, swarm.batch[row], parents, better, progress, swarm.space, swarm.noise)
        top_up(swarm.batch[row], swarm.space)


@compiled
def propose(swarm: Swarm) -> int:
    """Fill the batch with projected candidates, and return as many as the budget still allows."""
    clock, space = swarm.clock, swarm.space
    progress = clock.used / swarm.plan.budget
    count = 0
    if clock.stage == APPLICATION:
        count = _sample_for_application(swarm)
        if count == 0:
            clock.stage = FLIGHT
    if clock.stage == START:
        count = _scatter(swarm)
    elif clock.stage == FLIGHT:
        count = _fly(swarm, progress)
    else:
        if clock.stage == TRIALS:
            count = _sample_for_trials(swarm)
        _breed(swarm, count, progress)
    for row in range(count):
        project(swarm.batch[row], space)
    return min(count, swarm.plan.budget - clock.used)


@inlined
def _is_crowded(swarm: Swarm, row: int, spacing: float) -> bool:
    """Whether another particle's best is this near the candidate."""
    for j in range(len(swarm.bests)):
        if j != swarm.owners[row] and distance(swarm.batch[row], swarm.bests[j]) < spacing:
            return True
    return False


@inlined
def _accept(swarm: Swarm, row: int, spacing: float) -> None:
    """A candidate that beats its particle's best replaces it, if it leads or keeps its distance.

    Without the distance the bests merge early. Crossovers then have no differences to work with,
    and the search stalls on a ridge of the objective.
    """
    clock, j, cost = swarm.clock, swarm.owners[row], swarm.costs[row]
    leads = cost < swarm.best_costs[clock.leader]  # never, for a NaN
    taken = leads or (cost < swarm.best_costs[j] and not _is_crowded(swarm, row, spacing))
    if taken or clock.stage <= FLIGHT:
        copy(swarm.batch[row], swarm.positions[j])
    if taken or clock.stage == START:
        copy(swarm.batch[row], swarm.bests[j])
    if taken:
        swarm.best_costs[j] = cost
    if leads:
        clock.leader = j


@inlined
def _count(swarm: Swarm) -> None:
    """Charge one evaluation, and note the best cost at each cut point that it reaches."""
    clock = swarm.clock
    if clock.stage == APPLICATION:
        swarm.usage[clock.cut, clock.operator] += 1
    clock.used += 1
    while clock.used * CUTS >= (clock.cut + 1) * swarm.plan.budget:
        swarm.convergence[clock.cut] = swarm.best_costs[clock.leader]
        clock.cut += 1


@inlined
def _aggregate(swarm: Swarm) -> None:
    """Each operator's Q and D. Where no child has a finite cost, Q stays as it was."""
    controller, sample, size = swarm.controller, swarm.plan.trial_particles, len(swarm.bests)
    for i in range(0, len(swarm.centroid), LANES):
        sums = splat(0)
        for j in range(size):
            sums += load(swarm.bests[j], i)
        store(swarm.centroid, i, sums * (1 / size))
    now = swarm.clock.generation % len(controller.quality)
    for k in range(len(swarm.pool)):
        costs, finite, distances = 0.0, 0, 0.0
        for row in range(k * sample, (k + 1) * sample):
            distances += distance(swarm.batch[row], swarm.centroid)
            if abs(swarm.costs[row]) < UNBOUNDED:
                costs += swarm.costs[row]
                finite += 1
        controller.quality[now, k] = costs / finite if finite else controller.quality[now - 1, k]
        controller.dispersion[now, k] = distances / sample


@compiled
def absorb(swarm: Swarm, count: int) -> None:
    """Take in the costs of the batch's first `count` rows, and move on to the next stage."""
    clock, (first, last) = swarm.clock, swarm.plan.spacing
    progress = clock.used / swarm.plan.budget
    if clock.stage == TRIALS:
        _aggregate(swarm)
        clock.operator = select(swarm.controller, clock.generation, progress, uniform(swarm.noise))
        clock.generation += 1
    spaced = len(swarm.pool) > 0 and clock.stage != START
    spacing = first * (last / first) ** progress if spaced else 0.0
    for row in range(count):
        _accept(swarm, row, spacing)
        _count(swarm)
    clock.stage = FLIGHT if clock.stage == APPLICATION or not len(swarm.pool) else clock.stage + 1
