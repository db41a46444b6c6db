import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of vendor data, which is not part of the project."""
    folder = os.environ.get("STEELYARD_DATA")
    if not folder:
        pytest.skip("needs real market data: set STEELYARD_DATA to its folder")
    return Path(folder)
