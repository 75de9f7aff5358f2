"""Rigid motions: SE(3), and SE_K(3) with several vectors on one rotation. Each vector is handled on its own."""

import math

from simbed.maths.compiling import jitable
from simbed.maths.values import Mat, Vec, norm, skew


@jitable
def coupling(rho: Vec, phi: Vec) -> Mat:
    """Q of the left Jacobian [[J, Q], [0, J]] at (rho, phi). The right Jacobian's is `coupling(-rho, -phi)`."""
    angle = norm(phi)
    c1, c2, c3 = 1 / 6 - angle**2 / 120, 1 / 24 - angle**2 / 720, 1 / 120
    if angle > 0.02:
        sine, cosine = math.sin(angle), math.cos(angle)
        c1 = (angle - sine) / angle**3
        c2 = (angle**2 + 2.0 * cosine - 2.0) / (2.0 * angle**4)
        c3 = (2.0 * angle - 3.0 * sine + angle * cosine) / (2.0 * angle**5)
    p, r = skew(phi), skew(rho)
    pr, rp = p @ r, r @ p
    prp = pr @ p
    return 0.5 * r + c1 * (pr + rp + prp) + c2 * (p @ pr + rp @ p - 3.0 * prp) + c3 * (prp @ p + p @ prp)
