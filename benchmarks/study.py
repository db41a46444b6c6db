"""The replication study, on two cores and on one."""

import os
import shutil
from functools import partial
from pathlib import Path

from bench import END, Data, Row, in_turns, ratio_row, require_same
from processes import PROGRAM, execute


def study(data: Data) -> list[Row]:
    if not hasattr(os, "sched_setaffinity"):
        return []  # only Linux can keep a process to some cores, and only there does a study fork
    allowed = os.sched_getaffinity(0)
    folders = {cores: data.folder / f"study{cores}" for cores in (1, 2)}

    def run(cores: int) -> None:
        shutil.rmtree(folders[cores], ignore_errors=True)  # or the study would only resume
        flags = "--store", data.path, "--set", f"end={END}", "--out", folders[cores]
        os.sched_setaffinity(0, sorted(allowed)[:cores])  # the command inherits it
        try:
            execute(PROGRAM, "study", "replication", *flags)
        finally:
            os.sched_setaffinity(0, allowed)

    run(2)
    one, two = in_turns(3, partial(run, 1), partial(run, 2))
    first, second = map(_contents, folders.values())
    different = sum(first.get(name) != second.get(name) for name in first | second)
    require_same(f"the {len(first)} files from one core and from two", different, 0)
    return [ratio_row("`study replication`, two cores", two, "one core", one, 1.6)]


def _contents(folder: Path) -> dict[Path, bytes]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}
