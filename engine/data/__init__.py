"""A snapshot as aligned arrays, and the view of them that components get."""
