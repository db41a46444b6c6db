"""The search (sections 5.1 and 5.4) in two halves. Between them, a kernel or Python evaluates.

`propose` fills the batch with candidates, and `update` learns from their costs. A generation is
three batches: the flight of every particle, every operator's trials, and the chosen operator's
application.
"""

from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.controller import select
from steelyard.plugins.solvers.swarm.draws import Variate, below, uniform, variates
from steelyard.plugins.solvers.swarm.lanes import LANES, load, splat, store
from steelyard.plugins.solvers.swarm.operators import top_up, vary
from steelyard.plugins.solvers.swarm.space import copy, distance, project
from steelyard.plugins.solvers.swarm.state import CHECKPOINTS, UNBOUNDED, Swarm

START, FLIGHT, TRIALS, APPLICATION = range(4)  # the stages: which batch is next


@inline_kernel
def _coefficient(ends: tuple[float, float], progress: float) -> float:
    """A time-varying coefficient, (5.3) to (5.5)."""
    return ends[0] + (ends[1] - ends[0]) * progress


@inline_kernel
def _initialise(swarm: Swarm) -> int:
    for j in range(len(swarm.positions)):
        offset = variates(swarm.draws, Variate.UNIFORM)
        for i in range(0, len(swarm.space.cap), LANES):
            store(swarm.batch[j], i, load(swarm.draws.table, offset + i) * load(swarm.space.cap, i))
        swarm.owners[j] = j
    return len(swarm.positions)


@inline_kernel
def _fly(swarm: Swarm, progress: float) -> int:
    """Update each particle's velocity (5.1), limit it, and move the particle (5.2)."""
    plan, leader = swarm.plan, swarm.bests[swarm.clock.leader]
    inertia = _coefficient(plan.inertia, progress)
    cognitive, social = _coefficient(plan.cognitive, progress), _coefficient(plan.social, progress)
    for j in range(len(swarm.positions)):
        r1, r2 = variates(swarm.draws, Variate.UNIFORM), variates(swarm.draws, Variate.UNIFORM)
        for i in range(0, len(leader), LANES):
            position = load(swarm.positions[j], i)
            velocity = (
                inertia * load(swarm.velocities[j], i)
                + cognitive * load(swarm.draws.table, r1 + i) * (load(swarm.bests[j], i) - position)
                + social * load(swarm.draws.table, r2 + i) * (load(leader, i) - position)
            )
            limit = plan.max_velocity * load(swarm.space.cap, i)
            # Adding and subtracting 1e-12 rounds a tiny velocity to zero. Subnormals are slow.
            velocity = min(max(velocity, 0 - limit), limit) + 1e-12 - 1e-12
            store(swarm.velocities[j], i, velocity)
            store(swarm.batch[j], i, position + velocity)
        swarm.owners[j] = j
    return len(swarm.positions)


@inline_kernel
def _sample_for_trials(swarm: Swarm) -> int:
    """The same random subset of the particles, once for each operator."""
    order, sample = swarm.order, swarm.plan.trial_particles
    for i in range(sample):
        j = i + below(swarm.draws, len(order) - i)
        order[i], order[j] = order[j], order[i]
        for k in range(len(swarm.plan.operators)):
            swarm.owners[k * sample + i] = order[i]
    return len(swarm.plan.operators) * sample


@inline_kernel
def _sample_for_application(swarm: Swarm) -> int:
    count = 0
    for j in range(len(swarm.positions)):
        swarm.owners[count] = j
        count += uniform(swarm.draws) < swarm.plan.apply_probability
    return count


