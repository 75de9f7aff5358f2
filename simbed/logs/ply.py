"""Point clouds as binary PLY files, which MeshLab and Open3D read."""

from pathlib import Path

import numpy as np

from simbed.logs.folder import replacing
from simbed.maths.values import Array

_END = b"end_header\n"


def write_ply(path: Path, points: Array) -> None:
    """Write rows of x, y and z."""
    fields = "".join(f"property float {axis}\n" for axis in "xyz")
    header = f"ply\nformat binary_little_endian 1.0\nelement vertex {len(points)}\n{fields}"
    with replacing(path) as unfinished:
        unfinished.write_bytes(header.encode() + _END + points.astype("<f4").tobytes())


def read_ply(path: Path) -> Array:
    """Read what `write_ply` wrote."""
    return np.frombuffer(path.read_bytes().partition(_END)[2], "<f4").reshape(-1, 3)
