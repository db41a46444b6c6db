"""The fields of many events as single arrays."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd


def dates_of(events: Sequence[Any], field: str = "date") -> np.ndarray:
    return np.array([getattr(event, field).asm8 for event in events], dtype="datetime64[us]")


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(arrays) if arrays else np.empty(0)


class TickerCodes:
    """Some events' tickers as places in `names`, which is sorted. Keep the events while in use."""

    def __init__(self, events: Sequence[Any]) -> None:
        # Between trades, every day's events share one array, which need be looked up only once.
        distinct = {id(event.tickers): event.tickers for event in events}
        codes, names = pd.factorize(joined(list(distinct.values())), sort=True)
        codes, self.names = codes.astype(np.int32), pd.array(names, dtype="str")
        ends = pairwise(accumulate((len(tickers) for tickers in distinct.values()), initial=0))
        self._coded = {key: codes[a:b] for key, (a, b) in zip(distinct, ends, strict=True)}

    def of(self, events: Sequence[Any]) -> np.ndarray:
        """The places of these events' tickers, one after another."""
        places = joined([self._coded[id(event.tickers)] for event in events])
        return places.astype(np.int32, copy=False)
