"""The swarm solvers and their parameters. Kernels are imported only when one is called."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from steelyard.engine.components import Solution
from steelyard.engine.problem import Problem
from steelyard.plugins.solvers.swarm.pool import CROSSOVERS, MUTATIONS, OPERATORS


@dataclass(frozen=True)
class PsoTvac:
    """A particle swarm with time-varying coefficients and no variation operators."""

    evaluations: int = 10_000  # for each stock
    particles: int | None = None  # by default, Table 5's rule
    inertia_min: float = 0.4
    inertia_max: float = 0.9
    cognitive_min: float = 0.5
    cognitive_max: float = 2.5
    social_min: float = 0.5
    social_max: float = 2.5
    max_velocity: float = 0.2  # a share of each weight's range
    gap: bool = True

    supports: ClassVar = frozenset({"linear", "turnover", "cardinality", "min_position"})
    operators: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        self._require("evaluations", 1)
        if self.particles is not None:
            self._require("particles", 4)
        for name in ("inertia", "cognitive", "social"):
            self._require(f"{name}_min", 0)
            self._require(f"{name}_max", getattr(self, f"{name}_min"), 10)
        if not 0 < self.max_velocity <= 1:
            raise ValueError(f"max_velocity must be above 0 and at most 1, not {self.max_velocity}")

    def _require(self, name: str, least: float, most: float = math.inf) -> None:
        value = getattr(self, name)
        if not least <= value <= most:
            allowed = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise ValueError(f"{name} must be {allowed}, not {value}")

    def swarm_size(self, stocks: int) -> int:
        """NP of Table 5."""
        return self.particles or int(min(100, max(20, 4 * math.log2(stocks))))

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        from steelyard.plugins.solvers.swarm.run import solve

        return solve(self, problem, objective, rng)


@dataclass(frozen=True)
class Ampso(PsoTvac):
    """The paper's adaptive multi-operator particle swarm, for any objective."""

    controller: Literal["prose", "printed"] = "prose"
    trial_particles: int = 10
    window: int = 50  # generations
    min_probability: float = 0.02
    apply_probability: float = 0.5
    levy_index: float = 1.5

    operators: ClassVar[tuple[str, ...]] = OPERATORS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.controller not in ("prose", "printed"):
            raise ValueError(f"controller must be 'prose' or 'printed', not {self.controller!r}")
        self._require("trial_particles", 1)
        self._require("window", 2)
        self._require("min_probability", 0, 1 / len(self.operators))
        self._require("apply_probability", 0, 1)
        self._require("levy_index", 0.3, 1.99)  # where Mantegna's method holds


@dataclass(frozen=True)
class PsoTvacCross(Ampso):
    """AMPSO with its 13 crossovers only."""

    operators: ClassVar[tuple[str, ...]] = CROSSOVERS


@dataclass(frozen=True)
class PsoTvacMut(Ampso):
    """AMPSO with its Gaussian and Lévy mutations only."""

    operators: ClassVar[tuple[str, ...]] = MUTATIONS
