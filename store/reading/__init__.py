"""The one reader for users' files: bytes to cells, cells to a layout, a layout to typed columns."""

from steelyard.store.reading.reader import read_table
from steelyard.store.reading.spec import Column

__all__ = ["Column", "read_table"]
