"""Small stores built from text."""

import warnings

from steelyard.store import DataWarning, Store


class Desk:
    """A store and a folder for the files that go into it."""

    def __init__(self, folder):
        self.folder, self.store = folder, Store(folder / "s.duckdb")

    def write(self, content, name="data.csv"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def load(self, kind, content, file="data.csv", **options):
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return self.store.import_files(kind, self.write(content, file), **options)

    def closes(self, closes, first=1, column="close", **options):
        """Import a close a day for the stock A, from day `first` of January 2024."""
        lines = [f"2024-01-{day:02},A,{close}" for day, close in enumerate(closes, first)]
        return self.load("prices", "\n".join([f"date,ticker,{column}", *lines]), **options)

    def actions(self, *rows, **options):
        """Import (day of January 2024, action, value) for the stock A."""
        lines = [f"2024-01-{day:02},A,{action},{value}" for day, action, value in rows]
        return self.load("actions", "\n".join(["date,ticker,action,value", *lines]), **options)

    def column(self, kind, name, as_of=None):
        return self.store.export(kind, as_of)[name].tolist()

    def rows(self, kind, names):
        frame = self.store.export(kind)[names.split()]
        dates = frame.select_dtypes("datetime")
        frame = frame.assign(**{n: dates[n].dt.strftime("%Y-%m-%d").fillna("") for n in dates})
        return list(frame.itertuples(index=False, name=None))
