"""Reading a scenario file, with the caller's changes, and resolving it for a seed."""

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, Generic, TypeVar

import tomli_w

from simbed import registry
from simbed.analysis.control import CONTROL_METRICS
from simbed.analysis.metrics import BASE_METRICS, COM_METRICS, SWEEP_METRICS
from simbed.errors import BROKEN, InputError, suggest
from simbed.files import bundled, locate, read_toml
from simbed.hardware.config import Hardware
from simbed.hardware.presets import NAMED, preset_file
from simbed.scenario import draws, expect
from simbed.scenario.controller_files import with_files_moved
from simbed.scenario.overrides import assign
from simbed.scenario.robot_defaults import with_robot_defaults
from simbed.scenario.schema import Estimation, Scenario
from simbed.settings import SettingError, Settings, validate

Schema = TypeVar("Schema", bound=Estimation)
Source = str | Path | Mapping[str, Any]
Named = str | type  # an estimator: its name, module:Class, file.py:Class, or the class itself

# Each kind of part, whose name is also its key, and the key that lists its shadows.
STAGES: dict[registry.Kind, str] = {
    "estimator": "shadows",
    "contact": "contact_shadows",
    "com": "com_shadows",
}


@contextmanager
def blaming(source: object, key: str = "") -> Iterator[None]:
    """Put the file, and the key if one is given, in front of the errors raised inside."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"{source}: {error.key}: {error}") from None
    except InputError as error:
        if not key:
            raise
        raise InputError(f"{source}: {key}: {error}") from None


class ScenarioFile(Generic[Schema]):
    """A scenario whose draws are still open. Making one checks all that can be checked without the robot."""

    def __init__(self, schema: type[Schema], table: dict[str, Any], source: str, checked: bool = False) -> None:
        """`checked` says that the ends of the draws need not be tried again."""
        self.schema, self.table, self.source, self.seed = schema, table, source, table.get("seed", 1)
        with blaming(source):
            for extreme in () if checked else draws.extremes(table):
                self._validate(extreme)
        if isinstance(self.seed, dict):
            raise InputError(f"{source}: seed: cannot be drawn, since draws come from it. Give a whole number.")

    def resolve(self, seed: int | None = None) -> tuple[Schema, dict[str, Any]]:
        """The scenario that a seed gives, and its drawn values by key."""
        seed = self.seed if seed is None else seed
        with blaming(self.source):
            table, drawn = draws.resolve(self.table | {"seed": seed}, seed)
            return self._validate(table), drawn

    def changed(self, changes: Mapping[str, Any]) -> "ScenarioFile[Schema]":
        """The same file with some dotted keys set."""
        return ScenarioFile(self.schema, with_changes(self.table, changes, self.source), self.source)

    def _validate(self, table: dict[str, Any]) -> Schema:
        scenario = validate(self.schema, table, self.source)
        with blaming(self.source, "robot"):
            robot = locate(scenario.robot, "models", "robot")
        if isinstance(scenario, Scenario) and (filled := with_robot_defaults(table, robot)) is not table:
            scenario = validate(self.schema, filled, self.source)
        scenario._source = self.source
        with blaming(self.source, "sensors.imu.preset"):
            scenario.sensors.imu.figures()
        validate(Hardware, getattr(scenario, "hardware", None) or {}, self.source, "hardware")
        _check_parts(scenario)
        return scenario


def open_scenario(source: Source, changes: Mapping[str, Any] | None = None) -> ScenarioFile[Scenario]:
    """A bundled scenario, a file or a dict of tables, with `changes` made by dotted key."""
    changes = changes or {}
    if isinstance(source, Mapping):
        return ScenarioFile(Scenario, with_changes(dict(source), changes, "scenario"), "scenario")
    path = locate(source, "scenarios", "scenario")
    table = read_toml(path)
    with blaming(path):
        for key in {*STAGES, *STAGES.values(), "controller"} - changes.keys():
            _refuse_code(table.get(key), key)
        if "sweep.estimators" not in changes:
            _refuse_code(table.get("sweep"), "sweep.estimators")
    table = anchored_table(table, path.parent)
    return ScenarioFile(Scenario, with_changes(table, changes, str(path)), str(path))


def changes_from(
    settings: Mapping[str, Any] | None,
    shadows: Sequence[Named] | str | None = None,
    **keys: Named | Path | int | None,
) -> dict[str, Any]:
    """The changes that a command's options stand for."""
    given = dict(settings or {}) | {key: value for key, value in keys.items() if value is not None}
    changes = {key: _spelt(value) for key, value in given.items()}
    if shadows is not None:
        changes["shadows"] = [name for name in split_names(shadows) if name != "none"]
    return changes


def _spelt(value: Any) -> Any:
    """A class or a path as the command line would name it."""
    if isinstance(value, type):
        return f"{value.__module__}:{value.__name__}"
    return str(value) if isinstance(value, Path) else value


def split_names(names: Sequence[Named] | Named) -> list[str]:
    """Names given as a list or with commas between them, each once."""
    parts = names.split(",") if isinstance(names, str) else map(_spelt, [names] if isinstance(names, type) else names)
    return list(dict.fromkeys(part.strip() for part in parts if part.strip()))


