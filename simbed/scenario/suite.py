"""The scenarios of `simbed bench accuracy`, and the parameters that its estimators run with."""

from typing import Any, NamedTuple

from simbed.files import BUNDLED, read_toml

_FOLDER = BUNDLED / "scenarios" / "accuracy"


class Suite(NamedTuple):
    """Each scenario's tables by `robot/case`, and which of them are free of faults."""

    version: int
    scenarios: dict[str, dict[str, Any]]
    fault_free: list[str]


def load_suite() -> Suite:
    """The bundled suite."""
    table = read_toml(_FOLDER / "suite.toml")
    pairs = {f"{robot}/{name}": (robot, case) for robot in table["robots"] for name, case in table["cases"].items()}
    scenarios = {
        name: _merged(_merged(table["robots"][robot], case.get("all", {})), case.get(robot, {}))
        for name, (robot, case) in pairs.items()
    }
    return Suite(table["version"], scenarios, [name for name, (_, case) in pairs.items() if case.get("fault_free")])


def tuned() -> dict[str, Any]:
    """The `[estimators]` tables that `simbed tune accuracy` found."""
    return read_toml(_FOLDER / "tuned.toml").get("estimators", {})


def _merged(table: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both = {key for key in table.keys() & changes.keys() if isinstance(table[key], dict)}
    return table | changes | {key: _merged(table[key], changes[key]) for key in both}
