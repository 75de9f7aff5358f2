"""The tables and the plot of `simbed bench accuracy`."""

from typing import Any

from simbed.report.dots import dots
from simbed.report.page import Figure
from simbed.report.tables import Table, figure


def tables(summary: dict[str, Any]) -> list[Table]:
    """The ranking, the other figures, and the position error in each scenario."""
    ranked = summary["estimators"]
    ranking = [
        [
            name, str(e["scenarios"]), _survival(e), figure(e["ate_pos_over_leader"]),
            _within(e, "ate_pos_over_other"), figure(e["ate_pos_over_other_worst"]), figure(e["worst_scenario"]),
        ]
        for name, e in ranked.items()
    ]  # fmt: skip
    others = [
        [
            name, _within(e, "ate_pos_ratio"), figure(e["ate_pos_worst"]), _within(e, "vel_rmse_ratio"),
            _within(e, "nees"), _within(e, "step_us"),
        ]
        for name, e in ranked.items()
    ]  # fmt: skip
    cells = [[scenario, *(_cell(row.get(name)) for name in ranked)] for scenario, row in summary["scenarios"].items()]
    headings = ["", "scenarios", "survival %", "over the leader", "over the best other", "worst", "in"]
    return [
        Table("Ranking by position error, with 95 % intervals", headings, ranking),
        Table("Errors over the best in each scenario", ["", "position", "worst", "velocity", "NEES", "µs"], others),
        Table("ATE in mm, and in brackets the falls", ["", *ranked], cells),
    ]


def plot(summary: dict[str, Any]) -> Figure:
    """Each estimator's errors, scenario by scenario."""
    caption = "Geometric means, as the ranking counts them. A cross has lost runs in it."
    panels = {"ATE, m": "ate_pos_counted", "velocity, m/s": "vel_rmse_counted"}
    names = [name for name in summary["estimators"] if name != "truth"]  # whose errors of 0 would flatten the rest
    return dots(
        "Errors by scenario", caption, summary["scenarios"], names, panels, lambda e: e["survived"] < e["trials"]
    )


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
