"""The shipped studies, as TOML."""
