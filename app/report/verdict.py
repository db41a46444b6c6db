"""What a reader sees first: the result in words, the measures, and every caveat."""

import math

from steelyard.inference import MIN_RETURNS, SIGNIFICANCE, sharpe_test
from steelyard.plugins.measures.returns import annual_return
from steelyard.report.markup import Html, bullets, panel, table, tag
from steelyard.report.page import caveat_box
from steelyard.runs import wording
from steelyard.runs.months import excess_returns
from steelyard.runs.record import RunRecord, findings_total

_RESAMPLES = 4999
_NEUTRAL = 0.1


def verdict(run: RunRecord) -> list[Html]:
    finding, evidence = conclusion(run)
    note = f"{wording.basis_sentence(run)} The daily drawdown is measured on every day of the run."
    doubts = [tag("p", tag("b", text)) for text in findings_total(run.findings)]
    return [
        tag("div.wide.finding", tag("p.lead", finding), tag("p", evidence), *doubts),
        panel("Measures", f"{note} {wording.esg_sentence(run)}".rstrip(), _measures_table(run)),
        caveat_box(_caveats(run)[len(doubts) :]),
    ]


def notebook_html(run: RunRecord) -> str:
    """The verdict without the report's styles."""
    heading, text = tag("p", tag("b", wording.headline(run))), tag("p", " ".join(conclusion(run)))
    return str(tag("div", heading, text, _measures_table(run), bullets(_caveats(run))))


def _measures_table(run: RunRecord) -> Html:
    columns = wording.measure_columns(run)
    return table(["", *map(str.capitalize, columns)], wording.measure_rows(run, columns))


def _caveats(run: RunRecord) -> list[str]:
    texts = list(run.caveats)
    if not run.pnl_by_leg["costs"].any():
        texts.append("No costs were charged, so gross and net are the same.")
    if run.description.kind == "paper":
        return [*texts, "This is a paper account: no order reached a market."]
    return [*texts, wording.NO_FORECAST]


def conclusion(run: RunRecord) -> tuple[str, str]:
    """The finding in a sentence, and the figures that support it."""
    info, last = run.description, run.nav["unit_value"].iloc[-1]
    money = f"{info.capital:,.0f} {info.currency} became {last:,.0f}"
    if run.nav["flow"].any():
        money += ", time-weighted, so without the effect of deposits and withdrawals"
    if last <= 0:
        return "The account lost everything, and the run stopped there.", f"{money}."
    if run.monthly.empty:
        return "It is too early to judge: there is no whole month yet.", f"{money}."
    if len(run.monthly) < MIN_RETURNS:
        return (
            f"It is too early to judge: a test needs {MIN_RETURNS} whole months.",
            f"{money}. The annual figures below are extrapolated from a shorter period.",
        )
    strategy, benchmark = map(annual_return, run.monthly[["strategy", "benchmark"]].to_numpy().T)
    growth = f"{strategy:.1%} per year"
    growth += " after costs" if run.pnl_by_leg["costs"].any() else ""
    if run.monthly["risk_free"].isna().any():
        return f"The strategy returned {growth}.", f"{money}. Nothing is tested."
    if _is_neutral(run):
        judgement, test = _against_cash(run)
        finding = f"The strategy returned {growth}. It is neutral, so it is compared with cash."
        return f"{finding} {judgement}".strip(), f"{money}. {test}"
    if math.isnan(benchmark):
        return (
            f"The strategy returned {growth}.",
            f"{money}. No benchmark covers the run, so nothing is tested.",
        )
    judgement, test = _significance(run)
    finding = f"The strategy returned {growth}, and its benchmark {benchmark:.1%}. {judgement}"
    return finding.strip(), f"{money}. {test}"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def _is_neutral(run: RunRecord) -> bool:
    """Whether the targets' net exposure is small, beside both NAV and their gross exposure."""
    weights = run.weights["weight"]
    net = weights.groupby(run.weights["date"]).sum().abs().sum()
    return bool(net < _NEUTRAL * min(len(run.rebalances), weights.abs().sum()))


def _against_cash(run: RunRecord) -> tuple[str, str]:
    from scipy.special import stdtr

    returns = excess_returns(run.monthly)["strategy"].dropna()
    if not returns.std() > 0:
        return "", "The returns cannot be tested, because they are constant."
    t = returns.mean() / returns.std() * len(returns) ** 0.5
    p = 2 * stdtr(len(returns) - 1, -abs(t))
    side = "better" if t > 0 else "worse"
    outcome = (
        f"It did significantly {side}" if p < SIGNIFICANCE else "The difference could be chance"
    )
    subject = "With cash earning nothing, the mean monthly return"
    if run.monthly["risk_free"].any():
        subject = "In excess of the risk-free rate, the mean monthly return"
    return f"{outcome}.", (
        f"{subject} of {returns.mean():.2%} is "
        f"{'not ' * (not p < SIGNIFICANCE)}significant at the {SIGNIFICANCE:.0%} level "
        f"({_p_equals(p)}, t-test). The test does not correct for other strategies that were tried."
    )


def _p_equals(p: float) -> str:
    return f"p = {p_value(p)}".replace("= <", "<").replace(" ", "\N{NO-BREAK SPACE}")


def _significance(run: RunRecord) -> tuple[str, str]:
    excess = excess_returns(run.monthly)
    test = sharpe_test(excess["strategy"], excess["benchmark"], resamples=_RESAMPLES)
    if test is None or test.p_bootstrap is None:
        return "", "The Sharpe ratios cannot be tested, because a series is constant."
    significant = test.p_bootstrap < SIGNIFICANCE
    side = "better" if test.difference > 0 else "worse"
    outcome = f"it did significantly {side}" if significant else "the difference could be chance"
    p = _p_equals(test.p_bootstrap)
    return f"Adjusted for risk, {outcome}.", (
        f"The Sharpe ratio is {test.first:.2f} against {test.second:.2f}, a difference that is "
        f"{'not ' * (not significant)}significant at the {SIGNIFICANCE:.0%} level ({p}, "
        "Ledoit–Wolf bootstrap). The test does not correct for other strategies that were tried."
    )
