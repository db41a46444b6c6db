"""DuckDB storage: schema, migrations, importers and accounts."""

from steelyard.store.store import Store

__all__ = ["Store"]
