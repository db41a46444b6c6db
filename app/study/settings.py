"""Study files: finding them, their keys, and what --set does to them."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from steelyard.engine.config import strategy
from steelyard.engine.config.settings import Section
from steelyard.engine.config.toml_files import nest, read_toml
from steelyard.engine.config.validation import to_json_value, validated
from steelyard.errors import ConfigError, suggest

SHIPPED = strategy.SHIPPED / "studies"
BENCHMARK = "benchmark"
MAX_RUNS = 10_000

Table = dict[str, Any]


class WalkForwardSettings(Section):
    """`[walk_forward]`: how a study chooses among its runs. The numbers are whole months."""

    measure: str = "sharpe"
    every: int = Field(12, ge=1)
    window: int | None = Field(None, ge=2)  # None takes all the months so far
    warmup: int | None = Field(None, ge=2)

    @property
    def first_choice(self) -> int:
        """The number of months before it."""
        return self.warmup or self.window or 24


class StudySettings(Section):
    """A study file's keys, with every shorthand expanded."""

    description: str = ""
    strategies: dict[str, Table]
    set: Table = Field(default_factory=dict)
    grid: dict[str, list[Any]] = Field(default_factory=dict)
    seeds: list[int] = Field(default_factory=list)
    compare: list[Any] = Field(default_factory=lambda: [BENCHMARK])
    resamples: int = Field(4999, ge=99, le=1_000_000)
    reports: bool = False
    walk_forward: WalkForwardSettings | None = None
    # With solvers, a study compares those on sampled dates, and runs no backtest.
    solvers: dict[str, Table] = Field(default_factory=dict)
    dates: int = Field(10, ge=1)


@dataclass(frozen=True)
class Study:
    name: str
    where: str  # the prefix of error messages about it
    settings: StudySettings
    overrides: Table  # for every run's strategy, nested


