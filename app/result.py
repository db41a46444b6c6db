"""The result of a run, as the public API returns it."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from steelyard.explain.explanation import DateLike, Explanation, explain
from steelyard.explain.positions import RunIndex
from steelyard.explain.screen import ScreeningArrays
from steelyard.report import run_report
from steelyard.report.performance import wealth
from steelyard.report.scorecard import scorecard
from steelyard.report.verdict import notebook_html
from steelyard.runs.folder import read_folder, write_folder
from steelyard.runs.record import RunRecord
from steelyard.runs.wording import esg_sentence, headline

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Result(RunRecord):
    """The tables and measures of a backtest, a replay of weights or a paper account.

    Each table is a DataFrame with the columns of the file of the same name in the run's folder.
    """

    def write(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write the run's folder, replacing an earlier run in it.

        Args:
            folder: The folder. It is created if it does not exist.
            report: Whether to write report.html too.

        Raises:
            ConfigError: Files that do not belong to an earlier run would be overwritten.
        """
        write_folder(self, Path(folder), partial(run_report, self) if report else None)

    def explain(self, ticker: str, date: DateLike | None = None) -> Explanation:
        """Explain why a stock has its class and weight at a rebalance.

        Args:
            ticker: The stock's ticker on the date, or any other ticker or alias of it.
            date: A date, or text as YYYY-MM-DD. The last rebalance on or before it is explained.
                The default is the run's last rebalance.

        Returns:
            The explanation, which prints as text and has the numbers as attributes.

        Raises:
            ConfigError: The ticker is unknown, or the date is invalid or before the run.
        """
        return explain(self, ticker, date)

    def scorecard(self) -> pd.DataFrame:
        """Measure each criterion's coverage, and its correlation with returns and other criteria.

        Returns:
            One row per criterion. `weight` is its mean weight, and `coverage` is the share of
            stocks that have a value. `rank_correlation` is the mean rank correlation with the next
            period's returns, over a number of `dates` and with a `t_statistic`.
            `correlation.NAME` is the mean rank correlation with the criterion NAME.
        """
        card, correlations = scorecard(ScreeningArrays(self, RunIndex(self)))
        return card.join(correlations.add_prefix("correlation."))

    def plot(self) -> "Figure":
        """Plot wealth against the benchmark, with market phases and short-sale bans marked.

        Returns:
            A Plotly figure.
        """
        return wealth(self).standalone(headline(self))

    def __repr__(self) -> str:
        table = pd.DataFrame(self.metrics, dtype=float).round(4).to_string()
        return "\n".join(filter(None, [table, esg_sentence(self), *self.caveats]))

    def _repr_html_(self) -> str:
        return notebook_html(self)


def open_run(folder: str | os.PathLike[str]) -> Result:
    """Read a run's folder.

    Args:
        folder: A folder that `--out` or `Result.write` wrote.

    Returns:
        The run, with all its tables in memory.

    Raises:
        DataError: The folder is not a complete run, or a newer Steelyard wrote it.
    """
    return Result(**read_folder(Path(folder)))
