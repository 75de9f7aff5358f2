"""The tables and the plot of `simbed bench accuracy`."""

import html
from typing import Any

import numpy as np

from simbed.report.page import Figure, colour, line, stacked
from simbed.report.tables import Table, figure


def tables(summary: dict[str, Any]) -> list[Table]:
    """The ranking, and the position error in each scenario."""
    ranked = summary["estimators"]
    headings = ["", "scenarios", "position", "worst", "velocity", "NEES", "survival %", "µs"]
    rows = [
        [
            name, str(e["scenarios"]), _within(e, "ate_pos_ratio"), figure(e["ate_pos_worst"]),
            _within(e, "vel_rmse_ratio"), _within(e, "nees"), _survival(e), _within(e, "step_us"),
        ]
        for name, e in ranked.items()
    ]  # fmt: skip
    cells = [[scenario, *(_cell(row.get(name)) for name in ranked)] for scenario, row in summary["scenarios"].items()]
    return [
        Table("Ranking: errors over the best in each scenario, with 95 % intervals", headings, rows),
        Table("ATE in mm, and in brackets the falls", ["", *ranked], cells),
    ]


def plot(summary: dict[str, Any]) -> Figure:
    """Each estimator's errors, scenario by scenario."""
    scenarios, panels = summary["scenarios"], {}
    for key, label in (("ate_pos", "ATE, m"), ("vel_rmse", "velocity, m/s")):
        panels[label] = [
            line(name, np.arange(len(scenarios)), [row.get(name, {}).get(key) for row in scenarios.values()], colour(k))
            | {"mode": "markers", "marker": {"size": 8, "color": colour(k)}}
            for k, name in enumerate(summary["estimators"])
        ]
    ticks = {"tickvals": list(range(len(scenarios))), "ticktext": list(map(html.escape, scenarios)), "automargin": True}
    log = {"type": "log"}
    return stacked("Errors by scenario", "Geometric means.", panels, "", xaxis=ticks, yaxis=log, yaxis2=log, height=750)


def _within(entry: dict[str, Any], key: str) -> str:
    low, high = entry[f"{key}_low"], entry[f"{key}_high"]
    return figure(entry[key]) + ("" if low is None else f" ({figure(low)} to {figure(high)})")


def _survival(entry: dict[str, Any]) -> str:
    if not entry["trials"]:
        return figure(None)
    shares = entry["survived"] / entry["trials"], entry["survival_low"], entry["survival_high"]
    return "{:.0f} ({:.0f} to {:.0f})".format(*(100 * share for share in shares))


def _cell(entry: dict[str, Any] | None) -> str:
    if entry is None:
        return ""
    falls = entry["trials"] - entry["survived"]
    return figure(entry["ate_pos"] and 1e3 * entry["ate_pos"]) + f" ({falls})" * bool(falls)
