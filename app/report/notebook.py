"""The top of the report, for a notebook."""

from typing import TYPE_CHECKING

from steelyard.report.charts import label
from steelyard.report.markup import bullets, tag
from steelyard.report.performance import wealth
from steelyard.report.verdict import caveats, conclusion, measures_table
from steelyard.runs.record import RunRecord
from steelyard.runs.wording import headline

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def summary_html(run: RunRecord) -> str:
    heading = tag("p", tag("b", headline(run)))
    said = tag("p", " ".join(conclusion(run)))
    return str(tag("div", heading, said, measures_table(run), bullets(caveats(run))))


def wealth_figure(run: RunRecord) -> "Figure":
    from plotly.graph_objects import Figure

    chart = wealth(run)
    return Figure(chart.figure()).update_layout(
        title={"text": label(headline(run)), "subtitle": {"text": chart.note}, "x": 0.01},
        showlegend=True,
        legend={"orientation": "h"},
        margin={"t": 80},
        height=460,
    )
