"""AMPSO (section 5 of the paper) and the three swarms that it is compared with."""

from steelyard.plugins.solvers.swarm.solver import Ampso, PsoTvac, PsoTvacCross, PsoTvacMut

SOLVERS = {
    "ampso": Ampso,
    "pso_tvac": PsoTvac,
    "pso_tvac_cross": PsoTvacCross,
    "pso_tvac_mut": PsoTvacMut,
}
