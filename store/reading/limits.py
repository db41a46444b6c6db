"""Limits on a file, far above real use. Past them it is refused before it fills the memory."""

from steelyard.errors import DataError

LIMITS = {
    "bytes": 8 * 2**30,  # on disk, or unpacked
    "bytes of workbook": 2**30,  # unpacked
    "bytes in one row": 4 * 2**20,
    "columns": 50_000,
    "cells": 1_000_000_000,
    "cells in one sheet": 50_000_000,
}


def within(source: object, amount: int, unit: str) -> None:
    if amount > LIMITS[unit]:
        raise DataError(
            f"{source} has more than the limit of {LIMITS[unit]:,} {unit}. If it is the right "
            "file, split it into several."
        )
