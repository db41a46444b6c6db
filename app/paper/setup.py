"""The strategy that an account runs: as it was recorded, and how its sources have changed since."""

import hashlib
import inspect
import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from steelyard.engine.config.settings import Settings
from steelyard.engine.config.strategy import Source, Strategy, load_strategy, shipped_names
from steelyard.engine.config.toml_files import read_toml
from steelyard.engine.config.validation import to_json_value, validated
from steelyard.engine.registry.discovery import BUILT_IN
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.schedule import ScheduledDates
from steelyard.errors import ConfigError, SteelyardError, suggest
from steelyard.paper.state import AccountRepository, SetupRecord
from steelyard.runs.info import RunInfo, describe_run
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_list
from steelyard.workspace import components_of


@dataclass(frozen=True)
class Setup:
    source: str | dict[str, Any]  # a shipped name, an absolute path, or a file's keys
    overrides: Sequence[Mapping[str, Any]]  # a layer for each command that gave some
    strategy: Strategy
    installed: Mapping[str, str]  # the components from installed plugins, with their fingerprints

    @classmethod
    def load(cls, source: Source, overrides: Sequence[Mapping[str, Any]]) -> Self:
        """From the files as they are now. Paths are made absolute, so that any folder will do."""
        strategy = load_strategy(source, *overrides)
        if strategy.settings.as_of is not None:
            raise ConfigError(
                "as_of hides every later import, so a paper account could never see new data. "
                "Remove it."
            )
        if strategy.objects:
            raise ConfigError(
                "A paper account runs again in a later process, so it cannot keep Python objects: "
                f"{format_list(strategy.object_keys)}. Save the code in a .py file, with "
                "@steelyard.criterion on a criterion or a hook for another component. List the "
                "file under `plugins`, and give each component by name. Import a DataFrame with "
                '`Store.add("attributes", ...)`, and read it with the criterion `attribute`.'
            )
        return cls(
            _anchored(to_json_value(source), "extends"),
            [_anchored(to_json_value(layer)) for layer in overrides if layer],
            strategy,
            _installed(strategy, components_of(strategy)),
        )

    @classmethod
    def recorded(cls, repository: AccountRepository) -> Self:
        record = repository.state.setup
        contents = repository.file.documents(list(record.files.values()))
        files = dict(zip(record.files, contents, strict=True))
        strategy = Strategy(record.name, recorded_settings(repository), files)
        return cls(record.source, record.overrides, strategy, record.installed)

    @property
    def record(self) -> SetupRecord:
        name, settings, files = self.strategy.name, self.strategy.resolved, self.strategy.digests
        layers = [dict(layer) for layer in self.overrides]
        return SetupRecord(self.source, layers, name, settings, files, dict(self.installed))

    def changes(self, other: Strategy, *, ignore_moves: bool = False) -> list[str]:
        """How another strategy differs from this one, apart from installed plugins."""
        moves = _moves(self.strategy, other) if ignore_moves else {}
        old, new = _flat(_renamed(self.strategy.resolved, moves)), _flat(other.resolved)
        changes = [
            f"{key} was {old.get(key, 'absent')} and is {new.get(key, 'absent')}"
            for key in old | new
            if old.get(key) != new.get(key)
        ]
        files = {moves.get(path, path): content for path, content in self.strategy.files.items()}
        return changes + [
            f"{path} was edited"
            for path in files
            if other.files.get(path, files[path]) != files[path]
        ]

    def hidden_values(self) -> list[str]:
        """A warning for each value of the strategy's own file that a --set replaces."""
        if isinstance(self.source, dict) or self.source in shipped_names() or not self.overrides:
            return []
        try:
            filed, used = _flat(load_strategy(self.source).resolved), _flat(self.strategy.resolved)
        except SteelyardError:  # the file is complete only with the overrides
            return []
        own = _flat(to_json_value(read_toml(Path(self.source))))
        return [
            f"{key} is {filed[key]} in {Path(self.source).name}, but an earlier --set makes it "
            f"{used.get(key, 'absent')}. To use the file's value, update with --unset {key}."
            for key in filed
            if filed[key] != used.get(key) and (key in own or key.removesuffix(".use") in own)
        ]

    def without(self, keys: Sequence[str]) -> list[dict[str, Any]]:
        """The layers of overrides, less these keys."""
        layers = [_leaves(layer) for layer in self.overrides]
        for key in keys:
            given = [name for layer in layers for name in layer]
            if not (
                names := {
                    name
                    for name in given
                    if f"{name}.".startswith(f"{key}.") or key == f"{name}.use"
                }
            ):
                raise ConfigError(f"--unset {key}: no --set gave that key. {suggest(key, given)}")
            layers = [{k: v for k, v in layer.items() if k not in names} for layer in layers]
        return layers if keys else [dict(layer) for layer in self.overrides]

    def plugin_changes(self, installed: Mapping[str, str]) -> list[str]:
        old, new = self.installed, installed
        return [
            f"{key} came from {old.get(key, BUILT_IN)} and comes from {new.get(key, BUILT_IN)}"
            for key in {**old, **new}
            if old.get(key) != new.get(key)
        ]

    def drift(self, account: Path) -> list[str]:
        """A warning if the strategy's files no longer say what the account recorded."""
        try:
            changes = self.changes(load_strategy(self.source, *self.overrides), ignore_moves=True)
        except (SteelyardError, OSError) as error:
            return [
                f"The strategy has changed and no longer loads: {error} The account keeps its "
                f"recorded copy. `steelyard paper update {account} --strategy FILE` switches to "
                "another strategy."
            ]
        if not changes:
            return []
        return [
            f"The strategy has changed: {'; '.join(changes)}. The account keeps its recorded "
            f"copy until you run `steelyard paper update {account}`."
        ]

    def schedule(self, account: Path) -> ScheduledDates:
        with self.built(account) as built:
            return built.schedule

    @contextmanager
    def built(self, account: Path) -> Iterator["Built"]:
        """The components, made from the recorded files whatever has become of the originals."""
        strategy = self.strategy
        # Plugins run from the recorded bytes anyway, but a component opens its `file` itself.
        named = strategy.files.keys() - strategy.settings.plugins
        with (
            tempfile.TemporaryDirectory(prefix="steelyard-") if named else nullcontext("") as folder
        ):
            running = strategy.unpacked(Path(folder)) if named else strategy
            components = components_of(running)
            if changes := self.plugin_changes(_installed(running, components)):
                raise ConfigError(
                    f"An installed plugin has changed: {'; '.join(changes)}. The account cannot "
                    "keep a copy of a package, so it waits. Reinstall the earlier version, or "
                    f"accept the change with `steelyard paper update {account}`."
                )
            yield Built(components, running, strategy)


