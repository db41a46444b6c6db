"""DuckDB storage: schema, migrations, importers and accounts."""
