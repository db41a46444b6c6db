"""From a criterion's own values to those that are scored."""

import numpy as np

from steelyard.engine.config.settings import Preprocessing
from steelyard.engine.data.past import ranks
from steelyard.engine.screening.ties import merge_ties

_MIDDLE = 0.5  # of the ranks


def preprocess(values: np.ndarray, options: Preprocessing, groups: np.ndarray | None) -> np.ndarray:
    """The eligible stocks' values, all finite. A missing value gets the others' median.

    Args:
        values: What the criterion returned for those stocks.
        options: The criterion's shared keys.
        groups: Each stock's sector or country, if the criterion is ranked within those.
    """
    known, result = np.isfinite(values), np.full(len(values), _MIDDLE)
    if groups is not None:
        for group in set(groups[known].tolist()):
            if (members := known & (groups == group)).sum() > 1:
                result[members] = _ranked(_winsorised(values[members], options))
    elif known.all() or known.sum() > options.rank:  # a lone value has no rank above or below
        own = _winsorised(values[known], options)
        result[known] = _ranked(own) if options.rank else own
        if not (options.rank or known.all()):
            result[~known] = np.median(own)
    return result


def _winsorised(values: np.ndarray, options: Preprocessing) -> np.ndarray:
    values, share = merge_ties(values), options.winsorise
    return np.clip(values, *np.quantile(values, [share, 1 - share])) if share else values


def _ranked(values: np.ndarray) -> np.ndarray:
    """From 0 to 1."""
    return np.asarray(ranks(values) / max(len(values) - 1, 1))
