"""The criteria's values on past dates, kept beside an account so that a run screens only new ones.

Classes can depend on every earlier date. A kept date is used only while the data up to it, the
component and Steelyard's own code are unchanged. A plugin may read data that no digest covers, so
what depends on one is kept only if the plugin says that it does not.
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
from steelyard.engine.registry.contracts import frozen, optional_member
from steelyard.engine.registry.discovery import BUILT_IN
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.screening.criteria import Column
from steelyard.paper.history_digests import history_digests

Results = dict[Any, Any]  # a screener's, by window, identity and day


class ScreeningCache:
    def __init__(
        self, account: Path, market: Market, components: StrategyComponents, schedule: list[int]
    ) -> None:
        self._path = account.with_name(f".{account.name}.screening")
        self._sources = [components.regime, *(criterion for criterion, _ in components.criteria)]
        self._unwatched = [
            one
            for one in (*self._sources, components.risk)
            if one.definition.origin != BUILT_IN
            and optional_member(one.instance, "uses_only_view") is not True
        ]
        self._digests = dict(zip(schedule, history_digests(market, schedule), strict=True))
        self._code = _code_digest()

    def load(self, before: int) -> Results:
        """The results that still hold, for the scheduled days before this one."""
        try:
            kept = self._read()
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return {}  # it is absent or damaged, and will be written again
        return {key: found for key, found in kept.items() if key[2] < before and self._keeps(key)}

    def save(self, results: Results) -> None:
        names: dict[str, int] = {}  # an identity is long, so it is written once
        rows, values = [], [np.empty(0)]
        for key, found in list(results.items()):
            if isinstance(found, Column | Regime) and self._keeps(key):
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

    def _keeps(self, key: tuple[int, str, int]) -> bool:
        """A result's identity includes that of every component that it depends on."""
        _, identity, day = key
        current = any(one.identity in identity for one in self._sources)
        unwatched = any(one.identity in identity for one in self._unwatched)
        return day in self._digests and current and not unwatched


def _code_digest() -> str:
    """Two installs from git can have the same version, so this reads the source."""
    digest = hashlib.sha256(f"{np.__version__} {pd.__version__}".encode())
    for package in (engine, plugins):
        for source in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()