def load_study(source: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Study:
    """A shipped name or a TOML file. Overrides under `study` change the study's own keys."""
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(
            f"A study is a shipped name or a TOML file, not a {type(source).__name__}. Save it in "
            "a file, and change its keys with `overrides`."
        )
    path = _locate(os.fspath(source))
    where = f"{path.stem if path.parent == SHIPPED else path}: "
    changes = to_json_value(nest(overrides))
    own = changes.pop("study", {})
    if not isinstance(own, dict):
        raise ConfigError("--set study: name one of the study's keys, as in study.seeds=10.")
    table = _expand_shorthands(to_json_value(read_toml(path)), path.parent, where)
    if "strategies" not in table:
        raise ConfigError(f'{where}a study needs its strategies, as in strategies = ["esg"].')
    validated(StudySettings, table, where)
    for key, value in _expand_shorthands(own, Path(), "--set study.").items():
        merged = key in ("grid", "set", "walk_forward") and isinstance(value, dict)
        table[key] = {**(table.get(key) or {}), **value} if merged else value
    settings = validated(StudySettings, table, "--set study.")
    unused = {"compare", "resamples", "reports", "walk_forward"} if settings.solvers else {"dates"}
    for key in sorted(unused & settings.model_fields_set):
        kind = "has" if settings.solvers else "has no"
        raise ConfigError(f"{where}{key} has no effect in a study that {kind} solvers. Remove it.")
    return Study(path.stem, where, settings, changes)


def dotted(table: Mapping[str, Any], prefix: str = "") -> Table:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: Table = {}
    for name, value in table.items():
        key = prefix + (name if re.fullmatch(r"[\w-]+", name, re.ASCII) else json.dumps(name))
        flat |= dotted(value, f"{key}.") if isinstance(value, dict) and value else {key: value}
    return flat


def _locate(source: str) -> Path:
    shipped = [path.stem for path in SHIPPED.glob("*.toml")]
    if source in shipped:
        return SHIPPED / f"{source}.toml"
    path = Path(source).expanduser()
    if not path.is_file():
        raise ConfigError(
            f"{source!r} is neither a shipped study nor a file. {suggest(path.name, shipped)}"
        )
    return path


def _expand_shorthands(table: Table, folder: Path, where: str) -> Table:
    """Expand shorthands and make paths absolute. Values of a wrong type are left to validation."""
    table = dict(table)
    if "strategies" in table:
        entries = _by_label(table["strategies"], "extends", f"{where}strategies")
        table["strategies"] = {
            label: _variant(entry, folder, f"{where}strategies.{label}")
            for label, entry in entries.items()
        }
    if "solvers" in table:
        entries = _by_label(table["solvers"], "use", f"{where}solvers")
        table["solvers"] = {k: {"use": k, **_resolve_paths(v, folder)} for k, v in entries.items()}
    if isinstance(table.get("set"), dict):
        table["set"] = dotted(_resolve_paths(nest(table["set"]), folder))
    if isinstance(table.get("grid"), dict):
        table["grid"] = _axes(table["grid"], folder, where)
    if "seeds" in table:
        table["seeds"] = _seeds(table["seeds"], where)
    if isinstance(table.get("walk_forward"), bool):
        table["walk_forward"] = {} if table["walk_forward"] else None
    if isinstance(table.get("compare"), str | dict):
        table["compare"] = [table["compare"]]
    return table


def _by_label(given: Any, key: str, where: str) -> dict[str, Table]:
    """A name, a list of names, or a table of labels, as a table for each label."""
    given = [given] if isinstance(given, str) else given
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        labelled = {Path(name).stem: name for name in given}
        if len(labelled) < len(given):
            raise ConfigError(
                f"{where}: two entries have the same name. Give them labels in a table."
            )
        given = labelled
    values = given.values() if isinstance(given, dict) else ()
    if not values or not all(isinstance(entry, str | dict) for entry in values):
        raise ConfigError(f"{where}: give a list of names, or a table with an entry for each.")
    return {k: {key: entry} if isinstance(entry, str) else entry for k, entry in given.items()}


def _variant(entry: Table, folder: Path, where: str) -> Table:
    source = entry.get("extends")
    if not isinstance(source, str):
        raise ConfigError(f'{where}: name the strategy that it starts from, as in extends = "esg".')
    if source not in strategy.shipped_names():
        source = strategy.absolute_path(folder, source)
    return {**_resolve_paths(nest(entry), folder), "extends": source}


def _axes(grid: Table, folder: Path, where: str) -> dict[str, list[Any]]:
    axes = {}
    for key, values in dotted(nest(grid)).items():
        if not isinstance(values, list) or not values:
            raise ConfigError(f"{where}grid.{key}: give a list of the values to try, as in [1, 2].")
        if any(value in values[:i] for i, value in enumerate(values)):
            raise ConfigError(f"{where}grid.{key} has a value twice. Remove one.")
        axes[key] = [_resolve_paths(value, folder, key.rpartition(".")[2]) for value in values]
    return axes


def _seeds(given: Any, where: str) -> list[int]:
    seeds = list(range(given)) if type(given) is int and given <= MAX_RUNS else given
    whole = isinstance(seeds, list) and all(type(seed) is int and seed >= 0 for seed in seeds)
    if not whole or not seeds or len(set(seeds)) < len(seeds):
        raise ConfigError(
            f"{where}seeds is {json.dumps(given)}. Give a count from 1 to {MAX_RUNS}, or a list "
            "of different whole numbers."
        )
    return list(seeds)


def _resolve_paths(value: Any, folder: Path, key: str = "") -> Any:
    """Plugins and `file` parameters are relative to the study file that names them."""
    if isinstance(value, dict):
        return {name: _resolve_paths(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_resolve_paths(item, folder, key) for item in value]
    is_path = key in ("plugins", "file") and isinstance(value, str)
    return strategy.absolute_path(folder, value) if is_path else value
