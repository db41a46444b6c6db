"""Finding plugins, and the components that they offer."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from types import ModuleType, SimpleNamespace
from typing import Any

import pluggy

from steelyard.engine.config.objects import Objects
from steelyard.engine.registry.calling import collect_offers, observer
from steelyard.engine.registry.faults import failure
from steelyard.engine.registry.functions import factory_of, is_decorated, is_objective_function
from steelyard.engine.registry.hookspecs import HOOKS, SPECS, hookimpl
from steelyard.engine.registry.plugin_files import run_file
from steelyard.errors import ConfigError, PluginError, suggest

BUILT_IN = "built-in"
OBJECT = "a Python object"


@dataclass(frozen=True)
class ComponentDefinition:
    """A component as a plugin offers it, before a strategy has given it parameters.

    Attributes:
        hook: A key of `HOOKS`.
        name: What a strategy calls it in `use`.
        factory: The class, or a function that builds the component.
        origin: `BUILT_IN`, a package with its version, a file's path, or `OBJECT`.
        replaces_built_in: Whether a built-in component has the same name.
    """

    hook: str
    name: str
    factory: Callable[..., Any]
    origin: str
    replaces_built_in: bool = False


class Registry:
    """The built-in modules, every installed `steelyard` entry point, and a strategy's files.

    Args:
        built_in: The modules that offer the built-in components.
        files: The content of each plugin file, by its path.
        objects: The strategy's Python objects. Each can be found as a component of any hook.

    Attributes:
        warnings: A message for each installed plugin that failed to load.
    """

    def __init__(
        self,
        built_in: Iterable[ModuleType],
        files: Mapping[str, bytes],
        objects: Objects | None = None,
    ) -> None:
        self.objects = objects or {}
        self._manager = pluggy.PluginManager("steelyard")
        self._manager.add_hookspecs(SPECS)
        self._origins: dict[str, str] = {}
        self._components: dict[str, dict[str, ComponentDefinition]] = {}
        self.warnings: list[str] = []
        for module in built_in:
            self._register(module, module.__name__, BUILT_IN)
        self._load_installed()
        for path, source in files.items():
            try:
                module = run_file(path, source)
            except Exception as error:
                raise failure(f"Loading the plugin {path}", error) from error
            self._register(module, path, path)

    @property
    def plugins(self) -> list[str]:
        """The origins of the plugins that are not built in."""
        return sorted(set(self._origins.values()) - {BUILT_IN})

    def components(self, hook: str) -> dict[str, ComponentDefinition]:
        """The components of one of `HOOKS`, by name."""
        if hook not in self._components:
            self._components[hook] = self._collect(hook)
        return self._components[hook]

    def find(self, hook: str, name: str, key: str) -> ComponentDefinition:
        """A hook's component of this name. If there is none, the error names the setting `key`."""
        if name in self.objects:
            factory = factory_of(self.objects[name], hook, key)
            return ComponentDefinition(hook, name.strip("<>"), factory, OBJECT)
        offered = self.components(hook)
        if name not in offered and name.startswith("<"):
            raise ConfigError(
                f"{key}: {name} stands for a Python object, which a file or a study cannot hold. "
                "Put it in a plugin file, list that under `plugins`, and give its name."
            )
        if name not in offered:
            cause = f"{key}: there is no {HOOKS[hook]} named {name!r}. {suggest(name, offered)}"
            remedy = "For one of your own, list its file under `plugins`, or pass the object."
            raise ConfigError(" ".join([cause, remedy, *self.warnings]))
        return offered[name]

    def observers(self) -> list[Callable[[Any], None]]:
        """A function that passes an event to `steelyard_on_event`, if any plugin implements it."""
        impls = self._implementations("on_event")
        return [observer(impls)] if impls else []

    def _implementations(self, hook: str) -> dict[pluggy.HookImpl, str]:
        impls = getattr(self._manager.hook, f"steelyard_{hook}").get_hookimpls()
        return {impl: self._origins[impl.plugin_name] for impl in impls}

    def _load_installed(self) -> None:
        # One at a time, since pluggy's own loader stops at the first that is broken.
        for point in sorted(entry_points(group="steelyard"), key=lambda p: (p.name, p.value)):
            origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
            try:
                self._register(point.load(), point.value, origin)
            except Exception as error:
                self.warnings.append(
                    f"The installed plugin {origin} was skipped, since it failed to load "
                    f"({type(error).__name__}: {error}). Fix or uninstall it."
                )

    def _register(self, plugin: object, name: str, origin: str) -> None:
        if self._manager.is_registered(plugin):
            return
        try:
            self._manager.register(plugin, name)
            self._manager.check_pending()
        except pluggy.PluginValidationError as error:
            self._manager.unregister(name=name)
            hooks = ", ".join(f"steelyard_{hook}" for hook in (*HOOKS, "layouts", "on_event"))
            raise PluginError(
                f"{origin}: {str(error).partition(' in plugin')[0]}. The hooks are {hooks}; only "
                "the last takes an argument, `event`."
            ) from error
        members = getattr(plugin, "__dict__", {})
        if decorated := {key: value for key, value in members.items() if is_decorated(value)}:
            offer = SimpleNamespace(steelyard_criteria=hookimpl(lambda: decorated))
            self._register(offer, f"{name} (decorated)", origin)
        elif not self._manager.get_hookcallers(plugin):
            self._manager.unregister(name=name)
            raise PluginError(
                f"{origin} implements no hook. Put @steelyard.criterion on a function of the "
                "view, or @steelyard.hookimpl on a function such as steelyard_rules."
            )
        self._origins[name] = origin

    def _collect(self, hook: str) -> dict[str, ComponentDefinition]:
        found: dict[str, ComponentDefinition] = {}
        offers, kept = collect_offers(f"steelyard_{hook}", self._implementations(hook))
        built_in = {name for name, _, origin in offers if origin == BUILT_IN}
        seen: dict[str, Any] = {}
        for name, factory, origin in sorted(kept, key=lambda o: (o[2] != BUILT_IN, o[2])):
            if hook == "objectives" and is_objective_function(factory):
                factory = factory_of(factory, hook, name)
            elif is_decorated(factory):
                if seen.get(name) is factory:  # a hook offers it too, or another plugin imports it
                    continue
                seen[name], factory = factory, factory_of(factory, hook, name)
            if name in found and found[name].origin != BUILT_IN:
                raise PluginError(
                    f"Both {found[name].origin} and {origin} offer a {HOOKS[hook]} named "
                    f"{name!r}. Rename one, or remove one of the plugins."
                )
            replaces = name in built_in and origin != BUILT_IN
            found[name] = ComponentDefinition(hook, name, factory, origin, replaces)
        return dict(sorted(found.items()))
