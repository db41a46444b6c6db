"""Writing a run's folder, and reading it back."""

import json
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.engine.events import REBALANCE, SCHEDULED
from steelyard.errors import ConfigError, DataError
from steelyard.plugins.measures.drawdowns import drawdowns
from steelyard.runs.info import FORMAT
from steelyard.runs.measures import SERIES
from steelyard.runs.months import net_exposures
from steelyard.runs.record import RunRecord
from steelyard.runs.schema import TABLES
from steelyard.store.csv_files import read_own_csv, write_csv

_TABLE_FILES = {name: f"{name}.{table.suffix}" for name, table in TABLES.items()}
_FILES = [*_TABLE_FILES.values(), "metrics.json", "report.html"]


def check_writable(folder: Path, kind: str = "run", files: Sequence[str] = _FILES) -> None:
    """A run or a study may replace an earlier one, but none of the user's own files."""
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"{folder} is a file. Name a folder for the results.")
    clashes = [name for name in (*files, f"{kind}.json") if (folder / name).exists()]
    if clashes and read_header(folder, kind) is None:
        raise ConfigError(
            f"{folder} is not a {kind}'s folder, and its {clashes[0]} would be overwritten. Name "
            "another folder."
        )


def check_format(folder: Path, found: int, supported: int) -> None:
    if found > supported:
        raise DataError(
            f"{folder} has format {found}, and this Steelyard reads up to {supported}. "
            "Upgrade Steelyard."
        )


@contextmanager
def staged(folder: Path, *names: str) -> Iterator[Path]:
    """A temporary folder to write in, so that a failure leaves the files in `folder` as they were.

    On success each of `names` is moved to `folder` in turn, or deleted there if it was not written.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".staging-") as staging:
        yield Path(staging)
        for name in names:
            if Path(staging, name).exists():
                os.replace(Path(staging, name), folder / name)
            else:
                (folder / name).unlink(missing_ok=True)


def write_folder(run: RunRecord, folder: Path, report: Callable[[], str] | None) -> None:
    check_writable(folder)
    with staged(folder, *_FILES, "run.json") as staging:
        with ThreadPoolExecutor(1) as pool:  # Arrow writes without the GIL, beside the report
            tables = pool.submit(_write_tables, run, staging)
            if report is not None:
                (staging / "report.html").write_text(report(), encoding="utf-8")
            tables.result()
        write_json(run.metrics, staging / "metrics.json")
        write_json({**run.info, "format": FORMAT}, staging / "run.json")
        # Until the last move, the folder says that it is incomplete.
        write_json({"format": FORMAT, "kind": "unfinished"}, staging / "marker")
        os.replace(staging / "marker", folder / "run.json")


def read_folder(folder: Path) -> dict[str, Any]:
    """The fields of a RunRecord."""
    info = read_header(folder, "run")
    if info is None:
        raise DataError(
            f"{folder} is not a run's folder: it has no run.json. Give the folder that a run "
            "wrote with --out."
        )
    check_format(folder, info["format"], FORMAT)
    # The tables of later formats are left empty.
    files = {name: f for name, f in _TABLE_FILES.items() if TABLES[name].since <= info["format"]}
    missing = [name for name in (*files.values(), "metrics.json") if not (folder / name).exists()]
    if missing or info["kind"] == "unfinished":
        lack = f"{missing[0]} is missing" if missing else "its writing was interrupted"
        raise DataError(f"{folder} is incomplete: {lack}. Run the strategy again.")
    metrics = _read(folder / "metrics.json", _read_json)
    tables = {name: _read(folder / file, _read_table) for name, file in files.items()}
    if "unit_value" not in tables["nav"]:  # format 1 had no flows
        tables["nav"] = tables["nav"].assign(flow=0.0, unit_value=tables["nav"]["nav"])
    if info["format"] == 1:
        forecasts = dict.fromkeys(["forecast_volatility", "forecast_tracking_error"], math.nan)
        tables["rebalances"] = tables["rebalances"].assign(
            **forecasts, trigger=SCHEDULED, action=REBALANCE
        )
        exposures = net_exposures(tables)
        tables["monthly"] = tables["monthly"].assign(risk_free=0.0, net_exposure=exposures)
        for name, column in SERIES.items():
            fall = drawdowns(tables["nav"][column].to_numpy() / info["strategy"]["capital"]).max()
            metrics[name]["max_drawdown_daily"] = None if math.isnan(fall) else float(fall)
    return {"info": info, "metrics": metrics, **tables}


def _read_table(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        schema = TABLES[path.stem]
        return read_own_csv(path, schema.of_type(str), ["date", *schema.of_type(date)])
    return pd.read_parquet(path).astype({"date": "datetime64[us]"})


def _read(path: Path, reader: Callable[[Path], Any]) -> Any:
    try:
        return reader(path)
    except ValueError as error:
        raise DataError(f"{path} is damaged ({error}). Run the strategy again.") from error


def _read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def read_header(folder: Path, kind: str) -> dict[str, Any] | None:
    """The content of run.json or study.json, if Steelyard wrote it."""
    try:
        info = _read_json(folder / f"{kind}.json")
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    ours = isinstance(info, dict) and isinstance(info.get("format"), int) and "kind" in info
    return info if ours and kind in ("run", info["kind"]) else None  # runs have several kinds


def _write_tables(run: RunRecord, folder: Path) -> None:
    for name, file in _TABLE_FILES.items():
        if file.endswith(".csv"):
            write_csv(getattr(run, name), folder / file)
        else:
            getattr(run, name).to_parquet(folder / file, index=False)


def write_json(content: Any, path: Path) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")
