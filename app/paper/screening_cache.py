"""The criteria's values on past dates, kept beside an account so that a run screens only new ones.

Classes can depend on every earlier date. A kept date is used only while the data up to it, the
component and Steelyard's own code are unchanged.
"""

import hashlib
import json
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard import engine, plugins
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Note
from steelyard.engine.records import Regime
from steelyard.engine.registry.contracts import frozen
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.screening.criteria import Column
from steelyard.engine.screening.screener import Screener
from steelyard.paper.history_digests import history_digests

Results = dict[Any, Any]  # a screener's, by window, identity and day


class ScreeningCache:
    def __init__(
        self, account: Path, market: Market, components: StrategyComponents, schedule: list[int]
    ) -> None:
        self._path = account.with_name(f".{account.name}.screening")
        self._market, self._components, self._schedule = market, components, schedule
        self._digests = dict(zip(schedule, history_digests(market, schedule), strict=True))
        self._code = _code_digest()

    def load(self, before: int) -> Results:
        """The results that still hold, for the scheduled days before this one."""
        try:
            kept = {key: found for key, found in self._read().items() if key[2] < before}
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return {}  # it is absent or damaged, and will be written again
        return kept if self._still_computed(kept) else {}

    def save(self, results: Results) -> None:
        current = [self._components.regime, *(one for one, _ in self._components.criteria)]
        names: dict[str, int] = {}  # an identity is long, so it is written once
        rows, values = [], [np.empty(0)]
        for key, found in list(results.items()):
            if isinstance(found, Column | Regime) and key[2] in self._digests:
                if not any(component.identity in key[1] for component in current):
                    continue
                row = [key[0], names.setdefault(key[1], len(names)), self._digests[key[2]]]
                if isinstance(found, Regime):
                    rows.append([*row, vars(found)])
                else:
                    rows.append([*row, [len(found.values), found.lower_is_better, found.notes]])
                    values.append(found.values)
        # A full disk, or a user's regime that is not plain text, costs only time.
        with suppress(OSError, TypeError), self._path.open("wb") as file:
            index = json.dumps([self._code, list(names), rows]).encode()
            np.savez(file, index=np.frombuffer(index, np.uint8), values=np.concatenate(values))

    def _read(self) -> Results:
        with self._path.open("rb") as file, np.load(file) as arrays:
            (code, names, rows), values = json.loads(arrays["index"].tobytes()), arrays["values"]
        if code != self._code:
            return {}
        days, results, end = {digest: day for day, digest in self._digests.items()}, {}, 0
        for window, name, digest, found in rows:
            if isinstance(found, dict):
                found = Regime(**found)
            else:
                (count, lower, notes), end = found, end + found[0]
                found = Column(frozen(values[end - count : end]), lower, [Note(*n) for n in notes])
            if digest in days:
                results[window, names[name], days[digest]] = found
        return results

    def _still_computed(self, kept: Results) -> bool:
        """A plugin may read files of its own, or be edited in place. So two dates are redone."""
        days = sorted({key[2] for key, found in kept.items() if isinstance(found, Column)})
        checked = {days[len(days) // 2], days[-1]} if days else set()
        fresh = {key: found for key, found in kept.items() if key[2] not in checked}
        window = self._market.settings.screening.window
        screener = Screener(self._market, self._components, window, fresh, self._schedule)
        for day in checked:
            screener.evaluate(day)
        redone = [key for key in kept if key[2] in checked and key in fresh]
        return all(_same(kept[key], fresh[key]) for key in redone)


def _same(old: Column | Regime, new: Column | Regime) -> bool:
    if isinstance(old, Column) and isinstance(new, Column):
        equal = np.array_equal(old.values, new.values, equal_nan=True)
        return equal and old.lower_is_better == new.lower_is_better
    return old == new


def _code_digest() -> str:
    """Two installs from git can have the same version, so this reads the source."""
    digest = hashlib.sha256(f"{np.__version__} {pd.__version__}".encode())
    for package in (engine, plugins):
        for source in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
