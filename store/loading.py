"""Building a Snapshot from the store's tables."""

import hashlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.store import members
from steelyard.store.exporting import without_unused
from steelyard.store.identity import look_up
from steelyard.store.securities import Securities
from steelyard.store.snapshot import PriceGrid, Snapshot
from steelyard.store.tables import Tables

# Opens are in no digest, so that older runs and accounts know their data again.
_HASHED = ("close", "adj_close", "high", "low", "volume")

_COLUMNS = {
    "assets": "ticker name country currency sector",
    "esg": "provider ticker date available esg environmental social governance",
    "caps": "ticker date market_cap currency",
    "fx": "currency date rate base",
    "index": "name date close high low currency adj_close",
    "actions": "ticker date action value currency to cash",
    "attributes": "name ticker date available value",
    "members": "name ticker start end listed change import_id",
    "rates": "name date available rate",
    "factors": "name frequency factor date value currency",
}


def load(tables: Tables, to_check: bool = False) -> Snapshot:
    """A snapshot that is only `to_check` an import needs no opens, and no digests."""
    with ThreadPoolExecutor(2) as pool:
        grid = _grid(tables, _HASHED if to_check else (*_HASHED, "open"), pool)
        # Hashing needs no GIL, so it runs beside the other tables' queries.
        hashes = None if grid is None or to_check else pool.map(partial(_hash, grid), _HASHED)
        filled = tables.filled()
        if "currencies" in filled:
            filled.add("assets")
        frames = {k: tables.read(k, names.split()) for k, names in _COLUMNS.items() if k in filled}
        if "actions" in filled:
            frames["actions"] = _with_ids(frames["actions"], tables)
        if "currencies" in filled:
            spans = tables.currencies()
            frames["currencies"] = spans[spans["ticker"].duplicated(keep=False)].reset_index(
                drop=True
            )
        frames = {kind: frame for kind, frame in frames.items() if len(frame)}
        if "members" in frames:
            frames["members"] = members.spans(frames["members"])
        hashed = {} if to_check else frames
        digests = {kind: _table_digest(without_unused(kind, own)) for kind, own in hashed.items()}
        if "rescalings" in filled and len(doubts := tables.read("rescalings")):
            # They are about the data, so they are in no digest.
            frames["rescalings"] = doubts.drop(columns=["import_id", "written"])
        securities = tables.identity.securities
        if tickers := sorted(name for name in securities.names if name.is_ticker):
            digests["securities"] = _table_digest(Securities(tickers).table())
        if grid is not None and hashes is not None:
            labels = repr(grid.tickers).encode() + grid.dates.tobytes()
            digests["prices"] = hashlib.sha256(labels + b"".join(hashes)).hexdigest()
    return Snapshot(
        prices=grid,
        fx_base=frames["fx"].pop("base").iloc[0] if "fx" in frames else "EUR",
        synthetic=tables.synthetic,
        import_id=tables.import_id,
        digests=dict(sorted(digests.items())),
        securities=securities,
        **cast(dict[str, Any], frames),
    )


def _with_ids(actions: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Renames are part of the securities, and the other actions name a security under `to`."""
    actions = actions[actions["action"] != "rename"].reset_index(drop=True)
    return actions.assign(to=look_up(tables.identity.meanings, actions["to"], actions["date"]))


def _grid(tables: Tables, names: Sequence[str], pool: ThreadPoolExecutor) -> PriceGrid | None:
    keys, named = tables.price_keys()
    if not keys.num_rows:
        return None
    tickers, dates, cells = _cells(keys, named)
    del keys
    fields: dict[str, np.ndarray] = {}

    def spread(places: np.ndarray, name: str, values: pa.Array) -> None:
        if name not in fields and values.null_count < len(values):
            fields[name] = np.full((len(tickers), len(dates)), np.nan)
        if name in fields:
            fields[name].reshape(-1)[places] = values.to_numpy(zero_copy_only=False)

    spreading: Iterable[None] = ()
    for batch in tables.price_fields(names):
        list(spreading)  # one batch after another, so that a revision wins
        places, cells = np.split(cells, [batch.num_rows])
        spreading = pool.map(partial(spread, places), names, batch.columns)
    list(spreading)
    # Revisions may have blanked all of a field.
    kept = {name: own for name, own in fields.items() if any(not np.isnan(r).all() for r in own)}
    return PriceGrid(tickers, dates, **kept)


def _hash(grid: PriceGrid, name: str) -> bytes:
    values = getattr(grid, name)
    return b"" if values is None else name.encode() + hashlib.sha256(values.data).digest()


def _cells(rows: pa.Table, named: dict[int, str]) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """The grid's labels, and each row's place in the flattened grid."""
    stretches = pc.run_end_encode(rows["ticker"]).chunks  # each import is sorted by ticker
    names = [named[code] for part in stretches for code in part.values.to_pylist()]
    lengths = np.concatenate([np.diff(part.run_ends, prepend=0) for part in stretches])
    tickers = tuple(sorted(set(names)))
    number = {ticker: i for i, ticker in enumerate(tickers)}
    days = [chunk.view(pa.int32()).to_numpy() for chunk in rows["date"].chunks if len(chunk)]
    first = min(part.min() for part in days)
    seen = np.zeros(max(part.max() for part in days) - first + 1, bool)
    for part in days:  # a chunk at a time, so that only the result is large
        seen[part - first] = True
    dates = (np.flatnonzero(seen) + first).astype("datetime64[D]")
    cells = np.repeat(np.array([number[name] for name in names]) * len(dates), lengths)
    columns, ends = np.cumsum(seen) - 1, np.cumsum([len(part) for part in days])
    for part, own in zip(days, np.split(cells, ends[:-1]), strict=True):
        own += columns.take(part - first)
    return tickers, dates, cells


def _table_digest(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for name in frame:
        if frame[name].dtype.kind in "fM":
            digest.update(frame[name].to_numpy().tobytes())
        else:
            codes, values = pd.factorize(frame[name])
            digest.update(codes.astype(np.int64).tobytes() + repr(list(values)).encode())
    return digest.hexdigest()
