"""The first run after an installation, which compiles the kernels, beside a later run."""

import shutil
import statistics
from functools import partial
from pathlib import Path

from bench import END, Data, Row, duration, require_same, timed
from processes import backtest, execute

TARGETS = {"exact": 4, "ampso": 3}
ROUNDS = 3


def cold(data: Data) -> list[Row]:
    return [_row(data, solver, target) for solver, target in TARGETS.items()]


def _row(data: Data, solver: str, target: float) -> Row:
    cache, first, later = (data.folder / f"{name}_{solver}" for name in ("cache", "cold", "warm"))

    def seconds(out: Path) -> float:
        command = backtest(data.path, out, f"end={END}", f"solver.use={solver}")
        return timed(partial(execute, *command, NUMBA_CACHE_DIR=str(cache)), 1)[0]

    rounds = []
    for _ in range(ROUNDS):
        rounds.append((seconds(first), seconds(later)))
        shutil.rmtree(cache)
    names = {file.name for folder in (first, later) for file in folder.iterdir()}
    different = sum((first / name).read_bytes() != (later / name).read_bytes() for name in names)
    require_same(f"the {len(names)} files from a first run and from a later one", different, 0)
    ours, warm = map(statistics.median, zip(*rounds, strict=True))
    work, ratio = f"the first run with `{solver}`, compiling", ours / warm
    peer, result = f"a later run: {duration(warm)}", f"{ratio:.3g}× the time"
    return Row(work, duration(ours), peer, result, f"{target:g}×", ratio <= target)
