"""Parameters that give a value for each criterion, by its label."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from steelyard.engine.records import DecisionMatrix
from steelyard.errors import ConfigError, suggest


def by_criterion(given: Mapping[str, Any], matrix: DecisionMatrix, key: str) -> np.ndarray:
    """The values of the strategy's table `key`, in the order of the matrix's columns."""
    for label in given:
        if label not in matrix.criteria:
            raise ConfigError(
                f"{key}: {label!r} is not a scored criterion. {suggest(label, matrix.criteria)}"
            )
    if missing := [label for label in matrix.criteria if label not in given]:
        raise ConfigError(
            f"{key} has no value for {', '.join(missing)}. Give each one, or set "
            "`weigh = false` on it under [criteria]."
        )
    return np.array([given[label] for label in matrix.criteria], dtype=float)
