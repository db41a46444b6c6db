"""A finished run: its tables, its description, and the folder that holds them."""
