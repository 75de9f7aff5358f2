"""`simbed list`: what can be named."""

import inspect

from simbed import registry
from simbed.errors import InputError
from simbed.files import bundled, description

_FOLDERS = {"Scenarios": "scenarios", "Robots": "models", "IMU presets": "models/sensors", "Maps": "models/maps"}
_FOLDERS["Policy layouts"] = "models/layouts"
_KINDS: dict[str, registry.Kind] = {
    "Base estimators": "estimator", "Contact estimators": "contact", "Centre-of-mass estimators": "com",
    "Controllers": "controller",
}  # fmt: skip


def catalogue() -> dict[str, dict[str, str]]:
    """For each kind of thing, the names and a line about each."""
    files = {title: {n: description(path) for n, path in bundled(folder).items()} for title, folder in _FOLDERS.items()}
    return files | {title: {n: _about(kind, n) for n in registry.registered(kind)} for title, kind in _KINDS.items()}


def _about(kind: registry.Kind, name: str) -> str:
    try:
        return (inspect.getdoc(registry.find(kind, name)) or "").partition("\n")[0]
    except InputError as error:
        return f"Broken: {error}"
