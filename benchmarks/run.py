"""Measure each speed target beside its peer. Usage: run.py [NAME]..., on an idle machine."""

import contextlib
import os
import platform
import sys
import tempfile
from pathlib import Path


def main(names: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: steps are compared on one thread
    import first_run
    import index
    import large_store
    import own_objective
    import processes
    import routines
    import steps
    import study
    from bench import Data

    in_order = [steps.evaluation, steps.gap, steps.exact, steps.nmi, steps.ledger, steps.analyse]
    in_order += [
        steps.lanes,
        own_objective.objective,
        index.index,
        processes.whole,
        processes.session,
        routines.paper,
        routines.daily,
        processes.threads,
        processes.pool,
        study.study,
        processes.scale,
        large_store.large,
        processes.start,
        first_run.cold,
    ]
    benchmarks = {benchmark.__name__: benchmark for benchmark in in_order}
    if not set(names) <= benchmarks.keys():
        raise SystemExit(f"Choose from: {', '.join(benchmarks)}.")
    if "STEELYARD_DATA" in os.environ:
        os.environ["STEELYARD_DATA"] = os.path.abspath(os.environ["STEELYARD_DATA"])
    rows = []
    # pyswarms writes a log into the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        data = Data(Path(folder))
        for name in names or benchmarks:
            print(name, flush=True)
            for row in benchmarks[name](data):
                met = {True: "yes", False: "no", None: ""}[row.met]
                cells = [row.work, row.ours, row.peer, row.result, row.target, met]
                rows.append(f"| {' | '.join(cells)} |")
                print(" ", rows[-1], flush=True)  # now too, in case a later check fails
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    print(f"\nOn {data.name}; {machine}.\n")
    print("| work | Steelyard | peer | result | target | met |\n|---|---|---|---|---|---|")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
