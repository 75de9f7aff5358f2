"""Small vectors, matrices and poses, with operators. They work alike in Python and in compiled code.

They are named tuples of floats, so compiled code keeps them in registers. `a @ b` is the dot product of two vectors.
`vec` and `mat` convert from NumPy, and `np.array` back.
"""

import math
import operator
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numba import types
from numba.extending import overload, overload_attribute
from numpy.typing import NDArray

from simbed.maths.compiling import jitable
from simbed.maths.layout import ArrayKind
from simbed.maths.lowering import OPTIONS

Array = NDArray[Any]
Array1 = Annotated[Array, ArrayKind(1)]  # these four are C-contiguous, and can be handed to compiled code
Array2 = Annotated[Array, ArrayKind(2)]
Array3 = Annotated[Array, ArrayKind(3)]
Indices = Annotated[Array, ArrayKind(1, np.int64)]

# mypy: disable-error-code="override"


class Vec2(NamedTuple):
    """A vector on the ground."""

    x: float
    y: float

    def __add__(self, b: "Vec2") -> "Vec2":
        return Vec2(self.x + b.x, self.y + b.y)

    def __sub__(self, b: "Vec2") -> "Vec2":
        return Vec2(self.x - b.x, self.y - b.y)

    def __neg__(self) -> "Vec2":
        return Vec2(-self.x, -self.y)

    def __mul__(self, k: float) -> "Vec2":
        return Vec2(k * self.x, k * self.y)

    def __rmul__(self, k: float) -> "Vec2":
        return self * k

    def __truediv__(self, k: float) -> "Vec2":
        return Vec2(self.x / k, self.y / k)

    def __matmul__(self, b: "Vec2") -> float:
        return self.x * b.x + self.y * b.y


class Vec(NamedTuple):
    """A vector in space."""

    x: float
    y: float
    z: float

    def __add__(self, b: "Vec") -> "Vec":
        return Vec(self.x + b.x, self.y + b.y, self.z + b.z)

    def __sub__(self, b: "Vec") -> "Vec":
        return Vec(self.x - b.x, self.y - b.y, self.z - b.z)

    def __neg__(self) -> "Vec":
        return Vec(-self.x, -self.y, -self.z)

    def __mul__(self, k: float) -> "Vec":
        return Vec(k * self.x, k * self.y, k * self.z)

    def __rmul__(self, k: float) -> "Vec":
        return self * k

    def __truediv__(self, k: float) -> "Vec":
        return Vec(self.x / k, self.y / k, self.z / k)

    def __matmul__(self, b: "Vec") -> float:
        return self.x * b.x + self.y * b.y + self.z * b.z

    @property
    def xy(self) -> Vec2:
        """Seen from above."""
        return Vec2(self.x, self.y)


class Mat(NamedTuple):
    """A 3×3 matrix, by rows. For a rotation from a frame to the world, `R.z` is the world's up in that frame."""

    x: Vec
    y: Vec
    z: Vec

    def __add__(self, b: "Mat") -> "Mat":
        return Mat(self.x + b.x, self.y + b.y, self.z + b.z)

    def __sub__(self, b: "Mat") -> "Mat":
        return Mat(self.x - b.x, self.y - b.y, self.z - b.z)

    def __neg__(self) -> "Mat":
        return Mat(-self.x, -self.y, -self.z)

    def __mul__(self, k: float) -> "Mat":
        return Mat(k * self.x, k * self.y, k * self.z)

    def __rmul__(self, k: float) -> "Mat":
        return self * k

    def __matmul__(self, b: "_Rotated") -> "_Rotated":
        return _OPERATIONS[operator.matmul, Mat, type(b)](self, b)

    @property
    def T(self) -> "Mat":
        """The transpose."""
        x, y, z = self
        return Mat(Vec(x.x, y.x, z.x), Vec(x.y, y.y, z.y), Vec(x.z, y.z, z.z))


class Pose(NamedTuple):
    """A frame's rotation and position in another. `pose @ point` is that point in the other frame."""

    R: Mat
    p: Vec

    def __matmul__(self, b: "_Moved") -> "_Moved":
        return _OPERATIONS[operator.matmul, Pose, type(b)](self, b)


class Quaternion(NamedTuple):
    """A rotation as it is stored and sent."""

    x: float
    y: float
    z: float
    w: float


class Wrench(NamedTuple):
    """A force in N and a torque in N m."""

    force: Vec
    torque: Vec


_Rotated = TypeVar("_Rotated", Vec, Mat)
_Moved = TypeVar("_Moved", Vec, Pose)

ZERO, UP = Vec(0.0, 0.0, 0.0), Vec(0.0, 0.0, 1.0)
EYE, ZEROS = Mat(Vec(1.0, 0.0, 0.0), Vec(0.0, 1.0, 0.0), UP), Mat(ZERO, ZERO, ZERO)
GRAVITY = 9.81  # m/s², along the world's -z
G = Vec(0.0, 0.0, -GRAVITY)

