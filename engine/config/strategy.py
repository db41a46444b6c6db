"""Strategy files: finding them, `extends`, overrides, and the files that they name."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from steelyard import strategies
from steelyard.engine.config.objects import Objects, name_objects, uses
from steelyard.engine.config.settings import Settings, mark_replaced
from steelyard.engine.config.toml_files import nest, read_toml
from steelyard.engine.config.validation import to_json_value, validated
from steelyard.errors import ConfigError, suggest

SHIPPED = Path(strategies.__file__).parent
MAX_EXTENDS = 32
# The dotted keys that hold one component, each with its hook.
SINGLES = {
    "regime": "regimes",
    "weighting": "weightings",
    "classifier": "classifiers",
    "risk": "risk_models",
    "objective": "objectives",
    "solver": "solvers",
    "schedule": "schedules",
    "execution.fill": "fills",
}
GROUPS = ("criteria", "rules", "costs", "triggers", "measures")  # a component for each label

Table = dict[str, Any]
Source = str | os.PathLike[str] | Mapping[str, Any]  # a shipped name, a file, or a file's keys


@dataclass(frozen=True)
class Strategy:
    """A resolved strategy. It carries the files that it names, so it can be stored or sent.

    Attributes:
        name: The stem of its file or of the file that it extends, or "" for the defaults.
        settings: Its keys, after `extends` and the overrides.
        files: The content of its plugins and of each `file` parameter, by absolute path.
        unmatched_drops: (group, label) for each entry that is set to false but was never defined.
        objects: The Python objects in it, by the names that stand for them in `settings`.
    """

    name: str
    settings: Settings
    files: Mapping[str, bytes] = field(default_factory=dict)
    unmatched_drops: tuple[tuple[str, str], ...] = ()
    objects: Objects = field(default_factory=dict)

    @property
    def resolved(self) -> Table:
        """The settings as JSON values."""
        return self.settings.model_dump(mode="json")

    @property
    def object_keys(self) -> list[str]:
        """The dotted keys that hold Python objects."""
        return list(dict(uses(self.resolved, self.objects)))

    @property
    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file, by path."""
        return {path: hashlib.sha256(content).hexdigest() for path, content in self.files.items()}

    def unpacked(self, folder: Path) -> Self:
        """The same strategy on copies of its files in `folder`, since the originals may change."""
        moved = {}
        for path, digest in self.digests.items():
            copy = folder / digest[:16] / Path(path).name
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(self.files[path])
            moved[path] = str(copy)
        table = self.resolved
        _map_paths(table, moved.__getitem__)
        files = {moved[path]: content for path, content in self.files.items()}
        return replace(self, settings=validated(Settings, table, ""), files=files)


def shipped_names() -> list[str]:
    """The names of the strategies that come with Steelyard."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml") if path.stem != "defaults")


def load_strategy(source: Source | None, *overrides: Mapping[str, Any]) -> Strategy:
    """Read a strategy and the files that it names.

    Args:
        source: A shipped name, a TOML file, a mapping with a file's keys, or None for the defaults.
        *overrides: Values by dotted key. Each mapping overrides those before it.
    """
    name, paths, own = _origin(source)
    objects: dict[str, Any] = {}
    layers = [(f"{p}: ", read_toml(p), p.parent) for p in [SHIPPED / "defaults.toml", *paths]]
    layers += [("", nest(name_objects(layer, objects)), Path()) for layer in (own, *overrides)]
    if any("extends" in layer and not where for where, layer, _ in layers):
        raise ConfigError(
            "extends can only be set in a file or a dict. To run another strategy, name it instead."
        )
    table: Table = {}
    known: set[tuple[str, str]] = set()
    unmatched: list[tuple[str, str]] = []
    for where, layer, folder in layers:
        layer = _expand_shorthand({k: to_json_value(v) for k, v in layer.items() if k != "extends"})
        _refuse_misplaced(layer, objects)
        _map_paths(layer, partial(absolute_path, folder))
        unmatched += [entry for entry, kept in _labels(layer) if not kept and entry not in known]
        known.update(entry for entry, _ in _labels(layer))
        table = _merge(table, layer)
        # After each layer, so that an error names the file that has the key.
        settings = validated(Settings, table, where)
    if settings.start and settings.end and settings.start > settings.end:
        raise ConfigError(f"start ({settings.start}) is after end ({settings.end}). Swap them.")
    files: dict[str, bytes] = {}
    _map_paths(table, lambda path: _read_into(files, path))
    used = {name: objects[name] for _, name in uses(table, objects)}
    return Strategy(name, settings, files, tuple(unmatched), used)


def _origin(source: Source | None) -> tuple[str, list[Path], Table]:
    """A strategy's name, its files with the most basic first, and its keys that are in no file."""
    own, base, where = {}, source, ""
    if isinstance(source, Mapping):
        own, where = dict(source), "extends: "
        base = own.pop("extends", None)
    if base is None:
        return "" if source is None else "strategy", [], own
    if not isinstance(base, str | os.PathLike):
        raise ConfigError(
            f"{where}a strategy is a shipped name, a TOML file{'' if where else ' or a dict'}, "
            f'not a {type(base).__name__}. For a criterion, pass criteria={{"mine": ...}}.'
        )
    paths = _extends_chain(_locate(os.fspath(base), Path(), where))
    return paths[-1].stem, paths, own


