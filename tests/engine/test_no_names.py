"""The engine knows no component by name."""

import ast
from pathlib import Path

import steelyard
from steelyard import engine
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.registry.hookspecs import HOOKS
from steelyard.plugins import load_registry
from steelyard.workspace import components_of
from support.runs import SMALL, assert_same_tables

# The engine's own words, for a measure, a column, or a kind of data, of limit or of budget.
HOMONYMS = {
    "attribute",
    "beta",
    "cardinality",
    "close",
    "dates",
    "exact",
    "exclude",
    "factor",
    "impact",
    "local",
    "min_position",
    "monthly",
    "open",
    "reversal",
    "score",
    "sharpe",
    "sortino",
    "tracking_error",
    "turnover",
    "volatility",
    "weekly",
}
ALIASES = """
from steelyard import hookimpl
from steelyard.plugins import load_registry

def aliases(hook):
    return {f"my_{name}": c.factory for name, c in load_registry().components(hook).items()}
"""


def test_the_engines_source_names_no_component():
    registry = load_registry()
    names = {name for hook in HOOKS for name in registry.components(hook)}
    assert {"short_ban", "omega", "commission"} < names
    found = {
        (path.name, node.value)
        for path in Path(engine.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in names - HOMONYMS
    }
    assert not found


def test_every_component_works_the_same_under_another_name(small_store, tmp_path):
    hooks = "".join(f"\n@hookimpl\ndef steelyard_{h}(): return aliases('{h}')\n" for h in HOOKS)
    (tmp_path / "aliases.py").write_text(ALIASES + hooks)
    settings = SMALL | {
        "start": "2020-02-28",
        "end": "2020-04-30",
        "rules.cardinality.long": 40,
        "rules.min_position.long": 0.001,
    }
    renamed = {"plugins": [str(tmp_path / "aliases.py")]}
    strategy = load_strategy("esg_fund", settings)
    for part in components_of(strategy).all:
        group, _, label = part.key.partition(".")
        entry = strategy.resolved[group][label] if label else strategy.resolved[group]
        renamed[part.key] = entry | {"use": f"my_{part.definition.name}"}
    flat = {key: value for key, value in settings.items() if key.split(".")[0] == "screening"}
    span = {key: settings[key] for key in ("start", "end")}
    assert_same_tables(
        steelyard.backtest("esg_fund", small_store, settings),
        steelyard.backtest("esg_fund", small_store, flat | span | renamed),
        ["nav", "weights", "trades", "ledger", "screening", "limits"],
    )
