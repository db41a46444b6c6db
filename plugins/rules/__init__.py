"""Rules: each tightens the problem of a date."""

from steelyard.engine.hookspecs import Factories, hookimpl
from steelyard.plugins.rules.short_ban import ShortBan


@hookimpl
def steelyard_rules() -> Factories:
    return {"short_ban": ShortBan}
