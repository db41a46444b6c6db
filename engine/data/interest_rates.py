"""An imported interest rate, as it was known on each day."""

import numpy as np

from steelyard.errors import DataError, suggest
from steelyard.store.quality.thresholds import RATE_GRACE
from steelyard.store.snapshot import Snapshot, as_days


class InterestRate:
    """Each value holds from the close of the day on which it became known, until the next one."""

    def __init__(self, snapshot: Snapshot, name: str) -> None:
        table = snapshot.rates
        names = [] if table is None else list(table["name"].unique())
        if table is None or name not in names:
            raise DataError(
                f"The store has no interest rate {name!r}. Import it with `steelyard import rates "
                f"FILE --name {name}`. {suggest(name, names)}".rstrip()
            )
        rows = table[table["name"] == name]
        known = np.maximum(as_days(rows["date"]), as_days(rows["available"]))
        # A late report on an earlier date must not displace a newer one that is already known.
        kept = known <= np.minimum.accumulate(known[::-1])[::-1]
        self._name, self._known = name, known[kept]
        self._rates = rows["rate"].to_numpy(float)[kept] / 100

    def on(self, days: np.ndarray) -> np.ndarray:
        """The rate at each of these closes, as a decimal per year."""
        found = self._known.searchsorted(days, side="right") - 1
        if (found < 0).any():
            raise DataError(
                f"The interest rate {self._name!r} is needed on {days.min()}, but is first known "
                f"on {self._known[0]}. Import earlier values, or start later."
            )
        return np.asarray(self._rates[found])

    def staleness(self, day: np.datetime64) -> str:
        """A warning if the value in use on a day is far older than any earlier value became."""
        known = self._known[: self._known.searchsorted(day, side="right")]
        longest = np.diff(known).max(initial=np.timedelta64(0, "D"))
        if not len(known) or day - known[-1] <= longest + RATE_GRACE:
            return ""
        return (
            f"The interest rate {self._name!r} has had no new value since {known[-1]}, so the old "
            "value is still used. Import later values."
        )
