"""A study's folder: study.json, the tables, the report and the runs."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.runs.folder import check_format, check_writable, read_header, staged, write_json
from steelyard.store.csv_files import write_csv
from steelyard.study.result import StudyInfo

FORMAT = 1
RUNS, SOLVES, WALK_FORWARD = "runs", "solves", "walk_forward"
TITLES = {
    "summary": "Summary",
    "benchmark": "The benchmark's measures",
    "tests": "Ledoit–Wolf tests (section 6.4.2)",
    "wealth": "Wealth at each month's end",
    "walk_forward": "The walk-forward beside the best run in hindsight",
    "walk_forward_wealth": "Wealth of the walk-forward and of the best run in hindsight",
    "choices": "The walk-forward's choices",
    "weights_by_phase": "Criterion weights by market phase (Table 3)",
    "criterion_weights": "Criterion weights on each date (Figure 2)",
    "class_sizes": "Mean class sizes by market phase (Table 4)",
    "hamming": "Stocks that change class between rebalances (Figure 3)",
    "wilcoxon": "Problems won, drawn and lost, by Wilcoxon's test at 5% (Table 6)",
    "page": "Page's test of convergence (Table 7)",
    "operator_usage": "Operator usage over the search (Figure 4)",
    "convergence": "Gap to the optimum over the search",
    "solves": "Every solve",
}
_TEXT = "run against group status measure phase criterion solver operator first_date last_date"
TEXT_COLUMNS = [*_TEXT.split(), "start"]
_DERIVED = [*(f"{name}.csv" for name in TITLES), "report.html"]


def check_study_writable(folder: Path) -> None:
    check_writable(folder, "study", [*_DERIVED, RUNS, SOLVES, WALK_FORWARD])
    if header := read_header(folder, "study"):
        check_format(folder, header["format"], FORMAT)


def read_info(folder: Path) -> StudyInfo:
    try:
        content = json.loads((folder / "study.json").read_bytes())
        check_format(folder, int(content["format"]), FORMAT)
        return StudyInfo.from_mapping(content)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise DataError(f"{folder} has no readable study.json. Run the study again.") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other studies out of the folder. The lock ends even if the process is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConfigError(
                f"Another study is writing to {folder}. Wait for it, or name another folder."
            ) from None
        except OSError:  # some network disks have no locks
            pass
        yield
    finally:
        os.close(handle)


def write_folder(folder: Path, info: StudyInfo, tables: Mapping[str, pd.DataFrame]) -> None:
    """Replace study.json and the tables. Earlier tables are deleted, as they may be out of date."""
    with staged(folder, *_DERIVED, "study.json") as staging:
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")
        write_json(as_stored(info.as_mapping()), staging / "study.json")


def as_stored(value: Any) -> Any:
    """A value as it comes back from a JSON file, where an infinite setting is text."""
    return json.loads(json.dumps(value), parse_constant=lambda word: str(float(word)))
