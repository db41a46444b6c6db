"""The shipped strategies and studies, as TOML files."""
