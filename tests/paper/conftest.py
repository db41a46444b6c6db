from pathlib import Path

import duckdb
import pytest


@pytest.fixture
def kept_open(monkeypatch):
    """Open each DuckDB file once, since that is most of a small test's time."""
    connect, held = duckdb.connect, {}

    def shared(path, read_only, config):
        if Path(path).parent.name.startswith("."):  # a new file, about to be moved into place
            return connect(path, config=config)
        if path not in held:
            held[path] = connect(path, config=config)
        return held[path].cursor()

    monkeypatch.setattr(duckdb, "connect", shared)
    yield
    for db in held.values():
        db.close()
