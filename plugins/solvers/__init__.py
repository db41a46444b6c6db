"""The built-in solvers.

`exact` and `swarm` are the two methods, and they do not import each other. Both use the programmes
in `convex`, and `fallback` combines them. `local` is for a user's smooth objective.
"""

from steelyard.engine.registry.hookspecs import Factories, hookimpl
from steelyard.plugins.solvers.baselines import Equal, Score
from steelyard.plugins.solvers.fallback import Auto, Exact
from steelyard.plugins.solvers.local import Local
from steelyard.plugins.solvers.swarm import SOLVERS


@hookimpl
def steelyard_solvers() -> Factories:
    return {"auto": Auto, "exact": Exact, "local": Local, "equal": Equal, "score": Score, **SOLVERS}
