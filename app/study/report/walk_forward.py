"""The report's section on a walk-forward: its wealth, its measures and its choices."""

import pandas as pd

from steelyard.report import charts
from steelyard.report.charts import BLUE, INK, ORANGE, Chart, days, line, numbers
from steelyard.report.markup import Html, collapsed, panel, table, tag
from steelyard.study import wording
from steelyard.study.folder import TITLES, WALK_FORWARD
from steelyard.study.report.charts import Tables
from steelyard.study.result import StudyInfo, WalkForwardInfo

_MANY_CHOICES = 15  # with more, their table starts collapsed


def walk_forward(info: StudyInfo, tables: Tables) -> list[Html]:
    if (walk := info.walk_forward) is None:
        return []
    parts = []
    if WALK_FORWARD in tables:
        note = (
            f"Over the walk-forward's {walk.months} whole months, net of costs. The average is the "
            "mean of the runs' values."
        )
        measures = table(*wording.walk_forward_rows(info, tables[WALK_FORWARD]))
        parts.append(_wealth(tables["walk_forward_wealth"], tables["choices"], walk).html())
        parts.append(panel(TITLES[WALK_FORWARD], note, measures))
    link = tag("a", "The walk-forward's own report", href=f"./{WALK_FORWARD}/report.html")
    return [
        *parts,
        _choices(info, walk, tables["choices"]),
        tag("p.note.wide", link, " has its trades and costs."),
    ]


def _wealth(wealth: pd.DataFrame, choices: pd.DataFrame, walk: WalkForwardInfo) -> Chart:
    styles = {
        WALK_FORWARD: ("Walk-forward", BLUE, "solid"),
        "hindsight": (f"Best in hindsight: {walk.hindsight}", ORANGE, "dash"),
        "benchmark": ("Benchmark", INK, "dot"),
    }
    dates = days(wealth["date"])
    traces = [
        line(name, dates, numbers(100 * wealth[column], 1), colour, dash)
        for column, (name, colour, dash) in styles.items()
        if wealth[column][1:].notna().any()
    ]
    followed = choices[choices["start"] != ""]
    switches = followed["start"][followed["run"] != followed["run"].shift()].iloc[1:]
    style = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes = [
        {**style, "x0": x, "x1": x, "line": {"color": "#c3ccd5", "width": 1}} for x in switches
    ]
    note = "The value of 100, at month ends." + " A grey line marks each switch." * bool(shapes)
    x = charts.dates_axis(dates)
    return Chart(
        "Walk-forward wealth", note, traces, x, layout={"shapes": shapes}, height=340, wide=True
    )


def _choices(info: StudyInfo, walk: WalkForwardInfo, choices: pd.DataFrame) -> Html:
    measure = wording.measure_of(info, walk.measure)
    rows = [
        [f"{date:%Y-%m-%d}", run, measure.text(value), str(months), start or "never"]
        for date, run, value, months, start in choices.itertuples(index=False)
    ]
    shown = table(["Date", "Run", measure.title, "Months", "In effect from"], rows, left=2)
    if len(rows) > _MANY_CHOICES:
        return collapsed(TITLES["choices"], shown)
    return panel(TITLES["choices"], "Each choice uses only the months up to its date.", shown)
