"""Rigid motions: SE(3), and SE_K(3) with several vectors on one rotation. Each vector is handled on its own."""

import math

import numpy as np

from simbed.kernels import Array, add_block, kernel
from simbed.lie import so3


@kernel
def coupling(rho: Array, phi: Array) -> Array:
    """Q of the left Jacobian [[J, Q], [0, J]] at (rho, phi). The right Jacobian's is `coupling(-rho, -phi)`."""
    angle = so3.norm(phi)
    c1, c2, c3 = 1 / 6 - angle**2 / 120, 1 / 24 - angle**2 / 720, 1 / 120
    if angle > 0.02:
        sine, cosine = math.sin(angle), math.cos(angle)
        c1 = (angle - sine) / angle**3
        c2 = (angle**2 + 2.0 * cosine - 2.0) / (2.0 * angle**4)
        c3 = (2.0 * angle - 3.0 * sine + angle * cosine) / (2.0 * angle**5)
    p, r = so3.skew(phi), so3.skew(rho)
    pr, rp = so3.times(p, r), so3.times(r, p)
    prp = so3.times(pr, p)
    Q = np.zeros((3, 3))
    for term, factor in (
        (r, 0.5), (pr, c1), (rp, c1), (prp, c1 - 3.0 * c2), (so3.times(p, pr), c2), (so3.times(rp, p), c2),
        (so3.times(prp, p), c3), (so3.times(p, prp), c3),
    ):  # fmt: skip
        add_block(Q, 0, 0, term, factor)
    return Q
