"""Finding estimators and controllers: by registered name, `module:Class` or `file.py:Class`."""

import functools
import importlib.metadata
import importlib.util
import traceback
from pathlib import Path
from typing import Any, Literal

from simbed import sources
from simbed.errors import FAILURES, InputError, explain, suggest

Kind = Literal["estimator", "contact", "com", "controller"]

_GROUPS = {
    "estimator": "simbed.estimators", "contact": "simbed.contact", "com": "simbed.com",
    "controller": "simbed.controllers",
}  # fmt: skip
_BUILT_IN: dict[str, dict[str, str]] = {
    "estimator": {
        "legodom": "simbed.estimators.base.legodom:LegOdometry",
        "eskf": "simbed.estimators.base.eskf:Eskf",
        "eskf-th": "simbed.estimators.base.eskf:ThresholdEskf",
        "rgeskf": "simbed.estimators.base.rgeskf:Rgeskf",
        "serow": "simbed.estimators.base.serow:Serow",
        "ocekf": "simbed.estimators.base.ocekf:Ocekf",
        "inekf": "simbed.estimators.base.inekf:Inekf",
        "diligent": "simbed.estimators.base.diligent:Diligent",
        "swa": "simbed.estimators.base.swa:Swa",
        "linear-kf": "simbed.estimators.base.linear_kf:LinearKf",
        "pronto": "simbed.estimators.base.pronto:Pronto",
        "robust-inekf": "simbed.estimators.base.robust_inekf:RobustInekf",
        "truth": "simbed.loop.oracles:TrueBase",
    },
    "contact": {
        "schmitt": "simbed.estimators.contact.schmitt:Schmitt",
        "logistic": "simbed.estimators.contact.logistic:Logistic",
        "momentum-observer": "simbed.estimators.contact.momentum_observer:MomentumObserver",
        "foot-motion": "simbed.estimators.contact.foot_motion:FootMotion",
        "gem": "simbed.estimators.contact.gem:Gem",
        "truth": "simbed.loop.oracles:TrueContact",
    },
    "com": {
        "kinematic": "simbed.estimators.com.kinematic:Kinematic",
        "ekf": "simbed.estimators.com.pendulum:Ekf",
        "zmp-ekf": "simbed.estimators.com.pendulum:ZmpEkf",
        "lipm-kf": "simbed.estimators.com.pendulum:LipmKf",
        "offset-kf": "simbed.estimators.com.pendulum:OffsetKf",
        "imu-ekf": "simbed.estimators.com.imu_ekf:ImuEkf",
        "momentum": "simbed.estimators.com.momentum:Momentum",
        "truth": "simbed.loop.oracles:TrueCom",
    },
    "controller": {},
}
_GTSAM = {
    "gtsam": "simbed.estimators.base.gtsam_adapter:GtsamFilter",
    "gtsam-smoother": "simbed.estimators.base.gtsam_adapter:GtsamSmoother",
}

_SERVED = {"node": "simbed.estimators.base.node:Node"}  # it needs `simbed serve`, so it is not among "all"


@functools.cache
def _has_gtsam() -> bool:
    return importlib.util.find_spec("gtsam") is not None


@functools.cache
def _entry_points() -> Any:
    return importlib.metadata.entry_points()


def registered(kind: Kind) -> dict[str, str]:
    """Each registered name's `module:Class`. A package's entry point cannot replace a built-in name."""
    peers = _GTSAM if kind == "estimator" and _has_gtsam() else {}
    points = _entry_points().select(group=_GROUPS[kind])
    return _BUILT_IN[kind] | peers | {point.name: point.value for point in points if point.name not in _BUILT_IN[kind]}


def label(spec: str) -> str:
    """The name that results carry: the registered one, or the class's."""
    return spec.rpartition(":")[2]


def find(kind: Kind, spec: str) -> Any:
    """The class that `spec` names."""
    names = (_SERVED if spec in _SERVED and kind == "estimator" else {}) | registered(kind)
    if spec not in names and ":" not in spec:
        if spec in _GTSAM:
            raise InputError(f"'{spec}' needs the package gtsam. Install it: pip install 'simbed[gtsam]'")
        if spec.endswith(".py"):
            raise InputError(f"'{spec}' names no class. Write it as file.py:Class.")
        raise InputError(f"'{spec}' is not known. {suggest(spec, names)}")
    place, _, name = names.get(spec, spec).rpartition(":")
    if place.endswith(".py") and not (Path(place).is_file() or sources.was_loaded(Path(place))):
        raise InputError(f"there is no file {place}.")
    try:
        module = sources.import_file(Path(place)) if place.endswith(".py") else sources.import_module(place)
    except FAILURES as error:  # importing runs anyone's code
        files = [frame.filename for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        problem = explain(error, files[0] if files else place)
        raise InputError(f"{place} cannot be imported: {type(error).__name__}: {problem}") from None
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type) and hasattr(value, "step")}
    if name not in classes:
        raise InputError(f"{place} has no class '{name}' with a `step` method. {suggest(name, classes)}")
    return classes[name]