def _locate(source: str, folder: Path, where: str) -> Path:
    if source in shipped_names():
        return SHIPPED / f"{source}.toml"
    path = folder / Path(source).expanduser()
    if not path.is_file():
        nearby = [file.name for file in path.parent.glob("*.toml") if file.stem != "pyproject"]
        raise ConfigError(
            f"{where}{source!r} is neither a shipped strategy nor a file. "
            f"{suggest(path.name, [*shipped_names(), *nearby])}"
        )
    return path


def _extends_chain(path: Path) -> list[Path]:
    """The file and those that it extends, the most basic first."""
    paths = [path]
    while (parent := read_toml(paths[0]).get("extends")) is not None:
        where = f"{paths[0]}: extends: "
        if not isinstance(parent, str):
            raise ConfigError(f'{where}name one strategy, as in extends = "esg".')
        found = _locate(parent, paths[0].parent, where)
        if any(found.samefile(seen) for seen in paths):
            raise ConfigError(f"{where}{parent} leads back to this file. Remove one `extends`.")
        if len(paths) > MAX_EXTENDS:
            raise ConfigError(f"{path}: `extends` is over {MAX_EXTENDS} deep. Merge some files.")
        paths.insert(0, found)
    return paths


def slots(table: Table) -> Iterator[tuple[str, Table, str]]:
    """Each component in a table: its dotted key, and the table and name that it is under."""
    for key in SINGLES:
        section, _, name = key.rpartition(".")
        if isinstance(holder := table.get(section) if section else table, dict) and name in holder:
            yield key, holder, name
    for (group, label), _ in _labels(table):
        yield f"{group}.{label}", table[group], label


def _expand_shorthand(layer: Table) -> Table:
    """`solver = "exact"` and `nmi = true` as the tables that they stand for."""
    for _, holder, name in slots(layer):
        value = holder[name]
        holder[name] = {"use": value} if isinstance(value, str) else {} if value is True else value
    if isinstance(layer.get("plugins"), str):
        layer["plugins"] = [layer["plugins"]]
    return layer


def _refuse_misplaced(layer: Table, objects: Objects) -> None:
    """An object can be a component or its parameter. Elsewhere its name would be taken as text."""
    components = tuple(f"{key}." for key, _, _ in slots(layer))
    for key, name in uses(layer, objects):
        if not f"{key}.".startswith(components):
            remedy = (
                f'Give each a label, as in {key} = {{"mine": ...}}.'
                if key in GROUPS
                else "Give a plain value. For data, give its file or its name in the store."
            )
            raise ConfigError(f"{key} cannot be a Python {type(objects[name]).__name__}. {remedy}")


def _labels(layer: Table) -> list[tuple[tuple[str, str], bool]]:
    groups = [(key, layer[key]) for key in GROUPS if isinstance(layer.get(key), dict)]
    return [((key, label), v is not False) for key, group in groups for label, v in group.items()]


def _merge(base: Table, layer: Table, path: tuple[str, ...] = (), in_entry: bool = False) -> Table:
    # Among a component's parameters false is a value. Anywhere else it drops the key.
    dotted = ".".join(path)
    if not in_entry and (dotted in SINGLES or (len(path) == 2 and path[0] in GROUPS)):
        implied, in_entry = strategies.IMPLIED.get(dotted, path[-1]), True
        switched = "use" in layer and layer["use"] != base.get("use", implied)
        base = {} if switched else mark_replaced(path[0], base, layer)
    merged = dict(base)
    for key, value in layer.items():
        if isinstance(value, dict):
            inherited = merged[key] if isinstance(merged.get(key), dict) else {}
            merged[key] = _merge(inherited, value, (*path, key), in_entry)
        elif value is None or (value is False and not in_entry and _may_drop(key, path)):
            merged.pop(key, None)
        else:
            merged[key] = value
    return merged


def _may_drop(key: str, path: tuple[str, ...]) -> bool:
    """Whether `false` removes this key. A misspelt key stays, so that validation refuses it."""
    if path and path[0] in GROUPS:
        return path[0] != "measures"  # a measure applies unless the settings say false
    model: Any = Settings
    for name in path:
        model = getattr(model.model_fields.get(name), "annotation", None)
        if not hasattr(model, "model_fields"):
            return False
    if key not in model.model_fields or (key in SINGLES and key != "risk"):
        return False
    # `short = false` means no shorts, and must not bring back the default of 0.3.
    default = model.model_fields[key].default
    return not (default and isinstance(default, str | int | float))


def _map_paths(table: Table, change: Callable[[str], str]) -> None:
    """Apply a function to the paths of plugins and flows, and to each component's `file`."""
    if isinstance(table.get("plugins"), list):
        table["plugins"] = [change(p) if isinstance(p, str) else p for p in table["plugins"]]
    if isinstance(table.get("flows"), str):
        table["flows"] = change(table["flows"])
    for entry in (holder[name] for _, holder, name in slots(table)):
        if isinstance(entry, dict) and isinstance(entry.get("file"), str):
            entry["file"] = change(entry["file"])


def absolute_path(folder: Path, path: str) -> str:
    """Resolve a path relative to `folder`."""
    return str((folder / Path(path).expanduser()).resolve())


def _read_into(files: dict[str, bytes], path: str) -> str:
    if not Path(path).is_file():
        raise ConfigError(
            f"The strategy names {path}, which is not a file. A path is relative to the strategy "
            "file that has it, or to the working folder if it comes from --set."
        )
    files[path] = Path(path).read_bytes()
    return path
