"""The scorecard against pandas' own rank correlations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from support.reports import CRITERION, awkward_run


def plainly(run):
    names = run.criterion_weights["criterion"].unique().tolist()
    cost = run.criterion_weights.pivot(index="date", columns="criterion", values="cost")
    returns = run.details.pivot(index="date", columns="ticker", values="period_return").shift(-1)
    foresight, between = [], []
    for date, day in run.screening[run.screening["class"] != "excluded"].groupby("date"):
        turned = day.set_index("ticker")[names] * np.where(cost.loc[date, names], -1, 1)
        between.append(turned.corr("spearman"))
        both = turned.assign(next=returns.loc[date]).corr("spearman")
        foresight.append(both["next"].drop("next"))
    return pd.DataFrame(foresight), pd.concat(between).groupby(level=0, sort=False).mean()


@pytest.mark.parametrize("gaps", [False, True])
def test_correlations_equal_pandas(gaps):
    run = awkward_run()
    if gaps:
        holed = run.details["period_return"].mask(run.details.index % 7 == 0)
        run = replace(run, details=run.details.assign(period_return=holed))
    foresight, between = plainly(run)
    card = run.scorecard()
    np.testing.assert_allclose(card["rank_correlation"], foresight.mean(), atol=1e-12)
    np.testing.assert_allclose(card["t_statistic"], foresight.mean() / foresight.sem(), atol=1e-9)
    np.testing.assert_allclose(card.filter(like="correlation."), between, atol=1e-12)
    assert card["dates"].tolist() == foresight.count().tolist()


def test_coverage_counts_the_stocks_with_complete_prices():
    # Of 40 stocks one is outside the universe, one is too young, and one of the rest has no ESG.
    coverage = awkward_run().scorecard()["coverage"]
    assert coverage["momentum"] == 1
    assert coverage["esg_momentum"] == pytest.approx(37 / 38)


def test_a_cost_that_foretells_losses_scores_one():
    run = awkward_run()
    following = run.details.groupby("ticker")["period_return"].shift(-1).fillna(0)
    card = replace(run, screening=run.screening.assign(**{CRITERION: -following})).scorecard()
    assert card.loc[CRITERION, "rank_correlation"] == pytest.approx(1)
