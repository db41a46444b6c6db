"""The built-in components: one folder per hook, and one module per component."""

import pkgutil
from importlib import import_module

from steelyard.engine.config.strategy import Strategy
from steelyard.engine.registry.discovery import Registry


def load_registry(strategy: Strategy | None = None) -> Registry:
    """The built-ins, the installed plugins, and those in the files that a strategy names."""
    folders = [found.name for found in pkgutil.iter_modules(__path__) if found.name != "_shared"]
    built_in = [import_module(f"{__name__}.{folder}") for folder in folders]
    if strategy is None:
        return Registry(built_in, {})
    files = {path: strategy.files[path] for path in strategy.settings.plugins}
    return Registry(built_in, files, strategy.objects)
