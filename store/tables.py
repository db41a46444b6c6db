"""Reading and appending the rows of the store's tables."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.errors import DataError
from steelyard.store import assets, labels
from steelyard.store.database import Connection
from steelyard.store.identity import Identity
from steelyard.store.keys import last_by_key
from steelyard.store.lineage import EARLIEST, EVENTS, LATEST
from steelyard.store.schema import KEYS, ROW_KEYS

_BATCH_ROWS = 500_000


class Tables:
    """The data as it stood after one import: by default, the last.

    Rows are stored under the names that their files gave. `read` gives each row's security under
    `ticker`, and that name under `written`, which `append` stores again.
    """

    def __init__(self, db: Connection, as_of: int | None = None) -> None:
        self.db = db
        log = db.execute("SELECT id, undoes, synthetic FROM imports ORDER BY id").fetchall()
        if as_of is not None and not 1 <= as_of <= len(log):
            raise DataError(
                f"as_of is {as_of}, but the store's imports run from 1 to {len(log)}. "
                "`steelyard history` lists them."
            )
        log = log[:as_of]
        self.import_id = len(log)
        self.appended = False
        self.undone = [undoes for _, undoes, _ in log if undoes]
        self.synthetic = any(flag for number, _, flag in log if number not in self.undone)

    def _live(self) -> str:
        undone = f" AND import_id NOT IN ({', '.join(map(str, self.undone))})"
        return f"import_id <= {self.import_id:d}{undone if self.undone else ''}"

    @cached_property
    def identity(self) -> Identity:
        return self.identify({})

    def identify(self, incoming: Mapping[str, pd.DataFrame]) -> Identity:
        """The securities, as they will be once the rows of the import in progress are stored."""

        def joined(kind: str, stored: pa.Table, keep: Mapping[str, Iterable[str]]) -> pd.DataFrame:
            rows = to_frame(stored)
            if (new := incoming.get(kind)) is None:
                return rows
            for column, wanted in keep.items():
                new = new[new[column].isin(wanted)]
            new = new.assign(import_id=self.import_id)[rows.columns]
            return pd.concat([rows, new], ignore_index=True)

        def ends() -> pd.DataFrame:
            query = f"SELECT import_id, ticker, max(date) AS date FROM prices WHERE {self._live()}"
            rows = to_frame(self.db.sql(f"{query} GROUP BY ALL").to_arrow_table())
            if (new := incoming.get("prices")) is not None:
                last = new.groupby("ticker", as_index=False)["date"].max()
                rows = pd.concat([rows, last.assign(import_id=self.import_id)])
            return rows.groupby(["import_id", "ticker"], as_index=False).max()

        def prices(names: set[str]) -> pd.DataFrame:
            stored = self.versions("prices", ["import_id", "ticker", "date", "close"], names)
            return joined("prices", stored, {"ticker": names})

        present = self.filled() | set(incoming)
        aliases = events = pd.DataFrame()
        if "aliases" in present:
            aliases = last_by_key(
                joined("aliases", self.versions("aliases"), {}), ROW_KEYS["aliases"]
            )
        if "actions" in present:
            actions = self.versions("actions", [*ROW_KEYS["actions"], "to"])
            stored = actions.filter(pc.is_in(actions["action"], pa.array(EVENTS)))
            events = joined("actions", stored, {"action": EVENTS})
        shown = []
        if "labels" in present and len(points := to_frame(self.versions("labels"))):
            shown = labels.names(last_by_key(points, ROW_KEYS["labels"]))
        return Identity(aliases, events, shown, ends, prices)

    @property
    def aliases(self) -> dict[str, str]:
        """The security that each alias or later ticker means today."""
        names = pd.DataFrame(
            {"ticker": pd.array(list(self.identity.meanings), "str"), "date": LATEST}
        )
        return dict(zip(names["ticker"], self.identity.ids(names), strict=True))

    def filled(self) -> set[str]:
        """The tables that have ever had a row. Asking is much quicker than reading an empty one."""
        queries = (f"""(SELECT '{kind}' FROM "{kind}" LIMIT 1)""" for kind in ROW_KEYS)
        return {kind for (kind,) in self.db.execute(" UNION ALL ".join(queries)).fetchall()}

    def names(self, kind: str) -> set[str]:
        """The tickers and aliases under which a table has rows."""
        query = f'SELECT DISTINCT ticker FROM "{kind}" WHERE {self._live()}'
        return {name for (name,) in self.db.execute(query).fetchall()}

    def spans(self, kind: str, by: str = "ticker") -> dict[str, tuple[dt.date, dt.date]]:
        """The first and last date of each series. A reused ticker counts as its last holder's."""
        query = f'SELECT "{by}", min(date), max(date) FROM "{kind}" WHERE {self._live()} GROUP BY 1'
        spans: dict[str, tuple[dt.date, dt.date]] = {}
        ids = self.aliases if by == "ticker" else {}
        for name, *ends in self.db.execute(query).fetchall():
            ends += spans.get(key := ids.get(name, name), ())
            spans[key] = min(ends), max(ends)
        return spans

    def uniform_prices(self, before: pd.Timestamp) -> set[str]:
        """The names with earlier prices, all or none of which have adj_close, or were restored."""
        query = (
            f"SELECT ticker FROM prices WHERE {self._live()} GROUP BY 1 HAVING min(date) < ? "
            "AND count(adj_close) IN (0, count(*)) AND min(split_adjusted) = max(split_adjusted)"
        )
        return {name for (name,) in self.db.execute(query, [before.date()]).fetchall()}

    def versions(
        self,
        kind: str,
        columns: Sequence[str] = (),
        tickers: Iterable[str] | None = None,
        since: pd.Timestamp | None = None,
    ) -> pa.Table:
        """Rows in the order written, so that a key's last row is its value."""
        chosen = ", ".join(f'"{name}"' for name in columns) or "*"
        query = f'SELECT {chosen} FROM "{kind}" WHERE {self._live()}'
        if since is not None:
            query += f" AND date >= '{since.date()}'"
        if tickers is None:
            return self.db.sql(query).to_arrow_table()
        # Narrowed to a range in SQL and filtered here, since a join need not keep the rows' order.
        wanted = pa.array(list(tickers), pa.string())
        ends = list(pc.min_max(wanted).as_py().values())
        reader = self.db.sql(f"{query} AND ticker BETWEEN ? AND ?", params=ends).to_arrow_reader()
        batches = [batch.filter(pc.is_in(batch["ticker"], wanted)) for batch in reader]
        return pa.Table.from_batches(batches, reader.schema)

    def price_fields(self, fields: Sequence[str]) -> pa.RecordBatchReader:
        """The values for the rows of `price_keys`, in batches, so that they are not held twice."""
        query = f"SELECT {', '.join(fields)} FROM prices WHERE {self._live()}"
        return self.db.sql(query).to_arrow_reader(_BATCH_ROWS)

    def price_keys(self) -> tuple[pa.Table, dict[int, str]]:
        """Each row's security and date, in the order written, and the id behind each number.

        A security is given as a number, since copying its text would take most of the time.
        """
        source = f"FROM prices WHERE {self._live()}"
        named = self.db.execute(f"SELECT DISTINCT hash(ticker), ticker {source}").fetchall()
        assert len(dict(named)) == len(named), "two tickers share a 64-bit hash"
        identity = self.identity
        extra = ["import_id"] if identity.backfills else []
        query = f"SELECT hash(ticker) AS ticker, {', '.join(['date', *extra])} {source}"
        rows, names = self.db.sql(query).to_arrow_table(), dict(named)
        moved = {*identity.meanings, *(fill.new for fill in identity.backfills)}
        if codes := {code: name for code, name in named if name in moved}:
            numbers = rows["ticker"].to_numpy().copy()
            at = np.flatnonzero(np.isin(numbers, np.array(list(codes), np.uint64)))
            own = to_frame(rows.take(at))
            own["ticker"] = pd.array(list(codes.values()), "str").take(
                pd.Index(np.array(list(codes), np.uint64)).get_indexer(pd.Index(own["ticker"]))
            )
            numbers[at], ids = pd.factorize(identity.ids(identity.without_backfills(own)))
            rows, names = rows.set_column(0, "ticker", [numbers]), names | dict(enumerate(ids))
        return rows, names

    def history(
        self,
        kind: str,
        columns: Sequence[str] = (),
        tickers: Iterable[str] | None = None,
        since: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        """As `versions`, by security. `tickers` are ids, and `columns` are returned at least."""
        if columns:
            columns = list(dict.fromkeys([*columns, *ROW_KEYS[kind], "import_id"]))
        if "ticker" not in ROW_KEYS[kind]:
            return to_frame(self.versions(kind, columns))
        identity, ids = self.identity, None if tickers is None else set(tickers)
        rows = to_frame(
            self.versions(kind, columns, None if ids is None else identity.names_for(ids), since)
        )
        if kind == "prices":
            rows = identity.without_backfills(rows)
        rows = rows.assign(ticker=identity.ids(rows), written=rows["ticker"])
        return rows if ids is None or not identity.meanings else rows[rows["ticker"].isin(ids)]

    def read(
        self,
        kind: str,
        columns: Sequence[str] = (),
        tickers: Iterable[str] | None = None,
        since: pd.Timestamp | None = None,
    ) -> pd.DataFrame:
        """The value of each key, sorted by key. Revisions follow in the order of publication."""
        if kind == "assets":
            rows = self.assets()
            if "currencies" in self.filled():
                rows = assets.with_latest_currency(rows, self.currencies())
            return rows[list(columns)] if columns else rows
        rows, key = self.history(kind, columns, tickers, since), ROW_KEYS[kind]
        if kind == "actions" and rows["number"].any():
            # A day's dividends are written together, from number 0, and replace the earlier ones.
            day = [rows[name] for name in KEYS[kind]]
            write = (rows["number"] == 0).groupby(day).cumsum()
            rows = rows[write == write.groupby(day).transform("max")]
        elif "revision" in key and rows["revision"].notna().any():
            rows = rows.drop_duplicates(key, keep="last")
            rows, key = (
                rows.assign(known=rows["available"].fillna(EARLIEST)),
                [*KEYS[kind], "known"],
            )
        rows = last_by_key(rows, key).drop(columns="known", errors="ignore")
        return rows[list(columns)] if columns else rows

    def assets(self, inherit: bool = True) -> pd.DataFrame:
        """The assets as they were stated, without the dated currencies."""
        return assets.described(to_frame(self.versions("assets")), self.identity, inherit)

    def currencies(self) -> pd.DataFrame:
        """The ticker, start and currency of each dated currency."""
        return assets.currency_spans(self.read("currencies"))

    def append(self, kind: str, rows: pd.DataFrame) -> None:
        """Write rows for the import in progress, under `written` or else the day's ticker."""
        if rows.empty:
            return
        if "written" in rows:
            rows = rows.assign(ticker=rows["written"])
        elif {"ticker", "date"} <= set(rows):
            rows = rows.assign(ticker=self.identity.shown(rows["ticker"], rows["date"]))
        rows = rows.drop(columns=["import_id", "written"], errors="ignore")
        self.db.register("incoming", pa.Table.from_pandas(rows, preserve_index=False))
        self.db.execute(
            f'INSERT INTO "{kind}" BY NAME SELECT {self.import_id:d} AS import_id, * FROM incoming'
        )
        self.db.unregister("incoming")
        self.appended = True


def to_frame(table: pa.Table) -> pd.DataFrame:
    fields = [
        field.with_type(pa.timestamp("us")) if pa.types.is_date(field.type) else field
        for field in table.schema
    ]
    return pd.DataFrame(table.cast(pa.schema(fields)).to_pandas(split_blocks=True))
