"""What the strategy's triggers caused."""

from steelyard.engine.events import CLOSE_POSITIONS, GO_TO_CASH, REBALANCE
from steelyard.report.markup import Html, panel, table
from steelyard.runs.decisions import triggered
from steelyard.runs.record import RunRecord

_ACTIONS = {
    REBALANCE: "Rebalanced",
    CLOSE_POSITIONS: "Closed positions",
    GO_TO_CASH: "Went to cash",
}


def triggers(run: RunRecord) -> list[Html]:
    caused = run.rebalances[triggered(run.rebalances)]
    rows = [
        [
            str(label),
            _ACTIONS[str(action)],
            f"{len(own):,}",
            *(f"{date:%Y-%m-%d}" for date in own["date"].iloc[[0, -1]]),
            f"{own['turnover'].sum():.1%}",
        ]
        for (label, action), own in caused.groupby(["trigger", "action"])
    ]
    acted = set(caused["trigger"])
    labels = run.description.strategy.get("triggers", ())
    rows += [[label, "Nothing", "0", "", "", ""] for label in labels if label not in acted]
    header = ["Trigger", "What it did", "Times", "First", "Last", "Turnover"]
    note = (
        "Turnover is the total one-way turnover, as a share of NAV. If several triggers fire on "
        "one day, only the first is counted here. The Rebalances section gives each decision's "
        "reasons."
    )
    return [panel("Triggered decisions", note, table(header, rows, 2), wide=True)] * bool(rows)
