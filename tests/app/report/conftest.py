import pytest

import steelyard
from support.runs import SMALL

STUDIES = {
    "backtests": """
        [strategies]
        esg = "esg"
        plain = { extends = "esg", weighting.use = "equal" }
        broken = { extends = "esg", rules.position_limit = { long = 0.001 } }
    """,
    "solvers": """
        strategies = ["esg"]
        solvers = ["ampso", "pso_tvac"]
        dates = 2
        seeds = 2
    """,
}


@pytest.fixture(scope="session")
def studies(small_store, tmp_path_factory):
    """The folder of a small study of each kind."""
    root = tmp_path_factory.mktemp("studies")
    for name, text in STUDIES.items():
        (root / f"{name}.toml").write_text(f'description = "<b>Mine</b>"\n{text}')
        own = {
            key: value for key, value in SMALL.items() if name != "solvers" or "solver" not in key
        }
        steelyard.run_study(root / f"{name}.toml", small_store, root / name, own)
    return {name: root / name for name in STUDIES}
