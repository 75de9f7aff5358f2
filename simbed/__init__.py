"""simbed: a testbed for legged-robot state estimation. The names here are its public interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simbed.errors import InputError as InputError
    from simbed.errors import SimbedError as SimbedError
    from simbed.experiments.result import Result as Result
    from simbed.experiments.run import run as run
    from simbed.listing import catalogue as catalogue

# Each name is imported on first use, so that an estimator's `import simbed` loads no simulator.
_HOMES = {
    "errors": ("InputError", "SimbedError"),
    "experiments.result": ("Result",),
    "experiments.run": ("run",),
    "listing": ("catalogue",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"simbed.{home}"), name)
    raise AttributeError(f"module 'simbed' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