# What each operator means for the types of its operands. Compiled code looks here, and so does `@` in Python.
_OPERATIONS: dict[tuple[Any, ...], Any] = {
    (operator.matmul, Mat, Vec): lambda a, b: Vec(a.x @ b, a.y @ b, a.z @ b),
    (operator.matmul, Mat, Mat): lambda a, b: Mat(b.T @ a.x, b.T @ a.y, b.T @ a.z),
    (operator.matmul, Pose, Vec): lambda a, b: a.R @ b + a.p,
    (operator.matmul, Pose, Pose): lambda a, b: Pose(a.R @ b.R, a.R @ b.p + a.p),
}
_kind: Any
for _kind in (Vec2, Vec, Mat):
    _kind.__array_priority__ = 1.0  # so that a NumPy number times a value is a value
    _OPERATIONS[operator.neg, _kind], _OPERATIONS[operator.mul, _kind, float] = _kind.__neg__, _kind.__mul__
    _OPERATIONS[operator.mul, float, _kind] = lambda k, a: a * k
    _OPERATIONS |= dict.fromkeys([(operator.add, _kind, _kind), (operator.iadd, _kind, _kind)], _kind.__add__)
    _OPERATIONS |= dict.fromkeys([(operator.sub, _kind, _kind), (operator.isub, _kind, _kind)], _kind.__sub__)
for _kind in (Vec2, Vec):
    _OPERATIONS |= {
        (operator.truediv, _kind, float): _kind.__truediv__,
        (operator.matmul, _kind, _kind): _kind.__matmul__,
    }


def _class_of(operand: Any) -> Any:
    return float if isinstance(operand, types.Number | types.Boolean) else getattr(operand, "instance_class", None)


def _offer(symbol: Any) -> None:
    overload(symbol, jit_options=_INLINE, strict=False)(
        lambda *operands: _OPERATIONS.get((symbol, *map(_class_of, operands)))
    )


def _offer_property(kind: type, name: str) -> None:
    overload_attribute(types.BaseNamedTuple, name, jit_options=_INLINE)(
        lambda self: getattr(kind, name).fget if _class_of(self) is kind else None
    )


_INLINE = OPTIONS | {"forceinline": True}
for _symbol in dict.fromkeys(key[0] for key in _OPERATIONS):
    _offer(_symbol)
_offer_property(Mat, "T")
_offer_property(Vec, "xy")


def mat(rows: Any) -> Mat:
    """From a 3×3 array."""
    return Mat(*[Vec(*row) for row in np.asarray(rows, float).tolist()])


def vec(numbers: Any) -> Vec:
    """From any three numbers."""
    return Vec(*np.asarray(numbers, float).tolist())


@jitable
def norm(a: Any) -> float:
    """A vector's length."""
    return math.sqrt(a @ a)


@jitable
def cross(a: Vec, b: Vec) -> Vec:
    """a × b."""
    return Vec(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@jitable
def skew(a: Vec) -> Mat:
    """[a]×, the matrix with [a]× b = a × b."""
    return Mat(Vec(0.0, -a.z, a.y), Vec(a.z, 0.0, -a.x), Vec(-a.y, a.x, 0.0))


@jitable
def outer(a: Vec, b: Vec) -> Mat:
    """a bᵀ."""
    return Mat(a.x * b, a.y * b, a.z * b)


@jitable
def diagonal(x: float, y: float, z: float) -> Mat:
    """The matrix with these on its diagonal."""
    return Mat(Vec(x, 0.0, 0.0), Vec(0.0, y, 0.0), Vec(0.0, 0.0, z))


@jitable
def inverse(pose: Pose) -> Pose:
    """The pose that undoes this one."""
    return Pose(pose.R.T, -(pose.R.T @ pose.p))


@jitable
def at_height(a: Vec2, z: float) -> Vec:
    """A vector on the ground, with this third component."""
    return Vec(a.x, a.y, z)


@jitable
def turned(a: Vec2, angle: float) -> Vec2:
    """`a` turned anticlockwise. With minus a heading, it gives the forward and left parts of `a`."""
    c, s = math.cos(angle), math.sin(angle)
    return Vec2(c * a.x - s * a.y, s * a.x + c * a.y)


@jitable
def clip(value: float, low: float, high: float) -> float:
    """`value`, kept between `low` and `high`."""
    return min(max(value, low), high)


@jitable
def within(a: Vec2, half: Vec2) -> Vec2:
    """The nearest point to `a` in a box of these half sizes around the origin."""
    return Vec2(clip(a.x, -half.x, half.x), clip(a.y, -half.y, half.y))
