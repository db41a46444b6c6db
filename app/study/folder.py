"""A study's folder: study.json, the tables and the report, beside the runs."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.store.csv_files import write_csv

FORMAT = 1
RUNS, SOLVES = "runs", "solves"
TITLES = {
    "summary": "Summary",
    "benchmark": "The benchmark's measures",
    "tests": "Ledoit–Wolf tests (section 6.4.2)",
    "wealth": "Wealth at each month's end",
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
_DERIVED = [*(f"{name}.csv" for name in TITLES), "report.html"]


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """A study's tables as DataFrames, under their files' names, and study.json as `info`."""

    folder: Path
    info: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def summary(self) -> pd.DataFrame:
        return self.tables["summary"]

    @property
    def caveats(self) -> list[str]:
        return list(self.info["caveats"])

    @property
    def failures(self) -> dict[str, str]:
        """Each failed run's name, and its error."""
        return {run["name"]: run["error"] for run in self.info["runs"] if run["status"] == "failed"}

    def __repr__(self) -> str:
        return "\n".join([self.summary.round(4).to_string(), *self.caveats])


def check_writable(folder: Path) -> None:
    """A study may replace an earlier study, but none of the user's own files."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder} is a file. Name a folder for the results.")
    try:
        info = json.loads((folder / "study.json").read_bytes())
    except (FileNotFoundError, ValueError):
        info = None
    if isinstance(info, dict) and info.get("kind") == "study" and type(info.get("format")) is int:
        if info["format"] > FORMAT:
            raise DataError(
                f"{folder} has format {info['format']}, and this Steelyard reads up to {FORMAT}. "
                "Upgrade Steelyard."
            )
        return
    for name in (*_DERIVED, "study.json", RUNS, SOLVES):
        if (folder / name).exists():
            raise ConfigError(
                f"{folder} is not a study's folder, and its {name} would be overwritten. Name "
                "another folder."
            )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other studies out of the folder. The claim ends with the process, however killed."""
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


def write_folder(folder: Path, info: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    """Replace study.json and the tables. Any earlier table goes, as the runs may have changed."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".staging-") as temporary:
        staging = Path(temporary)
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")
        text = json.dumps(as_stored(info), indent=2, ensure_ascii=False)
        (staging / "study.json").write_text(text + "\n", encoding="utf-8")
        for name in (*_DERIVED, "study.json"):
            if (staging / name).exists():
                os.replace(staging / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)


def as_stored(value: Any) -> Any:
    """A value as it comes back from a JSON file, where an infinite setting is text."""
    return json.loads(json.dumps(value), parse_constant=lambda word: str(float(word)))


def replace_file(path: Path, content: bytes) -> None:
    """The file is whole or as it was, whenever the study is stopped."""
    path.parent.mkdir(exist_ok=True)
    staged = path.with_name(f".{path.name}.{os.getpid()}")
    staged.write_bytes(content)
    os.replace(staged, path)
