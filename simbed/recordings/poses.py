"""The columns of a pose, whether it is whole, planar or a position alone, and however its attitude is written."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from simbed.logs.columns import XYZ, named
from simbed.maths.values import Array

QUATERNION, EULER = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
Attitude = Literal["whole", "yaw", "none"]


def attitude_of(columns: Mapping[str, Array], source: str) -> Attitude:
    """How much of its attitude the source "true", "vo" or "lo" has."""
    has = {part for part in QUATERNION + EULER if f"{source}_{part}" in columns}
    if has >= set(QUATERNION) or has >= set(EULER):
        return "whole"
    return "yaw" if "yaw" in has or has >= {"qz", "qw"} else "none"


def has_quaternions(columns: Mapping[str, Array], source: str) -> bool:
    """Whether its attitude is taken from a quaternion, and not from Euler angles."""
    needed = QUATERNION if attitude_of(columns, source) == "whole" else QUATERNION[2:]
    return all(name in columns for name in named(source, needed))


def stacked(columns: Mapping[str, Array], names: list[str], absent: float = np.nan) -> Array:
    """Columns side by side. At least one of them must be there."""
    rows = len(columns[next(name for name in names if name in columns)])
    values = np.full((rows, len(names)), absent)
    for index, name in enumerate(names):
        if name in columns:
            values[:, index] = columns[name]
    return values


def positions(columns: Mapping[str, Array], source: str) -> Array:
    """A planar source has NaN for z."""
    return stacked(columns, named(source, XYZ))


def written_attitudes(columns: Mapping[str, Array], source: str) -> Array:
    """The four numbers of a quaternion or three Euler angles; none for a position alone."""
    if attitude_of(columns, source) == "none":
        return np.empty((len(columns[f"{source}_x"]), 0))
    return stacked(columns, named(source, QUATERNION if has_quaternions(columns, source) else EULER), 0.0)


def to_quaternions(written: Array) -> Array:
    """Unit quaternions from `written_attitudes`, each with the sign that is nearest to the one before."""
    if written.shape[1] == 0:
        return np.full((len(written), 4), np.nan)
    if written.shape[1] == 3:  # R = Rz(yaw) Ry(pitch) Rx(roll)
        (a, b, c), (A, B, C) = np.sin(written.T / 2), np.cos(written.T / 2)
        parts = a * B * C - A * b * c, A * b * C + a * B * c, A * B * c - a * b * C, A * B * C + a * b * c
        written = np.column_stack(parts)
    with np.errstate(all="ignore"):
        unit = written / np.linalg.norm(written, axis=1, keepdims=True)
    unit[1:] *= np.cumprod(np.where(np.einsum("ni,ni->n", unit[1:], unit[:-1]) < 0, -1.0, 1.0))[:, None]
    return unit
