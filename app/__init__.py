"""Steelyard: an event-driven, plugin-based engine for long–short equity strategies.

Start with `backtest`, `Store` and `Account`. The names in `__all__` are the public API. Each is
imported on first use, so that the command line starts quickly.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from steelyard import events as events
    from steelyard import formulations as formulations
    from steelyard import protocols as protocols
    from steelyard.analysis.result import Analysis as Analysis
    from steelyard.api import analyse as analyse
    from steelyard.api import backtest as backtest
    from steelyard.api import simulate as simulate
    from steelyard.cli.progress import show_progress as show_progress
    from steelyard.engine.accounting.measures import Performance as Performance
    from steelyard.engine.data.view import MarketView as MarketView
    from steelyard.engine.optimization.problem import Book as Book
    from steelyard.engine.optimization.problem import Constraint as Constraint
    from steelyard.engine.optimization.problem import Problem as Problem
    from steelyard.engine.records import Classification as Classification
    from steelyard.engine.records import ConvexCost as ConvexCost
    from steelyard.engine.records import DecisionMatrix as DecisionMatrix
    from steelyard.engine.records import Holdings as Holdings
    from steelyard.engine.records import Profile as Profile
    from steelyard.engine.records import Regime as Regime
    from steelyard.engine.records import Solution as Solution
    from steelyard.engine.records import Trades as Trades
    from steelyard.engine.registry.functions import criterion as criterion
    from steelyard.engine.registry.hookspecs import hookimpl as hookimpl
    from steelyard.engine.risk import RiskForecast as RiskForecast
    from steelyard.engine.triggers.records import Close as Close
    from steelyard.engine.triggers.records import GoToCash as GoToCash
    from steelyard.engine.triggers.records import Rebalance as Rebalance
    from steelyard.engine.triggers.records import TriggerBook as TriggerBook
    from steelyard.errors import ConfigError as ConfigError
    from steelyard.errors import ConflictError as ConflictError
    from steelyard.errors import DataError as DataError
    from steelyard.errors import InternalError as InternalError
    from steelyard.errors import PluginError as PluginError
    from steelyard.errors import SlowRunWarning as SlowRunWarning
    from steelyard.errors import SteelyardError as SteelyardError
    from steelyard.explain.explanation import Explanation as Explanation
    from steelyard.paper import Account as Account
    from steelyard.paper.comparison import BacktestGap as BacktestGap
    from steelyard.paper.fills import RecordedFills as RecordedFills
    from steelyard.paper.reconcile import Reconciliation as Reconciliation
    from steelyard.paper.rewind import Rewind as Rewind
    from steelyard.paper.runner import Outcome as Outcome
    from steelyard.paper.status import Status as Status
    from steelyard.result import Result as Result
    from steelyard.result import open_run as open_run
    from steelyard.session import Session as Session
    from steelyard.store import Store as Store
    from steelyard.store.report import ImportReport as ImportReport
    from steelyard.store.snapshot import PriceGrid as PriceGrid
    from steelyard.store.snapshot import Snapshot as Snapshot
    from steelyard.store.store import DataWarning as DataWarning
    from steelyard.study.result import StudyResult as StudyResult
    from steelyard.study.runner import run_study as run_study
else:

    @cache
    def _public() -> dict[str, str]:
        """The module of each public name, read from the imports above."""
        import ast

        tree = ast.parse(__spec__.loader.get_source(__name__))
        imports = next(node.body for node in tree.body if isinstance(node, ast.If))
        return {alias.name: node.module for node in imports for alias in node.names}

    def __getattr__(name: str) -> object:
        if name == "__all__":
            return sorted(_public())
        if name not in _public():
            raise AttributeError(f"module 'steelyard' has no attribute {name!r}")
        if _public()[name] == __name__:
            return import_module(f"{__name__}.{name}")
        return getattr(import_module(_public()[name]), name)

    def __dir__() -> list[str]:
        return sorted(_public())
