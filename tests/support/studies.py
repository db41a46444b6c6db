"""Small studies, as a user would write them."""

import json

from support.runs import SMALL

PLUGIN = """
import os, pathlib, time
from dataclasses import dataclass
from steelyard import hookimpl

@dataclass(frozen=True)
class Calm:
    days: int = 60
    file: str = ""
    cost = True

    def __call__(self, view):
        if self.days == 13:
            raise RuntimeError("unlucky")
        return view.returns(self.days).std() * float(pathlib.Path(self.file).read_text())

@hookimpl
def steelyard_criteria():
    return {"calm": Calm}

@hookimpl
def steelyard_on_event(event):
    if "STALL" in os.environ:  # a worker that a test is about to kill
        pathlib.Path(os.environ["STALL"]).touch()
        time.sleep(600)
"""
STRATEGY = """
plugins = ["calm.py"]
benchmark = "equal_weighted"
screening = { window = 260, warmup = 3 }
solver = "exact"
[criteria]
momentum = {}
calm = { file = "scale.txt" }
"""
GRID = """
strategies = ["mine.toml"]
compare = [{ portfolio.short = 0.1 }, "benchmark"]
resamples = 199
[grid]
criteria.calm.days = [20, 60]
portfolio.short = [0.1, 0.3]
"""
SMALL_ESG = {key: value for key, value in SMALL.items() if key != "solver.use"}


def write_study(folder, text=GRID):
    """A study of a strategy with a file plugin that reads a data file."""
    folder.mkdir(exist_ok=True)
    files = {"calm.py": PLUGIN, "scale.txt": "100", "mine.toml": STRATEGY, "grid.toml": text}
    for name, content in files.items():
        (folder / name).write_text(content)
    return folder / "grid.toml"


def contents(folder):
    """Every file under a folder, by its relative path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def differing(one, other):
    first, second = contents(one), contents(other)
    assert "summary.csv" in first
    return sorted(name for name in first | second if first.get(name) != second.get(name))


def statuses(folder):
    return [run["status"] for run in json.loads((folder / "study.json").read_text())["runs"]]
