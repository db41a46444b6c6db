"""Plotly figures as plain JSON, in one style."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from html import escape, unescape
from typing import Any

import numpy as np

from steelyard.report.markup import Html, json_block, panel, tag

Json = dict[str, Any]

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
)
INK, GREY = "#1c2530", "#6f7a86"
LEGS = {"long": (BLUE, "solid"), "short": (ORANGE, "dash"), "cash": (GREY, "dot")}
_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, AMBER)
_DASHES = ("solid", "dash", "dot", "dashdot")
_RULE = "#e6e9ed"
_FONT = "system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif"
PERCENT = {"tickformat": ".4~%", "hoverformat": ".2%"}


@dataclass(frozen=True)
class Chart:
    title: str
    note: str  # says the unit
    traces: Sequence[Json]
    x: Json = field(default_factory=dict)  # the axes' own settings
    y: Json = field(default_factory=dict)
    layout: Json = field(default_factory=dict)
    height: int = 240
    wide: bool = False

    def figure(self) -> Json:
        axis = {"automargin": True, "gridcolor": _RULE, "zerolinecolor": "#aab2bb", "ticks": ""}
        layout = {
            "height": self.height,
            "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
            "font": {"family": _FONT, "size": 12, "color": "#4a5561"},
            "paper_bgcolor": "#fff",
            "plot_bgcolor": "#fff",
            "showlegend": False,  # the page's own legend wraps on a phone
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "xaxis": {**axis, "showgrid": False, "ticklabelstandoff": 6, **self.x},
            "yaxis": {**axis, "ticklabelstandoff": 6, **self.y},
        }
        return {"data": list(self.traces), "layout": layout | self.layout}

    def html(self) -> Html:
        """Nothing, if there is nothing to draw."""
        if not self.traces:
            return Html()
        named = [*self.traces, *self.layout.get("shapes", ())]
        keys = [_key(item) for item in named if "name" in item and item.get("showlegend", True)]
        return panel(
            self.title,
            self.note,
            tag("p.legend", *keys) if keys or not self.wide else "",
            tag(
                "div.plot",
                style=f"height:{self.height}px",
                role="img",
                **{"aria-label": self.title},
            ),
            json_block(_compact(self.figure())),
            wide=self.wide,
        )


def label(text: object) -> str:
    """Plotly reads tags in any label, and shows entities as their characters."""
    return escape(str(text), quote=False)


def labels(texts: Iterable[object]) -> list[str]:
    return [label(text) for text in texts]


def days(dates: Any) -> list[str]:
    return np.datetime_as_string(np.asarray(dates, dtype="datetime64[D]")).tolist()


def numbers(values: Any, decimals: int = 4) -> list[Any]:
    """JSON has no NaN, and plotly draws null as a gap."""
    rounded = np.round(np.asarray(values, dtype=float), decimals)
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload]


def style(index: int) -> tuple[str, str]:
    """A colour and a dash, for each of many lines."""
    turn, place = divmod(index, len(_COLOURS))
    return _COLOURS[place], _DASHES[(place + turn) % len(_DASHES)]


def line(
    name: str, x: list[Any], y: list[Any], colour: str, dash: str = "solid", **more: Any
) -> Json:
    return {
        "type": "scatter",
        "mode": "lines" if len(x) > 2 else "lines+markers",
        "name": label(name),
        "x": x,
        "y": y,
        "line": {"color": colour, "dash": dash, "width": 1.6},
        **more,
    }


def bars(name: str, x: list[Any], y: list[Any], colour: str, **more: Any) -> Json:
    return {"type": "bar", "name": label(name), "x": x, "y": y, "marker": {"color": colour}, **more}


def heatmap(x: list[Any], y: list[str], shares: np.ndarray) -> Json:
    """Shares in one hue, which also reads in grey."""
    return {
        "type": "heatmap",
        "x": x,
        "y": y,
        "z": numbers(shares),
        "zmin": 0,
        "zmax": float(np.nanmax(shares)),
        "colorscale": [[0, "#f4f8fb"], [0.5, "#4f9fd0"], [1, "#08365c"]],
        "colorbar": {"thickness": 8, "tickformat": ".0%", "outlinewidth": 0, "xpad": 4},
        "ygap": 1,
        "hoverongaps": False,
        "hovertemplate": "%{y}, %{x}: %{z:.1%}<extra></extra>",
    }


def categories() -> Json:
    """An axis of names from the top down, even if they look like numbers."""
    return {"type": "category", "autorange": "reversed", "showgrid": False, "dtick": 1}


def dates_axis(dates: Any) -> Json:
    """If the dates are few, the ticks are on them."""
    axis: Json = {"type": "date", "hoverformat": "%Y-%m-%d"}
    if len(dates) <= 5:
        return axis | {
            "tickvals": days(dates),
            "tickformat": "%-d %b<br>%Y",
            "ticklabeloverflow": "allow",
        }
    # With the year beside each month, a phone has to slant the labels, and then cuts them off.
    months = {"dtickrange": ["M1", "M6"], "value": "%b\n%Y"}
    return axis | {"tickformatstops": [months], "tickangle": 0}


def _compact(figure: Json) -> Json:
    """Lines that share their dates have them written once."""
    traces = figure["data"]
    dates = traces[0].get("x")
    if dates is None or any(trace.get("x") is not dates for trace in traces):
        return figure
    bare = [{key: value for key, value in trace.items() if key != "x"} for trace in traces]
    return {**figure, "data": bare, "dates": dates}


def _key(item: Json) -> Html:
    if item.get("mode", "").startswith("lines"):
        colour, shape = item["line"]["color"], "line." + item["line"]["dash"]
    elif item.get("mode") == "markers":
        colour, shape = item["marker"]["color"], "point"
    else:
        colour, shape = item.get("fillcolor") or item["marker"]["color"], "block"
    return tag("span", tag(f"i.{shape}", style=f"color:{colour}"), unescape(item["name"]))
