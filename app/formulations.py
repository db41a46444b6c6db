"""The records that an objective's `formulation(problem)` returns, so that it is solved exactly.

docs/objectives.md has the rules and two examples.
"""

from steelyard.engine.optimization.formulations import *  # noqa: F403
