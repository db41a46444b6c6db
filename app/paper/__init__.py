"""Paper trading: the backtest's own loop, resumed as new data arrives."""

from steelyard.paper.account import Account

__all__ = ["Account"]
