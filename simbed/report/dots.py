"""A benchmark's plot: a dot for each estimator in each scenario or recording."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np

from simbed.report.page import COLOURS, Figure, colour, line, stacked

Entry = dict[str, Any]
_SHAPES = ("circle", "diamond", "square")  # once the colours are used up


def dots(
    title: str, caption: str, rows: dict[str, dict[str, Entry]], names: list[str], panels: dict[str, str],
    lost: Callable[[Entry], bool],
) -> Figure:  # fmt: skip
    """`rows` has each estimator's entry by scenario, and `panels` the key to show by the title of its axis."""
    traces: dict[str, list[dict[str, Any]]] = {label: [] for label in panels}
    for k, name in enumerate(names):
        entries, shape = [row.get(name, {}) for row in rows.values()], _SHAPES[k // len(COLOURS) % len(_SHAPES)]
        x = np.arange(len(rows)) + 0.5 * ((k + 0.5) / len(names) - 0.5)  # apart, so that equals do not hide each other
        crossed = np.array([bool(entry) and lost(entry) for entry in entries])
        for label, key in panels.items():
            y = np.array([entry.get(key) for entry in entries], float)
            for symbol, shown in ((shape, ~crossed), ("x", crossed)):
                look = {"mode": "markers", "marker": {"size": 7, "color": colour(k), "symbol": symbol}}
                traces[label] += [line(name, x[shown], y[shown], colour(k)) | look] * bool(shown.any())
    ticks = {"tickvals": list(range(len(rows))), "ticktext": list(map(html.escape, rows)), "automargin": True}
    log = {"type": "log", "dtick": "D2", "tickformat": "~g"}
    axes = {"xaxis": ticks | {"zeroline": False, "range": [-0.6, len(rows) - 0.4]}, "yaxis": log, "yaxis2": log}
    return stacked(title, caption, traces, "", height=750, **axes)
