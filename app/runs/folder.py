"""Writing a run's folder, and reading it back."""

import json
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.errors import ConfigError, DataError
from steelyard.runs.record import RunRecord
from steelyard.store.csv_files import read_own_csv, write_csv

FORMAT = 1
_PARQUET = ("screening", "details")
# The CSV tables, each with its columns of text.
_CSV = {
    "nav": "",
    "monthly": "",
    "weights": "ticker",
    "positions": "ticker",
    "orders": "ticker",
    "trades": "ticker reason",
    "ledger": "ticker entry",
    "adjustments": "ticker reason",
    "pnl_by_leg": "leg",
    "pnl_by_stock": "ticker leg",
    "rebalances": "phase volatility solver note",
    "criterion_weights": "criterion",
    "profiles": "profile criterion",
    "limits": "rule limit",
    "notes": "kind ticker message",
    "assets": "ticker name country currency sector",
}
_FILES = [
    *(f"{name}.csv" for name in _CSV),
    *(f"{name}.parquet" for name in _PARQUET),
    "metrics.json",
    "report.html",
]


def check_writable(folder: Path) -> None:
    """A run may replace an earlier run, but none of the user's own files."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder} is a file. Name a folder for the results.")
    clashes = [name for name in (*_FILES, "run.json") if (folder / name).exists()]
    if clashes and _info(folder) is None:
        raise ConfigError(
            f"{folder} is not a run's folder, and its {clashes[0]} would be overwritten. Name "
            "another folder."
        )


def write_folder(run: RunRecord, folder: Path, report: Callable[[], str] | None) -> None:
    """Files are staged and then moved in, so a failure leaves an earlier run as it was."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".staging-") as temporary:
        staging = Path(temporary)
        with ThreadPoolExecutor(1) as pool:  # Arrow writes without the GIL, beside the report
            tables = pool.submit(_write_tables, run, staging)
            if report is not None:
                (staging / "report.html").write_text(report(), encoding="utf-8")
            tables.result()
        _write_json(run.metrics, staging / "metrics.json")
        _write_json(run.info, staging / "run.json")
        # Until the last move, the folder says that it is not whole.
        _write_json({"format": FORMAT, "kind": "unfinished"}, staging / "marker")
        os.replace(staging / "marker", folder / "run.json")
        for name in (*_FILES, "run.json"):
            if (staging / name).exists():
                os.replace(staging / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)


def read_folder(folder: Path) -> dict[str, Any]:
    """The fields of a RunRecord."""
    info = _info(folder)
    if info is None:
        raise DataError(f"{folder} is not a run's folder: it has no run.json. Name a run's --out.")
    if info["format"] > FORMAT:
        raise DataError(
            f"{folder} has format {info['format']}, and this Steelyard reads up to {FORMAT}. "
            "Upgrade Steelyard."
        )
    missing = [name for name in _FILES if name != "report.html" and not (folder / name).exists()]
    if missing or info["kind"] == "unfinished":
        lack = f"{missing[0]} is missing" if missing else "its writing was interrupted"
        raise DataError(f"{folder} is not whole: {lack}. Run the strategy again.")
    fields = {"info": info, "metrics": _read(folder / "metrics.json", _read_json)}
    for name, text in _CSV.items():
        fields[name] = read_own_csv(folder / f"{name}.csv", text.split(), ["date", "decided"])
    for name in _PARQUET:
        table = _read(folder / f"{name}.parquet", pd.read_parquet)
        fields[name] = table.assign(date=table["date"].astype("datetime64[us]"))
    return fields


def _read(path: Path, reader: Callable[[Path], Any]) -> Any:
    try:
        return reader(path)
    except ValueError as error:
        raise DataError(f"{path} is damaged ({error}). Run the strategy again.") from error


def _read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def _info(folder: Path) -> dict[str, Any] | None:
    try:
        info = _read_json(folder / "run.json")
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    ours = isinstance(info, dict) and isinstance(info.get("format"), int) and "kind" in info
    return info if ours else None


def _write_tables(run: RunRecord, folder: Path) -> None:
    for name in _CSV:
        write_csv(getattr(run, name), folder / f"{name}.csv")
    for name in _PARQUET:
        getattr(run, name).to_parquet(folder / f"{name}.parquet", index=False)


def _write_json(content: Any, path: Path) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")
