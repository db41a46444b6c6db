"""Telling skill from luck: tests on returns, on many trials, and on solvers' results."""

from steelyard.inference.ledoit_wolf import (
    MIN_RETURNS,
    Difference,
    sharpe_test,
    variance_test,
)
from steelyard.inference.ranks import PageTest, page_test, signed_rank_verdict
from steelyard.inference.selection import Overfitting, deflated_sharpe, holm, overfitting

__all__ = [
    "MIN_RETURNS",
    "Difference",
    "Overfitting",
    "PageTest",
    "deflated_sharpe",
    "holm",
    "overfitting",
    "page_test",
    "sharpe_test",
    "signed_rank_verdict",
    "variance_test",
]
