"""A page that works offline: text, tables and Plotly figures in one file."""

import html
import importlib.metadata
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simbed.kernels import Array
from simbed.logs.folder import write_whole
from simbed.report.tables import Table

COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#7b3294",
    "#8c564b",
    "#999933",
    "#882255",
)
TRUE_COLOUR = "#222222"

Trace = dict[str, Any]

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto; padding: 0 1em }
h2 { font-size: 1.15em; margin: 1.6em 0 .2em } p { margin: .2em 0 } div.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left }
"""
_DRAW = """
for (const data of document.querySelectorAll("script[type='application/json']")) {
  const figure = JSON.parse(data.textContent);
  Plotly.newPlot(data.previousElementSibling, figure.data, figure.layout, {responsive: true, displaylogo: false});
}
"""


class Figure(NamedTuple):
    """A Plotly figure under a heading and a sentence that says how to read it."""

    title: str
    caption: str
    data: list[Trace]
    layout: dict[str, Any]


def colour(index: int) -> str:
    """The colour of the estimator at this place in a summary."""
    return COLOURS[index % len(COLOURS)]


def numbers(values: Array | Sequence[float | None]) -> list[float | None]:
    """Values as JSON holds them, with null for a gap."""
    array = np.asarray(values, float)
    return np.where(np.isfinite(array), array.round(6), None).tolist()  # type: ignore[call-overload]


def line(name: str, x: Any, y: Any, color: str, group: str = "", **style: Any) -> Trace:
    """A line. Those of one `group` are switched on and off together."""
    text = html.escape(name)  # Plotly reads tags in names
    look = {"color": color, "width": 1.3} | style
    return {
        "name": text,
        "legendgroup": group or text,
        "x": numbers(x),
        "y": numbers(y),
        "mode": "lines",
        "line": look,
    }


def stacked(title: str, caption: str, panels: dict[str, list[Trace]], x_title: str, **layout: Any) -> Figure:
    """Panels above one another on one x axis, by the title of their y axis."""
    data, seen, count = [], set(), len(panels)
    for index, (label, traces) in enumerate(panels.items()):
        axis = str(index + 1) if index else ""
        domain = [(count - index - 1) / count, (count - index - 0.1 * (count > 1)) / count]
        layout[f"yaxis{axis}"] = {"title": {"text": html.escape(label)}, "domain": domain} | layout.get(
            f"yaxis{axis}", {}
        )
        for trace in traces:
            data.append(trace | {"yaxis": f"y{axis}", "showlegend": trace["legendgroup"] not in seen})
            seen.add(trace["legendgroup"])
    layout["xaxis"] = {"title": {"text": x_title}, "anchor": f"y{count if count > 1 else ''}"} | layout.get("xaxis", {})
    return Figure(title, caption, data, {"height": max(260, 90 + 150 * count), "showlegend": True} | layout)


def polar(title: str, caption: str, angles: Array, rings: dict[str, list[float]], more: Sequence[Trace] = ()) -> Figure:
    """A closed line through each ring's radii, seen from above with +x up."""
    data = []
    for index, (name, radii) in enumerate(rings.items()):
        known = np.flatnonzero(np.isfinite(radii))
        closed = np.r_[known, known[:1]]
        trace = line(name, np.degrees(angles[closed]), np.array(radii)[closed], colour(index), width=2)
        data.append({"theta": trace.pop("x"), "r": trace.pop("y"), **trace})
    layout = {"height": 560, "polar": {"angularaxis": {"rotation": 90}, "radialaxis": {"rangemode": "tozero"}}}
    return Figure(title, caption, [trace | {"type": "scatterpolar"} for trace in (*data, *more)], layout)


def write_page(path: Path, title: str, lines: list[str], parts: Sequence[Table | Figure]) -> None:
    """Write the page. All text is escaped, so names from users' files stay text."""
    body = [f"<h1>{html.escape(title)}</h1>", *(f"<p>{html.escape(text)}</p>" for text in lines)]
    for part in parts:
        body.append(f"<h2>{html.escape(part.title)}</h2>")
        if isinstance(part, Table):
            rows = [_row("th", part.headings), *(_row("td", row) for row in part.rows)]
            body.append(f'<div class="table"><table>{"".join(rows)}</table></div>')
        else:
            layout = {"margin": {"t": 30, "b": 50, "l": 70, "r": 10}} | part.layout
            figure = json.dumps({"data": part.data, "layout": layout}, separators=(",", ":")).replace("<", "\\u003c")
            body.append(
                f'<p>{html.escape(part.caption)}</p><div></div><script type="application/json">{figure}</script>'
            )
    # The library's file is read in place of `import plotly`, which takes longer than the rest of a report.
    plotly = importlib.metadata.distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title><style>{_STYLE}</style>'
    scripts = f"<script>{Path(str(plotly)).read_text(encoding='utf-8')}</script><script>{_DRAW}</script>"
    write_whole(
        path,
        f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(body)}{scripts}</body></html>',
    )


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
