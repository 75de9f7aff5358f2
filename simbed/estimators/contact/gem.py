"""`gem`: a biped's gait phase by clustering, with no labels; chapter 5 of Piperakis's thesis.

Eleven features (5.10) are projected to two, where three Gaussians stand for double, left and right support. K-means
is the case of equal weights and equal round covariances, and the thesis's autoencoder is linear, so one model holds
all of them. `simbed.experiments.gem_training` fits it.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from simbed.binding import bind, repeated
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.files import BUNDLED, read_toml
from simbed.kernels import Array, kernel
from simbed.lie import so3
from simbed.robots.kinematics import SPIN
from simbed.robots.robot import Robot
from simbed.settings import Number, Positive, SettingError, Settings, validate
from simbed.signals import ContactEstimate, Measurements

DOUBLE, LEFT, RIGHT = range(3)  # the phases
FEATURES, VERTICAL_FORCE = 11, 7  # how many there are, and which of them is the left foot's load less the right's
DEFAULT_MODEL = BUNDLED / "models" / "contact" / "gem.toml"


def _rows(count: int, row: Any) -> Any:
    return Annotated[list[row], Field(min_length=count, max_length=count)]


class GemModel(Settings):
    """A trained model: latent = projection · features + offset, and a Gaussian there for each phase."""

    projection: _rows(2, _rows(FEATURES, Number))  # type: ignore[valid-type]
    offset: _rows(2, Number)  # type: ignore[valid-type]
    weights: _rows(3, Positive)  # type: ignore[valid-type]
    means: _rows(3, _rows(2, Number))  # type: ignore[valid-type]
    covariances: _rows(3, _rows(2, _rows(2, Number)))  # type: ignore[valid-type]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (np.linalg.eigvalsh(self.covariances) > 0).all():
            raise SettingError("covariances", "should be positive definite. Train the model again.")
        return self

    def arrays(self) -> tuple[Array, ...]:
        """As `responsibilities` takes them."""
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances))
        heights = np.log(self.weights * np.linalg.det(whiteners))
        return *(np.array(part, float) for part in (self.projection, self.offset, self.means)), whiteners, heights

    def phases(self, features: Array) -> Array:
        """The likeliest phase for each row of features."""
        arrays = self.arrays()
        return np.array([responsibilities(row, *arrays).argmax() for row in np.ascontiguousarray(features)])


class Features:
    """`read` fills `values`. They are rates, in units of the robot's size, so a model serves other robots and rates."""

    def __init__(self, robot: Robot, sensors: frozenset[str]) -> None:
        if len(robot.feet) != 2 or "ft" not in sensors:
            raise UnsuitableError("it needs a biped with F/T sensors in its feet. Try schmitt.")
        self.left = int(robot.standing_feet[:, 1].argmax())
        speed = robot.omega * robot.com_height
        units = np.repeat([speed, robot.omega, robot.weight, robot.weight * robot.com_height], [3, 2, 3, 3])
        self.values, self._constants = np.zeros(FEATURES), (robot.upright, self.left, units)

    @repeated
    def read(self, m: Measurements, legs: Legs) -> Callable[[], None]:
        """Take in a step."""
        return bind(_features, legs.com, legs.base, m.gyro, m.wrench, *self._constants, self.values)


class Gem:
    """Gait-phase estimation by a Gaussian mixture on a linear projection, trained with no labels."""

    class Params(Settings):
        """`[estimators.gem]`."""

        model: GemModel | None = None  # as `simbed train-contact --method gem` writes it; by default the bundled one

    def __init__(self, setup: Setup, params: Params) -> None:
        self._features, self._out = Features(setup.robot, setup.sensors), ContactEstimate(2)
        self._model = (params.model or validate(GemModel, read_toml(DEFAULT_MODEL), DEFAULT_MODEL)).arrays()

    def step(self, m: Measurements, legs: Legs) -> ContactEstimate:
        """The feet's state now."""
        self._features.read(m, legs)
        self._decide(m)
        return self._out

    @repeated
    def _decide(self, m: Measurements) -> Callable[[], None]:
        out, features = self._out, self._features
        outputs = out.contact, out.load, out.probability
        return bind(_classify, features.values, self._model, features.left, m.wrench, *outputs)


@kernel
def _features(
    com: Array, base: Array, gyro: Array, wrench: Array, upright: Array, left: int, units: Array, values: Array
) -> None:
    """The CoM's velocity in the base, the rates of roll and pitch, and the left foot's wrench less the right's."""
    velocity, spin = so3.apply(upright, com[1]), so3.apply(upright, so3.unapply(base, gyro + base[SPIN]))
    for i in range(FEATURES):
        value = velocity[i] if i < 3 else spin[i - 3] if i < 5 else wrench[left, i - 5] - wrench[1 - left, i - 5]
        values[i] = value / units[i]


@kernel
def responsibilities(
    features: Array, projection: Array, offset: Array, means: Array, whiteners: Array, heights: Array
) -> Array:
    """The probability of each phase, (5.13)."""
    latent, scores = projection @ features + offset, heights.copy()
    for k in range(3):
        whitened = whiteners[k] @ (latent - means[k])
        scores[k] -= 0.5 * (whitened[0] ** 2 + whitened[1] ** 2)
    top = scores.max()
    for k in range(3):
        scores[k] = math.exp(scores[k] - top)
    return scores / scores.sum()


@kernel
def _classify(
    features: Array, model: Any, left: int, wrench: Array, contact: Array, load: Array, probability: Array
) -> None:
    chances = responsibilities(features, *model)
    for foot, other in ((left, RIGHT), (1 - left, LEFT)):
        contact[foot], probability[foot], load[foot] = chances.argmax() != other, 1.0 - chances[other], wrench[foot, 2]
