"""A run as users hold it."""

import os
from pathlib import Path

from steelyard.runs.folder import read_folder, write_folder
from steelyard.runs.record import RunRecord


class Result(RunRecord):
    """A run's tables as DataFrames, with `metrics`, `summary`, `caveats` and `info`."""

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the run's folder, replacing an earlier run in it."""
        write_folder(self, Path(folder), None)

    def __repr__(self) -> str:
        return "\n".join([self.summary.round(4).to_string(), *self.caveats])


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Read a run's folder."""
    return Result(**read_folder(Path(folder)))
