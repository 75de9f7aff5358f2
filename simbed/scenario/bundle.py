"""The user's files that a scenario needs, packed into a job for a machine that does not have them."""

import base64
import hashlib
import importlib.util
import json
import os
from pathlib import Path
from typing import Any

import tomli_w

from simbed import sources
from simbed.errors import writing
from simbed.files import bundled, read_text, read_toml
from simbed.hardware.presets import NAMED
from simbed.robots.urdf import MAX_URDF_BYTES, SCHEMES, find_urdf
from simbed.scenario.controller_files import controller_files

_CODE_KEYS = ("estimator", "contact", "com", "controller")
_BINARY = "\0"  # before a file's bytes in Base64; no text file begins with it


def strings(value: Any) -> list[str]:
    """The strings in a value, which may be a draw among several."""
    if isinstance(value, dict | list):
        return [text for item in (value.values() if isinstance(value, dict) else value) for text in strings(item)]
    return [value] if isinstance(value, str) else []


def pack(table: dict[str, Any], estimators: list[str]) -> dict[str, dict[str, str]]:
    """For each name in the scenario that stands for a file, the text of the files behind it, that one first."""
    files: dict[str, dict[str, str]] = {}
    for name in set(strings(table.get("robot"))) - bundled("models").keys():
        robot = read_toml(Path(name))
        files[name] = {Path(name).name: ""}
        for model in _model_of(Path(name)):
            files[name]["model.urdf"], robot["urdf"] = read_text(model, MAX_URDF_BYTES), "model.urdf"
        files[name][Path(name).name] = tomli_w.dumps(robot)
    for name in set(strings(table.get("sensors", {}).get("imu", {}).get("preset"))) - bundled("models/sensors").keys():
        files[name] = {"imu.toml": tomli_w.dumps(read_toml(Path(name)))}
    for name in set(strings(table.get("hardware", {}).get("preset"))) - set(NAMED):
        files[name] = {"hardware.toml": tomli_w.dumps(read_toml(Path(name)))}
    for name, paths in controller_files(table).items():
        files[name] = {path.name: _BINARY + base64.b64encode(path.read_bytes()).decode() for path in paths}
    for spec, path in code_files(table, estimators).items():
        files[spec] = {path.name: importlib.util.decode_source(path.read_bytes())}
    return files


def code_files(table: dict[str, Any], estimators: list[str]) -> dict[str, Path]:
    """The file of each estimator or controller that is in one of its own."""
    specs = [*estimators, *strings([table.get(key) for key in _CODE_KEYS])]
    return {spec: path for spec in specs if (path := _code_of(spec.rpartition(":")[0])) is not None}


def model_files(table: dict[str, Any]) -> list[Path]:
    """The user's robot files with their models, and the user's hardware, IMU and controller's files."""
    robots = list(map(Path, set(strings(table.get("robot"))) - bundled("models").keys()))
    presets = strings([table.get("hardware", {}).get("preset"), table.get("sensors", {}).get("imu", {}).get("preset")])
    own = set(presets) - set(NAMED) - bundled("models/sensors").keys()
    named = [path for paths in controller_files(table).values() for path in paths]
    return [*robots, *(path for robot in robots for path in _model_of(robot)), *map(Path, own), *named]


def watch(table: dict[str, Any]) -> None:
    """Have the files that a scenario names noted as used. A parameter may name one, such as a network's weights."""
    sources.note(model_files(table), is_input=True)
    sources.note(filter(os.path.isfile, strings([table.get("estimators"), table.get("controllers")])))


def _model_of(robot: Path) -> list[Path]:
    """A robot file's URDF, unless that comes from a package."""
    source = str(read_toml(robot).get("urdf"))
    return [] if source.partition(":")[0] in SCHEMES else [find_urdf(source, robot.parent)]


def _code_of(place: str) -> Path | None:
    """The file of `file.py`, or of a lone module that is not installed. Packages must be installed on every machine."""
    if place.endswith(".py"):
        return Path(place)
    spec = importlib.util.find_spec(place) if place and "." not in place else None
    lone = spec and spec.origin and spec.submodule_search_locations is None and "site-packages" not in spec.origin
    return Path(str(spec.origin)) if spec and lone and str(spec.origin).endswith(".py") else None


def digest(value: Any) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def unpack(job: dict[str, Any], scratch: Path) -> dict[str, Any]:
    """The job, with its `files` written under `scratch` and its names pointing there."""
    places = {}
    for name, files in job.get("files", {}).items():
        folder = scratch / digest(files)
        if not folder.is_dir():
            with writing(folder):
                (unfinished := folder.with_suffix(".part")).mkdir(exist_ok=True)
                for file, text in files.items():
                    content = base64.b64decode(text[1:]) if text.startswith(_BINARY) else text.encode()
                    (unfinished / Path(file).name).write_bytes(content)
                unfinished.rename(folder)
        first = folder / next(iter(files))
        places[name] = f"{first}:{name.rpartition(':')[2]}" if first.suffix == ".py" else str(first)

    def moved(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: moved(item) for key, item in value.items()}
        return list(map(moved, value)) if isinstance(value, list) else places.get(value, value)

    return job | {"table": moved(job["table"]), "changes": moved(job["changes"])}