def to_toml(scenario: Estimation) -> str:
    """The scenario with every default filled in."""
    return tomli_w.dumps(anchored_table(scenario.model_dump(exclude_none=True, exclude={"sweep", "search"})))


def anchored_table(table: dict[str, Any], beside: Path = Path()) -> dict[str, Any]:
    """A copy in which the names of files, which are relative to `beside`, are absolute."""
    table = copy.deepcopy(table)
    if "robot" in table:
        table["robot"] = _anchored(table["robot"], "models", beside)
    imu = table["sensors"].get("imu") if isinstance(table.get("sensors"), dict) else None
    if isinstance(imu, dict) and "preset" in imu:
        imu["preset"] = _anchored(imu["preset"], "models/sensors", beside)
    if isinstance(hardware := table.get("hardware"), dict) and "preset" in hardware:
        hardware["preset"] = _anchored(hardware["preset"], None, beside)
    if "controllers" in table:
        table["controllers"] = with_files_moved(table, lambda path, *_: os.path.abspath(path), beside)
    return table


def parameters(part: Any, tables: Mapping[str, Any], name: str, section: str, source: str) -> list[Any]:
    """What a class is given after its first argument: its `Params`, if it has any."""
    params = validate(getattr(part, "Params", Settings), tables.get(name, {}), source, f"{section}.{name}")
    return [params] if hasattr(part, "Params") else []


def with_changes(table: dict[str, Any], changes: Mapping[str, Any], source: str) -> dict[str, Any]:
    """A copy of a scenario's tables with some dotted keys set."""
    table = copy.deepcopy(table)
    if isinstance(table.get("expect"), dict):
        table["expect"] = expect.flatten(table["expect"])
    with blaming(source):
        for key, value in changes.items():
            assign(table, key, copy.deepcopy(value))
    if isinstance(table.get("expect"), dict):
        table["expect"] = expect.flatten(table["expect"])
    if isinstance(sensors := table.get("sensors"), dict):
        for name in ("vo", "lo", "height_scan"):  # `vo = false` takes the sensor away
            if isinstance(sensors.get(name), bool) and sensors.pop(name):
                sensors[name] = {}
    return table


def _anchored(name: Any, folder: str | None, beside: Path) -> Any:
    """A file's name made absolute, since it is relative to the scenario. Bundled names stay as they are.

    With no `folder` it is a hardware preset.
    """
    if isinstance(name, dict):
        return {key: _anchored(value, folder, beside) for key, value in name.items()}
    if isinstance(name, list):
        return [_anchored(value, folder, beside) for value in name]
    if not isinstance(name, str) or name in (bundled(folder) if folder else NAMED):
        return name
    try:
        return str((locate(name, folder, "file", beside) if folder else preset_file(name, beside)).resolve())
    except InputError:
        return name  # validation will say so, and name the key


def _refuse_code(value: Any, key: str) -> None:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_code(item, key)
    elif isinstance(value, str) and ":" in value:
        flag = {"estimator": "--estimator ", "sweep.estimators": "--estimator ", "shadows": "--shadow "}.get(
            key, f"--set {key}="
        )
        raise SettingError(key, f"a file may hold registered names only. To run this code, pass {flag}{value}")


def _check_parts(scenario: Estimation) -> None:
    """Check the names of estimators and the controller, their parameters, and the expectations about them."""
    source = scenario.source
    known: dict[registry.Kind, dict[str, str]] = {}
    kinds: list[registry.Kind] = [*STAGES, "controller"] if isinstance(scenario, Scenario) else [*STAGES]
    for kind in kinds:
        known[kind] = {name: name for name in registry.registered(kind)}
        shadows = [(STAGES[kind], spec) for spec in getattr(scenario, STAGES[kind])] if kind in STAGES else []
        if kind == "estimator" and isinstance(scenario, Scenario):
            shadows += [("sweep.estimators", spec) for spec in scenario.sweep.estimators]
        for key, spec in [(kind, getattr(scenario, kind)), *shadows]:
            with blaming(source, key) if ":" not in spec else nullcontext():  # a file never names code
                if spec == "all" and key.endswith("shadows"):
                    continue
                registry.find(kind, spec)
                if known[kind].setdefault(registry.label(spec), spec) != spec:
                    raise InputError(f"two of them are called '{registry.label(spec)}'. Rename the class.")
    for section, members in (("estimators", kinds[:3]), ("controllers", kinds[3:])):
        owners = {name: (kind, spec) for kind in members[::-1] for name, spec in known[kind].items()}
        for name in (tables := getattr(scenario, section, {})):
            if name not in owners:
                raise InputError(f"{source}: {section}.{name}: unknown name. {suggest(name, owners)}")
            parameters(registry.find(*owners[name]), tables, name, section, source)
    figures = ["fell", *BROKEN, *expect.OVERALL, *(f"control.{key}" for key in CONTROL_METRICS)]
    figures += [f"odometry.{name}.{key}" for name in ("vo", "lo") for key in ("ate_pos", "drift_pct", "degenerate")]
    figures += [f"{name}.{metric}" for name in known["estimator"] for metric in BASE_METRICS + SWEEP_METRICS]
    figures += [f"com.{name}.{metric}" for name in known["com"] for metric in COM_METRICS]
    expect.check(scenario.expect, figures + [f"contact.{name}.accuracy" for name in known["contact"]])
