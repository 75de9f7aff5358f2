"""Which of a scenario's expectations a command can check.

One that it cannot is refused before anything runs. But a scenario's file serves many commands and options, so one in it
that is meant for others is let through, and the output says that it was not checked, and why.
"""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simbed.analysis.metrics import SWEEP_METRICS
from simbed.errors import BROKEN, InputError
from simbed.logs.folder import SUMMARY
from simbed.registry import Kind
from simbed.scenario.expect import judge
from simbed.scenario.file import STAGES, with_changes
from simbed.scenario.schema import Scenario


class Gap(NamedTuple):
    """Why a figure will be missing."""

    reason: str
    keys: tuple[str, ...] | None = None  # those which, changed by an option, excuse it; None if it needs no excuse


def _top(key: str) -> str:
    return key.replace("[", ".").partition(".")[0].strip("\"'")


def given_in(changes: Mapping[str, Any]) -> list[str]:
    """The keys of the expectations that a command's options set."""
    own = {key: value for key, value in changes.items() if _top(key) == "expect"}
    return list(with_changes({"expect": {}}, own, "--set")["expect"])


def screen(scenario: Scenario, changes: Mapping[str, Any], gap_of: Callable[[str], Gap | None]) -> dict[str, str]:
    """The reason for each expectation that will not be checked. `changes` are those of the command's options."""
    given, changed, source = given_in(changes), set(map(_top, changes)), Path(scenario.source)
    saved = source.name == "scenario.toml" and any(source.with_name(name).exists() for name in (SUMMARY, "trials.db"))
    reasons = {}
    for key in scenario.expect:
        if (gap := gap_of(key)) is None:
            continue
        if key in given or not (gap.keys is None or saved or changed & set(gap.keys)):
            raise InputError(
                f"{scenario.source}: expect.{key}: cannot be checked, as {gap.reason}. Change or remove it."
            )
        reasons[key] = gap.reason
    return reasons


def subject(key: str) -> tuple[Kind, str, str] | None:
    """The stage, the name and the figure of the estimator that a key is about, if it is about one."""
    owner, _, metric = key.rpartition(".")
    stage, _, name = owner.partition(".")
    if not owner or owner == "control" or stage == "odometry":
        return None
    if name and stage in ("com", "contact"):
        return "com" if stage == "com" else "contact", name, metric
    return "estimator", owner, metric


def gap_in_a_run(key: str, scenario: Scenario, running: Mapping[Kind, Collection[str]]) -> Gap | None:
    """For one run of a scenario, with the names of the estimators that are `running` in each stage."""
    if key in BROKEN or ((about := subject(key)) and about[2] in SWEEP_METRICS):
        return Gap("only a sweep gives this figure")
    if about is not None:
        kind, name, _ = about
        return None if name in running[kind] else Gap(f"{name} is neither `{kind}` nor among `{STAGES[kind]}`")
    sensors = scenario.sensors
    if key.startswith("odometry."):
        _, name, metric = key.split(".")
        if (sensor := getattr(sensors, name)) is None:
            return Gap(f"there is no [sensors.{name}]", ("sensors",))
        if metric == "degenerate" and sensor.source == "synthetic":
            return Gap(f"sensors.{name}.source is synthetic", ("sensors",))
    if key in ("clearance", "touched") and not sensors.perceives():
        return Gap("there is scenery only with a camera or a scanner", ("sensors",))
    if key == "goal_distance" and not scenario.goal:
        return Gap("there is no [[goal]]", ("goal",))
    if key == "off_line" and not any(command.hold_line for command in scenario.command):
        return Gap("no [[command]] has hold_line", ("command",))
    return None


def none_checked(scenario: Scenario, changes: Mapping[str, Any], command: str) -> list[dict[str, Any]]:
    """The verdicts of a command that has no use for expectations."""
    return judge(scenario.expect, {}, screen(scenario, changes, lambda key: Gap(f"{command} takes no expectations")))


def gap_in_counts(key: str, command: str, drivers: Collection[str], figures: Collection[str] = BROKEN) -> Gap | None:
    """For a command that gives only these `figures` of each of its `drivers`, and the totals of broken trials."""
    about = subject(key)
    if key in BROKEN or (about and about[0] == "estimator" and about[1] in drivers and about[2] in figures):
        return None
    return Gap(f"{command} checks only these, of the estimators that drive: {', '.join(figures)}")
