"""`gem`: a biped's gait phase by clustering, with no labels; chapter 5 of Piperakis's thesis.

Eleven features (5.10) are projected to two, where three Gaussians stand for double, left and right support. K-means
is the case of equal weights and equal round covariances, and the thesis's autoencoder is linear, so one model holds
all of them. `simbed.studies.gem_training` fits it.
"""

import math
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simbed.estimators.built_in import Estimator
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup, UnsuitableError
from simbed.files import BUNDLED, read_toml
from simbed.maths.compiling import Call, bind, called, kernel
from simbed.maths.structs import Struct, as_list
from simbed.maths.values import Array, Array1, Mat, Vec2, mat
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

    def phases(self, features: Array) -> Array:
        """The likeliest phase for each row of features."""
        mixture = Mixture(self)
        return np.array([mixture.classify(row) for row in np.array(features, float, order="C")])


class _Gaussian(NamedTuple):
    mean: Vec2
    first: Vec2  # the two rows of the matrix that whitens it
    second: Vec2
    height: float  # the logarithm of its weight times its density at the mean


class Mixture(Struct):
    """A model at work. `classify` fills `chances`, the probability of each phase."""

    chances: Array1
    _projection: list[Vec2]  # of each feature
    _offset: Vec2
    _gaussians: list[_Gaussian]

    def __init__(self, model: GemModel) -> None:
        whiteners = np.linalg.inv(np.linalg.cholesky(model.covariances))
        heights = np.log(model.weights * np.linalg.det(whiteners))
        self._projection, self._offset = as_list(np.array(model.projection, float).T.copy(), 2), model.offset
        self._gaussians = as_list(np.column_stack([model.means, whiteners.reshape(-1, 4), heights]), 7)
        self.chances = np.zeros(3)

    @kernel
    def classify(self, features: Array1) -> int:
        """(5.13). Returns the likeliest phase."""
        latent, chances, best = self._offset, self.chances, 0
        for i in range(len(features)):
            latent += features[i] * self._projection[i]
        for phase in range(3):
            mean, first, second, height = self._gaussians[phase]
            chances[phase] = height - 0.5 * ((first @ (latent - mean)) ** 2 + (second @ (latent - mean)) ** 2)
            best = phase if chances[phase] > chances[best] else best
        top = chances[best]
        total = math.exp(chances[DOUBLE] - top) + math.exp(chances[LEFT] - top) + math.exp(chances[RIGHT] - top)
        for phase in range(3):
            chances[phase] = math.exp(chances[phase] - top) / total
        return best


class Features(Struct):
    """`read` fills `values`. They are rates, in units of the robot's size, so a model serves other robots and rates."""

    values: Array1
    left: int  # which foot that is
    _upright: Mat
    _omega: float
    _height: float
    _weight: float

    def __init__(self, robot: Robot, sensors: frozenset[str]) -> None:
        if len(robot.feet) != 2 or "ft" not in sensors:
            raise UnsuitableError("it needs a biped with F/T sensors in its feet. Try schmitt.")
        self.values, self.left = np.zeros(FEATURES), int(robot.standing_feet[:, 1].argmax())
        self._upright, self._omega, self._height = mat(robot.upright), robot.omega, robot.com_height
        self._weight = robot.weight

    @kernel
    def read(self, m: Measurements, legs: Legs) -> None:
        """The CoM's velocity in the base, the rates of roll and pitch, and the left foot's wrench less the right's."""
        values, left, right = self.values, m.wrench[self.left], m.wrench[1 - self.left]
        values[0], values[1], values[2] = self._upright @ legs.com_velocity / (self._omega * self._height)
        values[3], values[4] = (self._upright @ (legs.base_rotation.T @ (m.gyro + legs.base_spin))).xy / self._omega
        values[5], values[6], values[7] = (left.force - right.force) / self._weight
        values[8], values[9], values[10] = (left.torque - right.torque) / (self._weight * self._height)


class Gem(Estimator):
    """Gait-phase estimation by a Gaussian mixture on a linear projection, trained with no labels."""

    class Params(Settings):
        """`[estimators.gem]`."""

        model: GemModel | None = None  # as `simbed train-contact --method gem` writes it; by default the bundled one

    features: Features
    mixture: Mixture

    def __init__(self, setup: Setup, params: Params) -> None:
        super().__init__(ContactEstimate(2))
        self.features = Features(setup.robot, setup.sensors)
        self.mixture = Mixture(params.model or validate(GemModel, read_toml(DEFAULT_MODEL), DEFAULT_MODEL))

    def calls(self, m: Measurements, legs: Legs) -> list[Call]:
        return [called(bind(self._decide, m, legs, self.out))]

    @kernel
    def _decide(self, m: Measurements, legs: Legs, out: ContactEstimate) -> None:
        self.features.read(m, legs)
        phase = self.mixture.classify(self.features.values)
        for f in range(2):
            lifted = RIGHT if f == self.features.left else LEFT  # the phase in which this foot is in the air
            out.contact[f], out.probability[f] = phase != lifted, 1.0 - self.mixture.chances[lifted]
            out.load[f] = m.wrench[f].force.z
