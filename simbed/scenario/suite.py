"""The scenarios of `simbed bench accuracy`, and the parameters that its estimators run with."""

from pathlib import Path
from typing import Any, NamedTuple

from simbed.errors import InputError
from simbed.files import BUNDLED, read_toml

LATEST = 2
_FOLDER = BUNDLED / "scenarios" / "accuracy"


class Suite(NamedTuple):
    """Each scenario's tables by `robot/case`, which of them are free of faults, and which are tuned on."""

    version: int
    scenarios: dict[str, dict[str, Any]]
    fault_free: list[str]
    tuning: list[str]
    proving: list[dict[str, Any]]  # the scenarios in which tuned values must keep the robot up


def load_suite(version: int = LATEST) -> Suite:
    """A version of the bundled suite."""
    table = read_toml(_file("suite", version))
    robots = {robot: _merged(table.get("common", {}), own) for robot, own in table["robots"].items()}
    pairs = {f"{robot}/{name}": (robot, case) for robot in robots for name, case in table["cases"].items()}
    scenarios = {
        name: _merged(_merged(robots[robot], case.get("all", {})), case.get(robot, {}))
        for name, (robot, case) in pairs.items()
    }
    fault_free = [name for name, (_, case) in pairs.items() if case.get("fault_free")]
    proving = table.get("proving", {})
    hardest = [_merged(scenarios[name], proving["all"]) for name in proving.get("scenarios", [])]
    return Suite(table["version"], scenarios, fault_free, table.get("tuning", list(scenarios)), hardest)


def tuned(version: int = LATEST) -> dict[str, Any]:
    """The `[estimators]` tables that `simbed tune accuracy` found for a version of the suite."""
    return read_toml(_file("tuned", version)).get("estimators", {})


def _file(stem: str, version: int) -> Path:
    if type(version) is not int or not 1 <= version <= LATEST:
        raise InputError(f"--suite: should be a version from 1 to {LATEST}; found {version!r}.")
    return _FOLDER / (f"{stem}.toml" if version == LATEST else f"{stem}-{version}.toml")


def _merged(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both = {
        key for key in table.keys() & changes.keys() if isinstance(table[key], dict) and isinstance(changes[key], dict)
    }
    return table | changes | {key: _merged(table[key], changes[key]) for key in both}
