"""Strategy files: reading, merging and validating them."""