@dataclass(frozen=True)
class Built:
    components: StrategyComponents
    running: Strategy  # it may name temporary copies of its files
    recorded: Strategy

    @property
    def schedule(self) -> ScheduledDates:
        return ScheduledDates(self.components.schedule, self.running.settings.calendar)

    def describe(self, snapshot: Snapshot) -> RunInfo:
        """run.json, with the files under their own names."""
        text = json.dumps(
            describe_run("paper", self.running, self.components, snapshot).as_mapping()
        )
        for copy, original in zip(self.running.files, self.recorded.files, strict=False):
            text = text.replace(json.dumps(copy)[1:-1], json.dumps(original)[1:-1])
        return RunInfo.from_mapping(json.loads(text))


def recorded_settings(repository: AccountRepository) -> Settings:
    return validated(Settings, repository.state.setup.settings, f"{repository.file.path}: ")


def _installed(strategy: Strategy, components: StrategyComponents) -> dict[str, str]:
    return {
        c.key: f"{c.definition.origin} (code {_code_digest(c.definition.factory)})"
        for c in components.all
        if c.definition.origin not in (BUILT_IN, *strategy.files)
    }


def _code_digest(factory: Any) -> str:
    """Of a whole package, since an editable install changes without a new version number."""
    module = inspect.getmodule(getattr(factory, "func", factory))
    package = sys.modules.get(module.__name__.partition(".")[0]) if module else None
    paths = [path for root in getattr(package, "__path__", ()) for path in Path(root).rglob("*.py")]
    if not paths and (file := getattr(package, "__file__", None)):
        paths = [Path(file)]
    content = b"".join(path.read_bytes() for path in sorted(paths) if path.is_file())
    return hashlib.sha256(content).hexdigest()[:12]


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _anchored(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _anchored(item, name) for name, item in value.items()}
    if key == "plugins" and isinstance(value, list):
        return [_absolute(path) for path in value]
    is_path = key in ("plugins", "flows") or key.rpartition(".")[2] == "file"
    is_path |= key == "extends" and value not in shipped_names()
    return _absolute(value) if is_path and isinstance(value, str) else value


def _moves(old: Strategy, new: Strategy) -> dict[str, str]:
    """The new path of each file that has kept its name, and is now in another folder."""
    gone = [path for path in old.files if path not in new.files]
    added = [path for path in new.files if path not in old.files]
    return {a: b for a, b in zip(gone, added, strict=False) if Path(a).name == Path(b).name}


def _renamed(value: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(value, Mapping):
        return {name: _renamed(item, paths) for name, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, paths) for item in value]
    return paths.get(value, value) if isinstance(value, str) else value


def _leaves(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value
        leaves |= _leaves(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return leaves


def _flat(table: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: "set" if value == {} else json.dumps(value, ensure_ascii=False)
        for key, value in _leaves(table).items()
        if value is not None and ("." in key or value != {})
    }
