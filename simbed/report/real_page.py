"""The tables, the notes and the plot of `simbed bench real`."""

from typing import Any

from simbed.report.dots import dots
from simbed.report.page import Figure
from simbed.report.tables import Table, figure

_HEADINGS = {
    "ate_pos": "ATE m", "ate_pos_over_other": "over the best other", "rpe_pos": "RPE m", "vel_nees": "velocity NEES",
    "inside_3_sigma": "inside 3σ %",
}  # fmt: skip


def tables(summary: dict[str, Any]) -> list[Table]:
    """The ranking, and then each recording."""
    keys = ("ate_pos_over_leader", "ate_pos_over_other", "ate_pos_over_other_worst", "worst_recording")
    rows = [
        [name, f"{entry['finished']} of {entry['recordings']}", *(figure(entry[key]) for key in keys)]
        for name, entry in summary["estimators"].items()
    ]
    found = [Table("Ranking by ATE", ["", "finished", "over the leader", "over the best other", "worst", "in"], rows)]
    for title, recording in summary["recordings"].items():
        entries = {name: entry for name in summary["estimators"] if (entry := recording["estimators"].get(name))}
        if recording["climb"] is None:
            rows = [[name, *(_cell(entry, key, recording) for key in _HEADINGS)] for name, entry in entries.items()]
            found.append(Table(title, ["", *_HEADINGS.values()], rows))
        else:
            rows = [
                [name, "yes" if entry["status"] == "ok" else entry["status"], figure(entry["climb"])]
                for name, entry in entries.items()
            ]
            headings = ["", "finished", f"climb m (about {recording['climb']:.2f} is right)"]
            found.append(Table(f"{title}, which is not ranked", headings, rows))
    return found


def _cell(entry: dict[str, Any], key: str, recording: dict[str, Any]) -> str:
    if key in recording["cannot_judge"]:
        return ""
    if key == "ate_pos" and entry["status"] != "ok":
        return entry["status"]
    return f"{100 * entry[key]:.0f}" if key == "inside_3_sigma" and entry[key] is not None else figure(entry[key])


def notes(summary: dict[str, Any]) -> list[str]:
    """What each recording's truth can judge, and then each failure."""
    truths, failures = [], []
    for title, recording in summary["recordings"].items():
        blank = [f" The {_HEADINGS[key]} is left blank, as {why}." for key, why in recording["cannot_judge"].items()]
        truths.append(f"The truth of {title}: {recording['truth']}{''.join(blank)}")
        failures += [
            f"On {title}, {name} failed: {entry['error']}"
            for name, entry in recording["estimators"].items()
            if "error" in entry
        ]
    return truths + failures


def plots(summary: dict[str, Any]) -> list[Figure]:
    """Each estimator's errors, recording by recording. There is none without a truth."""
    rows = {title: each["estimators"] for title, each in summary["recordings"].items() if each["climb"] is None}
    panels = {"ATE, m": "ate_pos_counted", "RPE over 1 s, m": "rpe_pos"}
    caption, names = "A cross is a failure, at what it counts as.", list(summary["estimators"])
    return [dots("Errors by recording", caption, rows, names, panels, lambda e: e["status"] != "ok")] if rows else []
