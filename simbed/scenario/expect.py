"""`[expect]`: what a summary must show."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from simbed.errors import BROKEN, suggest
from simbed.settings import SettingError

MISSED = "MISSED"  # the verdict on a paper's claim that fails for no known reason
OVERALL = ("status", "sim_time", "distance", "clearance", "touched", "goal_distance", "off_line")
_STATUSES = ("ok", "fell", "diverged", *BROKEN)


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The expectations by dotted key, whether or not the file put that key in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and not value.keys() & {"min", "max"} and prefix.count(".") < 5:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def check(expect: Mapping[str, Any], known: Collection[str]) -> None:
    """Raise `SettingError` unless every expectation is well formed and about one of the `known` figures."""
    for key, wanted in expect.items():
        name = f"expect.{key}"
        if key not in known:
            raise SettingError(name, f"no such figure. {suggest(key, known)}")
        if key in ("fell", "touched"):
            if not isinstance(wanted, bool):
                raise SettingError(name, "should be true or false.")
        elif key == "status":
            if wanted not in _STATUSES:
                raise SettingError(name, f"is not a status. {suggest(str(wanted), _STATUSES)}")
        elif not isinstance(wanted, dict) or not wanted:
            raise SettingError(name, "should be bounds, such as { max = 0.03 } or { min = 1, max = 2 }.")
        else:
            for bound, value in wanted.items():
                if bound not in ("min", "max"):
                    raise SettingError(f"{name}.{bound}", f"unknown key. {suggest(bound, ['min', 'max'])}")
                if type(value) not in (int, float) or not -math.inf < value < math.inf:
                    raise SettingError(f"{name}.{bound}", f"should be a finite number; found {value!r}.")


def margin(wanted: Any, found: Any) -> float:
    """How well a figure meets an expectation: below 0 if it does not."""
    if found is None or not isinstance(wanted, dict):
        return 0.0 if found == wanted else -math.inf
    return min(found - wanted.get("min", -math.inf), wanted.get("max", math.inf) - found)


def judge(expect: Mapping[str, Any], figures: Mapping[str, Any], unchecked: Mapping[str, str]) -> list[dict[str, Any]]:
    """A verdict on each expectation. `met` is None for those that are `unchecked`; any other needs its figure."""
    return [
        {"key": key, "wanted": wanted, "found": None, "met": None, "reason": unchecked[key]}
        if key in unchecked
        else {"key": key, "wanted": wanted, "found": figures.get(key), "met": margin(wanted, figures.get(key)) >= 0}
        for key, wanted in expect.items()
    ]


def figures_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary's figures by the keys that `[expect]` uses."""
    figures = {key: summary[key] for key in OVERALL if key in summary}
    figures |= {f"control.{key}": value for key, value in summary.get("control", {}).items()}
    if "status" in summary:
        figures["fell"] = summary["status"] == "fell"
    for prefix, section in (("", "estimators"), ("com.", "com"), ("contact.", "contact"), ("odometry.", "odometry")):
        for name, metrics in summary.get(section, {}).items():
            figures |= {f"{prefix}{name}.{metric}": value for metric, value in metrics.items()}
    counts = summary.get("estimators", {}).values()
    return figures | {key: sum(each[key] for each in counts) for key in BROKEN if all(key in each for each in counts)}


def allows(expect: Mapping[str, Any], estimator: str, status: str) -> bool:
    """Whether an expectation says how many of an estimator's trials may end with this status."""
    return status in expect or f"{estimator}.{status}" in expect or expect.get("status") == status


def broken(summary: Mapping[str, Any]) -> list[tuple[str, str, int]]:
    """The estimator, the status and the count of a study's trials that crashed or hung, with no expectation of it."""
    checked = {v["key"]: v["wanted"] for v in summary.get("expect", []) if v["met"] is not None}
    return [
        (name, status, figures[status])
        for name, figures in summary.get("estimators", {}).items()
        for status in BROKEN
        if figures.get(status) and not allows(checked, name, status)
    ]


def passed(summary: dict[str, Any]) -> bool:
    """Whether every expectation was met, and nothing fell, diverged, crashed or hung that none of them allows.

    In a study of many trials, falling and diverging are results, and need no expectation. A paper's claim may be
    missed only for a known reason.
    """
    verdicts, status = summary.get("expect", []), summary.get("status", "ok")
    met = {verdict["key"]: verdict["wanted"] for verdict in verdicts if verdict["met"]}
    allowed = status in ("ok", met.get("status")) or (status == "fell" and "fell" in met)
    missed = any(claim["verdict"] == MISSED for claim in summary.get("claims", {}).values())
    return all(verdict["met"] is not False for verdict in verdicts) and allowed and not broken(summary) and not missed
