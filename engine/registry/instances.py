"""A strategy's components, built from their tables and guarded when they are called."""

import inspect
import json
import math
import os
import typing
import uuid
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import PydanticSchemaGenerationError, TypeAdapter, ValidationError

from steelyard.engine.config.objects import Objects, uses, with_objects
from steelyard.engine.config.settings import REPLACED, Entry, Preprocessing, synonym
from steelyard.engine.config.strategy import GROUPS, SINGLES, Strategy
from steelyard.engine.config.validation import explain, to_json_value, validated
from steelyard.engine.registry.contracts import OptionalMember, format_answer, optional_member
from steelyard.engine.registry.discovery import BUILT_IN, OBJECT, ComponentDefinition, Registry
from steelyard.engine.registry.faults import failure
from steelyard.engine.registry.hookspecs import HOOKS
from steelyard.errors import ConfigError, InternalError, PluginError, SteelyardError, suggest
from steelyard.faults import OUR_FAULT
from steelyard.strategies import IMPLIED

RESERVED = {"date", "ticker", "score", "class", "reason"}  # the screening table's own columns
ONE_RUN = "\0"  # the prefix for a component whose results must not outlive its run
_UNSTATED = object()


@dataclass(frozen=True)
class ComponentInstance:
    """A component with its parameters. Its errors name it and the date.

    Attributes:
        key: Where the strategy sets it, such as "criteria.momentum".
        definition: The component as its plugin offers it.
        parameters: Its parameters as JSON values, defaults included.
        instance: The object that the factory built.
        identity: A string that is equal for two components that compute the same thing. One that
            is or takes a Python object equals no other, since a global may have changed.
    """

    key: str
    definition: ComponentDefinition
    parameters: Mapping[str, Any]
    instance: Any
    identity: str

    @property
    def label(self) -> str:
        """Its label in the strategy, or else the component's name."""
        group, _, label = self.key.partition(".")
        return label if group in GROUPS else self.definition.name

    @property
    def display_name(self) -> str:
        """The start of a message about it, such as "The criterion 'momentum'"."""
        origin = "" if self.definition.origin == BUILT_IN else f" (from {self.definition.origin})"
        return f"The {HOOKS[self.definition.hook]} {self.label!r}{origin}"

    def has(self, method: OptionalMember) -> bool:
        """Whether it has one of the optional methods in `steelyard.protocols`."""
        return callable(optional_member(self.instance, method))

    def call(self, date: pd.Timestamp, *arguments: Any, method: str = "__call__") -> Any:
        """Call the component, or one of its methods, with the arguments for a date."""
        return self.guard(date, getattr(self.instance, method), *arguments)

    def guard(self, date: pd.Timestamp, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function that runs the component's code, and name the component in any error."""
        try:
            return function(*arguments)
        except SteelyardError as error:
            error.args = (f"{self.display_name}, on {date:%Y-%m-%d}: {error}",)
            raise
        except Exception as error:
            raise failure(f"{self.display_name}, on {date:%Y-%m-%d},", error) from error

    def contract_error(
        self, date: pd.Timestamp, contract: str, answer: object = _UNSTATED
    ) -> PluginError:
        """The error for a wrong answer. `contract` ends the sentence, as in "must return ..."."""
        message = f"{self.display_name}, on {date:%Y-%m-%d}, {contract}."
        if answer is not _UNSTATED:
            message += f" It returned {format_answer(answer)}."
        if self.definition.origin == BUILT_IN:
            return InternalError(f"{message} {OUR_FAULT}")
        return PluginError(f"{message} Fix the plugin, or take it out of the strategy.")


class StrategyComponents:
    """Every component of a strategy. All are built first, so that a mistake shows at once.

    Args:
        strategy: Names the components and gives their parameters.
        registry: Where to find them.
    """

    def __init__(self, strategy: Strategy, registry: Registry) -> None:
        self.registry, self._digests = registry, strategy.digests
        settings = strategy.settings
        self.regime = self._single("regime", settings.regime)
        self.weighting = self._single("weighting", settings.weighting)
        self.classifier = self._single("classifier", settings.classifier)
        self.risk = self._single("risk", settings.risk)
        self.objective = self._single("objective", settings.objective)
        self.solver = self._single("solver", settings.solver)
        self.schedule = self._single("schedule", settings.schedule)
        self.fill = self._single("execution.fill", settings.execution.fill)
        self._stated = [self.risk] * (settings.risk is not None)
        self._stated += [self.schedule] * (settings.schedule != {"use": IMPLIED["schedule"]})
        self._stated += [self.fill] * (settings.execution.fill is not None)
        self.triggers = [
            self._build("triggers", f"triggers.{k}", v) for k, v in settings.triggers.items()
        ]
        self.rules = [self._build("rules", f"rules.{k}", v) for k, v in settings.rules.items()]
        self.costs = [self._build("costs", f"costs.{k}", v) for k, v in settings.costs.items()]
        self.criteria = [self._criterion(k, v) for k, v in settings.criteria.items()]
        self._check_names(strategy)
        self.measures = self._measures(strategy)

    @property
    def all(self) -> list[ComponentInstance]:
        """The components that the run's trades depend on, which is all but the measures."""
        singles = [self.regime, self.weighting, self.classifier, self.objective, self.solver]
        groups = [*self.rules, *self.costs, *self.triggers]
        return [*(component for component, _ in self.criteria), *singles, *self._stated, *groups]

    def _single(self, key: str, entry: Entry | None) -> ComponentInstance:
        return self._build(SINGLES[key], key, {"use": IMPLIED.get(key, key), **(entry or {})})

    def _criterion(self, label: str, entry: Entry) -> tuple[ComponentInstance, Preprocessing]:
        key = f"criteria.{label}"
        if label in RESERVED:
            raise ConfigError(f"{key}: the results have a column of that name. Use another label.")
        # A component's own parameter wins, so that a new shared key can never break a plugin.
        own = parameters_of(self.registry.find("criteria", str(entry.get("use", label)), key))
        common = Preprocessing.model_fields.keys() - own
        if "cost" in own and type(own["cost"].default) not in (int, float):  # not an amount
            common.discard("lower_is_better")
        entry = _resolve_synonyms(entry, {*own, *common}, key)
        shared = {k: entry.pop(k) for k in Preprocessing.model_fields if k in entry.keys() & common}
        return self._build("criteria", key, entry), validated(Preprocessing, shared, f"{key}.")

    def _measures(self, strategy: Strategy) -> list[ComponentInstance]:
        """Every measure on offer, and those in `[measures]`. It drops those set to false."""
        stated, entries = strategy.settings.measures, dict[str, Any]()
        used = {entry.get("use") for entry in stated.values() if entry}
        for name, offered in self.registry.components("measures").items():
            ready = all(p.default is not p.empty for p in parameters_of(offered).values())
            # One that needs a parameter must not stop every run just by being installed.
            if ready or (offered.origin in strategy.files and name not in used):
                entries[name] = {}
        kept = {label: entry for label, entry in (entries | stated).items() if entry is not False}
        return [self._build("measures", f"measures.{k}", v) for k, v in kept.items()]

    def _build(self, hook: str, key: str, entry: Entry | None) -> ComponentInstance:
        given = dict(entry or {})
        name = str(given.pop("use", key.partition(".")[2] or key))
        definition = self.registry.find(hook, name, key)
        component = build(definition, given, key, self._digests, self.registry.objects)
        if hook == "costs" and not (component.has("trade") or component.has("carry")):
            raise PluginError(f"{component.display_name} needs a `trade` or a `carry` method.")
        if hook != "costs" and not callable(component.instance):
            raise PluginError(f"{component.display_name} needs a `__call__` method.")
        return component

    def _check_names(self, strategy: Strategy) -> None:
        settings = strategy.settings
        for group, label in strategy.unmatched_drops:
            entries = getattr(settings, group)
            if users := [k for k, entry in entries.items() if entry and entry.get("use") == label]:
                raise ConfigError(
                    f"{group}.{label} = false drops nothing, since entries are dropped by label. "
                    f"Those that use {label!r} are {', '.join(users)}: set each to false."
                )
            if label not in self.registry.components(group):
                raise ConfigError(
                    f"{group}.{label} = false drops nothing, since there is no such entry. "
                    f"{suggest(label, entries)}"
                )
        if settings.execution.lag < (least := optional_member(self.fill.instance, "min_lag") or 0):
            raise ConfigError(
                f"{self.fill.display_name} needs execution.lag = {least} or more, since orders are "
                "decided at the close and cannot fill before it. Raise the lag."
            )
        if "schedule" in settings.triggers:
            raise ConfigError("triggers.schedule: that label marks scheduled dates. Use another.")
        for label in settings.conflicts.relax:
            if label not in settings.rules:
                raise ConfigError(
                    f"conflicts.relax: the strategy has no rule {label!r}. "
                    f"{suggest(label, settings.rules)}"
                )


def parameters_of(definition: ComponentDefinition) -> dict[str, inspect.Parameter]:
    """A component's parameters, with a dataclass's default factories called."""
    fields = getattr(definition.factory, "__dataclass_fields__", {})
    found = {}
    for name, parameter in inspect.signature(definition.factory).parameters.items():
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            make = getattr(fields.get(name), "default_factory", None)
            found[name] = parameter.replace(default=make()) if callable(make) else parameter
    return found


def build(
    definition: ComponentDefinition,
    given: Mapping[str, Any],
    key: str,
    digests: Mapping[str, str],
    objects: Objects | None = None,
) -> ComponentInstance:
    """Check the parameters against the component's annotations, and construct it.

    Args:
        definition: The component.
        given: The parameters that the user set.
        key: Where the user set them, for messages.
        digests: The digest of each file that the strategy names, by path.
        objects: The Python objects that the parameters may name.
    """
    parameters, objects = parameters_of(definition), objects or {}
    given = _resolve_synonyms(given, parameters, key)
    for name in given:
        if name not in parameters:
            shared = Preprocessing.model_fields if definition.hook == "criteria" else ()
            valid = suggest(name, [*parameters, *shared]) or "It has none."
            raise ConfigError(f"{key}.{name} is not a parameter of {definition.name!r}. {valid}")
    values = {name: given.get(name, parameter.default) for name, parameter in parameters.items()}
    for name, value in values.items():
        if value is inspect.Parameter.empty:
            message = f"{key}.{name} is missing: {definition.name!r} has no default for it. Add it."
            hint = " (A plugin's hook must offer classes, whose fields are the parameters.)"
            raise ConfigError(
                message if definition.origin in (BUILT_IN, OBJECT) else message + hint
            )
    hints = _hints(definition.factory) if given else {}
    checked = {
        name: _checked(given[name], hints.get(name), f"{key}.{name}", objects) for name in given
    }
    try:
        instance = definition.factory(**checked)
    except (ValueError, SteelyardError) as error:
        raise ConfigError(f"{key}: {str(error).rstrip('.')}.") from error
    except Exception as error:
        raise failure(f"Building {key} (from {definition.origin})", error) from error
    values = to_json_value(values)
    content = [digests.get(path, path) for path in (definition.origin, str(values.get("file")))]
    identity = json.dumps(
        [definition.name, content, values, _stamps(values, digests)], sort_keys=True
    )
    if definition.origin == OBJECT or any(uses(given, objects)):
        identity = ONE_RUN + uuid.uuid4().hex
    return ComponentInstance(key, definition, values, instance, identity)


def _stamps(value: Any, digests: Container[str]) -> list[Any]:
    """What shows that another file has changed, if a parameter or its default names one."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [stamp for item in items for stamp in _stamps(item, digests)]
    if not isinstance(value, str) or value in digests or not os.path.isfile(value):
        return []
    file = os.stat(value)
    return [(file.st_ino, file.st_size, file.st_mtime_ns)]


def _resolve_synonyms(given: Mapping[str, Any], accepted: Container[str], key: str) -> Entry:
    """The parameters, each under the name that the component accepts."""
    resolved: Entry = {}
    for written, value in given.items():
        name = written.removesuffix(REPLACED)
        other = synonym(key.partition(".")[0], name)
        if written != name and not (name in accepted and other in accepted):
            continue  # the two names are one setting, so the later layer wins
        used = other if name not in accepted and other in accepted else name
        if used in resolved and resolved[used] != value:
            raise ConfigError(f"{key}: {name} and {other} are the same setting. Remove one.")
        resolved[used] = value
    return resolved


def _hints(factory: Any) -> dict[str, Any]:
    plain_class = inspect.isclass(factory) and not hasattr(factory, "__dataclass_fields__")
    annotated = factory.__init__ if plain_class else factory
    try:
        return typing.get_type_hints(annotated, include_extras=True)
    except (NameError, TypeError):  # annotations that only a type checker can resolve
        return {}


def _checked(value: Any, hint: Any, key: str, objects: Objects) -> Any:
    if isinstance(value, float) and math.isnan(value):
        raise ConfigError(f"{key} is nan. Give a number.")
    has_objects, value = any(uses(value, objects)), with_objects(value, objects)
    if hint is None or hint is type(value):
        return value
    try:
        if has_objects:
            return TypeAdapter(hint).validate_python(value)
        return TypeAdapter(hint).validate_json(json.dumps(value), strict=True)
    except ValidationError as error:
        raise ConfigError(explain(error, key=key)) from None
    except PydanticSchemaGenerationError:  # a type of the plugin's own
        return value
