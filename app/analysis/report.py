"""The report of an analysis, and its display in a notebook."""

import pandas as pd

from steelyard.analysis import wording
from steelyard.analysis.record import AnalysisRecord
from steelyard.inference import SIGNIFICANCE
from steelyard.report import charts
from steelyard.report.charts import BLUE, Chart, bars, days, line, numbers
from steelyard.report.markup import Html, bullets, panel, table, tag, tinted
from steelyard.report.page import caveat_box, page
from steelyard.report.provenance import provenance
from steelyard.report.selection import correlation_panel

_ROLLING = 12  # dates
_DARKEST = 0.15  # the rank correlation at which a cell has its full tint
_MAX_BARS = 600


def analysis_report(analysis: AnalysisRecord) -> str:
    info, labels = analysis.description, analysis.criteria["criterion"].tolist()
    finding, evidence = wording.conclusion(analysis)
    tests = (
        " t is the Newey–West t statistic. Judge by p, which also allows for a short sample. "
        "Holm's p is corrected for the number of tests in this table, and is bold below "
        f"{SIGNIFICANCE}."
    )
    sections = {
        "Verdict": [
            tag("div.wide.finding", tag("p.lead", finding), tag("p", evidence)),
            caveat_box([*analysis.caveats, wording.NO_FORECAST], wide=True),
            panel("Summary", wording.key(analysis) + tests, _summary(analysis), wide=True),
        ],
        "Criteria": [
            cumulative_ic(analysis).html(),
            _criteria(analysis),
            _correlations(analysis, labels),
        ],
        **{f"{i}. {label}": _criterion(analysis, label) for i, label in enumerate(labels, 1)},
        "Record": provenance(info, analysis.notes),
    }
    about = f"{wording.span(analysis)} · returns in {info.currency}"
    return page("Analysis of criteria", info.name, about, info.data.synthetic, sections)


def notebook_html(analysis: AnalysisRecord) -> str:
    """The verdict without the report's styles."""
    parts = [
        tag("p", tag("b", wording.headline(analysis))),
        tag("p", " ".join(wording.conclusion(analysis))),
        _summary(analysis),
        tag("p", wording.key(analysis)),
        table(*wording.criteria_rows(analysis), left=2),
        bullets([*analysis.caveats, wording.NO_FORECAST]),
    ]
    return str(tag("div", *parts))


def cumulative_ic(analysis: AnalysisRecord) -> Chart:
    shortest = analysis.info["horizons"][0]
    ic, traces = analysis.ic[analysis.ic["horizon"] == shortest], []
    for place, label in enumerate(analysis.criteria["criterion"]):
        if len(own := ic[ic["criterion"] == label]):
            sums = numbers(own["ic"].cumsum(), 3)
            traces.append(line(label, days(own["date"]), sums, *charts.style(place)))
    note = (
        f"The running sum of the rank correlations over {wording.horizon(analysis, shortest)}. A "
        "line rises while its criterion works."
    )
    x = charts.dates_axis(ic["date"].unique())
    return Chart("Cumulative rank IC", note, traces, x, height=320, wide=True)


def quantile_returns(analysis: AnalysisRecord, label: str) -> Chart:
    rows, traces = analysis.quantiles[analysis.quantiles["criterion"] == label], []
    for place, horizon in enumerate(analysis.info["horizons"]):
        if len(own := rows[rows["horizon"] == horizon]):
            excess = own["return"] - own.groupby("date")["return"].transform("mean")
            means = excess.groupby(own["quantile"]).mean() / horizon
            name, colour = wording.horizon(analysis, horizon), charts.style(place)[0]
            traces.append(bars(name, means.index.tolist(), numbers(means, 6), colour))
    count, period = analysis.info["quantiles"], analysis.info["period"]
    note = f"Per {period}, above the mean of the quantiles. Quantile {count} has the best stocks."
    x = {"dtick": 1 + count // 13, "range": [0.5, count + 0.5]}
    return Chart(f"Return by quantile: {label}", note, traces, x, charts.PERCENT)


def _summary(analysis: AnalysisRecord) -> Html:
    header, rows = wording.summary_rows(analysis)
    column = header.index("p, Holm")
    for row, p in zip(rows, analysis.summary["p_holm"], strict=True):
        row[column] = tag("b", row[column]) if p < SIGNIFICANCE else row[column]
    return table(header, rows)


def _criteria(analysis: AnalysisRecord) -> Html:
    note = (
        "Means over the dates. Coverage is the share of the stocks with complete prices that have "
        "a value. Turnover is the share of the best or the worst quantile that is new since the "
        "date before. The autocorrelation is between those two dates' ranks."
    )
    shown = table(*wording.criteria_rows(analysis), left=2)
    return panel("Coverage and turnover", note, shown, wide=True)


def _correlations(analysis: AnalysisRecord, labels: list[str]) -> Html:
    if len(labels) < 2:
        return Html()
    matrix = analysis.correlations.pivot(index="criterion", columns="other", values="correlation")
    return correlation_panel(labels, matrix.reindex(index=labels, columns=labels).to_numpy(float))


def _criterion(analysis: AnalysisRecord, label: str) -> list[Html]:
    return [
        _ic_by_date(analysis, label).html(),
        quantile_returns(analysis, label).html(),
        _groups(
            analysis, analysis.sectors, "sector", label, "Stocks are ranked within their sector."
        ),
        _groups(
            analysis,
            analysis.phases,
            "phase",
            label,
            "Each date has the phase that was known on that date.",
        ),
    ]


def _ic_by_date(analysis: AnalysisRecord, label: str) -> Chart:
    shortest, ic = analysis.info["horizons"][0], analysis.ic
    own = ic[(ic["criterion"] == label) & (ic["horizon"] == shortest)]
    dates, window = days(own["date"]), max(_ROLLING, len(own) // 25)
    traces = [bars("Each date", dates, numbers(own["ic"], 3), "#b5c3d0")] * (len(own) <= _MAX_BARS)
    if len(own) > window:
        rolling = numbers(own["ic"].rolling(window).mean(), 3)
        traces.append(line(f"Mean of {window} dates", dates, rolling, BLUE))
    note = f"The rank correlation with the returns over {wording.horizon(analysis, shortest)}."
    return Chart(f"Rank IC: {label}", note, traces if dates else [], charts.dates_axis(dates))


def _groups(analysis: AnalysisRecord, tests: pd.DataFrame, by: str, label: str, note: str) -> Html:
    """The mean rank correlation of each group, with one column per horizon."""
    horizons, rows = analysis.info["horizons"], []
    for name, own in tests[tests["criterion"] == label].groupby(by):
        found = {row["horizon"]: _tested(row["ic"], row["p"]) for row in own.to_dict("records")}
        rows.append(
            [
                tag("span.term", str(name)),
                *(found.get(h, "n/a") for h in horizons),
                str(own["dates"].max()),
            ]
        )
    if not rows:
        return Html()
    header = [by.capitalize(), *(wording.horizon(analysis, h) for h in horizons), "Dates"]
    note += f" A star marks p < {SIGNIFICANCE}. About 1 cell in 20 gets a star by chance."
    return panel(f"Rank IC by {by}", note, table(header, rows))


def _tested(ic: float, p: float) -> Html:
    return tinted("* " * (p < SIGNIFICANCE) + wording.cell(ic, "+z.3f"), ic / _DARKEST)
