"""The swarm solvers and their parameters. Kernels are imported only when one is called."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import Solution
from steelyard.plugins._shared.parameters import ascending, at_least, within
from steelyard.plugins.solvers.convex import best_bound
from steelyard.plugins.solvers.swarm.plan import CROSSOVERS, MUTATIONS, OPERATORS, Plan


@dataclass(frozen=True)
class PsoTvac:
    """A particle swarm with time-varying coefficients and no variation operators.

    Attributes:
        evaluations: The number of times that the objective is evaluated, per stock.
        particles: The size of the swarm. The default follows the paper's Table 5.
        inertia: The lowest and highest inertia. It falls during the search.
        cognitive: The lowest and highest pull towards a particle's own best position. It falls.
        social: The lowest and highest pull towards the swarm's best position. It rises.
        max_velocity: The largest step, as a share of each weight's range.
        gap: Whether to also find the optimum, or a bound on it, and record the distance from it.
    """

    evaluations: int = 10_000
    particles: int | None = None
    inertia: tuple[float, float] = (0.4, 0.9)
    cognitive: tuple[float, float] = (0.5, 2.5)
    social: tuple[float, float] = (0.5, 2.5)
    max_velocity: float = 0.2
    gap: bool = True

    supports: ClassVar = frozenset(
        {"linear", "turnover", "cardinality", "min_position", "net_exposure"}
    )
    operators: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        within(1, 1_000_000, evaluations=self.evaluations)  # 100 times the paper's budget
        if self.particles is not None:
            within(3, 10_000, particles=self.particles)
        ascending(0, 10, inertia=self.inertia, cognitive=self.cognitive, social=self.social)
        within(0.001, 1, max_velocity=self.max_velocity)

    def swarm_size(self, stocks: int) -> int:
        """The number of particles, which is NP in the paper's Table 5."""
        return self.particles or int(min(100, max(20, 4 * math.log2(stocks))))

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        from steelyard.plugins.solvers.swarm.run import solve

        solution = solve(self.plan(int(np.count_nonzero(problem.side))), problem, objective, rng)
        return replace(solution, bound=best_bound(problem, objective)) if self.gap else solution

    def plan(self, stocks: int) -> Plan:
        """The parameters for this many stocks. Fixed types keep kernels from compiling again."""
        adaptive = self if isinstance(self, Ampso) else Ampso()  # unused without operators
        return Plan(
            budget=int(self.evaluations * stocks),
            particles=int(self.swarm_size(stocks)),
            inertia=(float(self.inertia[1]), float(self.inertia[0])),
            cognitive=(float(self.cognitive[1]), float(self.cognitive[0])),
            social=(float(self.social[0]), float(self.social[1])),
            max_velocity=float(self.max_velocity),
            operators=np.array([OPERATORS.index(name) for name in self.operators], np.int64),
            trial_particles=int(min(adaptive.trial_particles, self.swarm_size(stocks))),
            apply_probability=float(adaptive.apply_probability),
            window=int(adaptive.window),
            min_probability=float(adaptive.min_probability),
            printed=adaptive.controller == "printed",
            levy_index=float(adaptive.levy_index),
        )


@dataclass(frozen=True)
class Ampso(PsoTvac):
    """The paper's adaptive multi-operator particle swarm, for any objective.

    Attributes:
        controller: Whether operators are chosen as the paper's "prose" says, or by its "printed"
            formulas.
        trial_particles: The number of particles that each operator is tried on per generation.
        window: The number of generations that the controller remembers.
        min_probability: The lowest probability with which an operator is chosen.
        apply_probability: The probability that the chosen operator is applied to a particle.
        levy_index: The stability index of the Lévy mutation's steps.
    """

    controller: Literal["prose", "printed"] = "prose"
    trial_particles: int = 10
    window: int = 50
    min_probability: float = 0.02
    apply_probability: float = 0.5
    levy_index: float = 1.5

    operators: ClassVar[tuple[str, ...]] = OPERATORS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.controller not in ("prose", "printed"):
            raise ValueError(f"controller must be 'prose' or 'printed', not {self.controller!r}")
        at_least(1, trial_particles=self.trial_particles)
        within(2, 100_000, window=self.window)
        within(0, 1 / len(self.operators), min_probability=self.min_probability)
        within(0, 1, apply_probability=self.apply_probability)
        within(0.3, 1.99, levy_index=self.levy_index)  # where Mantegna's method holds


@dataclass(frozen=True)
class PsoTvacCross(Ampso):
    """AMPSO with its 13 crossovers only."""

    operators: ClassVar[tuple[str, ...]] = CROSSOVERS


@dataclass(frozen=True)
class PsoTvacMut(Ampso):
    """AMPSO with its Gaussian and Lévy mutations only."""

    operators: ClassVar[tuple[str, ...]] = MUTATIONS