@inline_kernel
def _breed(swarm: Swarm, count: int, progress: float) -> None:
    """A child of each owner's best, with two other particles' bests as mates."""
    plan, bests, size = swarm.plan, swarm.bests, len(swarm.bests)
    for row in range(count):
        trial = swarm.clock.stage == TRIALS
        code = plan.operators[row // plan.trial_particles if trial else swarm.clock.operator]
        a, b, c = swarm.owners[row], below(swarm.draws, size - 1), below(swarm.draws, size - 2)
        b += b >= a
        c += c >= min(a, b)
        c += c >= max(a, b)
        better = swarm.best_costs[a] <= swarm.best_costs[b]
        parents = bests[a], bests[b], bests[c]
        vary(code, swarm.batch[row], parents, better, progress, swarm.space, swarm.draws)
        top_up(swarm.batch[row], swarm.space)


@kernel
def propose(swarm: Swarm) -> int:
    """Fill the batch with projected candidates. Returns how many the budget still allows."""
    clock, space = swarm.clock, swarm.space
    progress = clock.used / swarm.plan.budget
    count = 0
    if clock.stage == APPLICATION:
        count = _sample_for_application(swarm)
        if count == 0:
            clock.stage = FLIGHT
    if clock.stage == START:
        count = _initialise(swarm)
    elif clock.stage == FLIGHT:
        count = _fly(swarm, progress)
    else:
        if clock.stage == TRIALS:
            count = _sample_for_trials(swarm)
        _breed(swarm, count, progress)
    for row in range(count):
        project(swarm.batch[row], space)
    return min(count, int(swarm.plan.budget - clock.used))


@inline_kernel
def _is_crowded(swarm: Swarm, row: int, spacing: float) -> bool:
    """Whether another particle's best is this near the candidate."""
    for j in range(len(swarm.bests)):
        if j != swarm.owners[row] and distance(swarm.batch[row], swarm.bests[j]) < spacing:
            return True
    return False


@inline_kernel
def _accept(swarm: Swarm, row: int, spacing: float) -> None:
    """Replace a particle's best with a better candidate that leads or is far enough from others.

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


@inline_kernel
def _record_evaluation(swarm: Swarm) -> None:
    """Count one evaluation, and record the best cost at each checkpoint that it reaches."""
    clock = swarm.clock
    if clock.stage == APPLICATION:
        swarm.usage[clock.checkpoint, clock.operator] += 1
    clock.used += 1
    while clock.used * CHECKPOINTS >= (clock.checkpoint + 1) * swarm.plan.budget:
        swarm.convergence[clock.checkpoint] = swarm.best_costs[clock.leader]
        clock.checkpoint += 1


@inline_kernel
def _score_operators(swarm: Swarm) -> None:
    """Compute each operator's Q and D. If no child has a finite cost, Q stays as it was."""
    controller, sample, size = swarm.controller, swarm.plan.trial_particles, len(swarm.bests)
    for i in range(0, len(swarm.centroid), LANES):
        sums = splat(0)
        for j in range(size):
            sums += load(swarm.bests[j], i)
        store(swarm.centroid, i, sums * (1 / size))
    now = swarm.clock.generation % len(controller.quality)
    for k in range(len(swarm.plan.operators)):
        costs, finite, distances = 0.0, 0, 0.0
        for row in range(k * sample, (k + 1) * sample):
            distances += distance(swarm.batch[row], swarm.centroid)
            if abs(swarm.costs[row]) < UNBOUNDED:
                costs += swarm.costs[row]
                finite += 1
        controller.quality[now, k] = costs / finite if finite else controller.quality[now - 1, k]
        controller.dispersion[now, k] = distances / sample


@kernel
def update(swarm: Swarm, count: int) -> None:
    """Take in the costs of the batch's first `count` rows, and move on to the next stage."""
    clock, (first, last) = swarm.clock, swarm.spacing
    progress = clock.used / swarm.plan.budget
    if clock.stage == TRIALS:
        _score_operators(swarm)
        clock.operator = select(swarm.controller, clock.generation, progress, uniform(swarm.draws))
        clock.generation += 1
    varies = len(swarm.plan.operators) > 0
    spacing = first * (last / first) ** progress if varies and clock.stage != START else 0.0
    for row in range(count):
        _accept(swarm, row, spacing)
        _record_evaluation(swarm)
    clock.stage = FLIGHT if clock.stage == APPLICATION or not varies else clock.stage + 1
