"""DuckDB storage: schema, migrations, importers and accounts."""

from steelyard.store.store import DataWarning, Store

__all__ = ["DataWarning", "Store"]
