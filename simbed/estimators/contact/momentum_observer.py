"""`momentum-observer`: Bledt et al., "Contact Model Fusion for Event-Based Locomotion in Unstructured Terrains".

What the motors do not explain of the change in the joints' generalised momentum p is the ground's torque. The observer
low-passes it, with γ = exp(-2π · cutoff · dt) and β = (1 - γ) / dt, and needs no joint accelerations:

    τ̂ ← γ τ̂ + β (p - p₀) - (1 - γ) (τ + Cᵀq̇ - g)

A leg's Jacobian turns τ̂ into its foot's force. That force and the foot's height each give a probability of contact.
The paper fuses them in a Kalman filter with no memory, which is their weighted mean. Its prior, from the gait's
schedule, is left out: estimators are not given one. The foot's speed stands in for it. Without that, the friction and
the rotors' inertia that the model lacks make a fast swing look like contact.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from simbed.estimators.built_in import Estimator
from simbed.estimators.contact.ground_forces import foot_force
from simbed.estimators.contact.joint_momentum import JointMomentum
from simbed.estimators.contact.loads import choose_source
from simbed.estimators.contact.vertical import Vertical
from simbed.estimators.legs import Legs
from simbed.estimators.setup import Setup
from simbed.maths.compiling import Call, bind, called, jitable, kernel
from simbed.maths.values import Array1, Array2, cross, norm
from simbed.settings import NonNegative, Positive, Settings
from simbed.signals import ENCODERS, ContactEstimate, Measurements


class MomentumObserver(Estimator):
    """Contact from joint torques, for robots without foot sensors."""

    class Params(Settings):
        """`[estimators.momentum-observer]`."""

        cutoff: Positive = 40.0  # Hz
        force: Positive = 0.34  # of a foot's share of the weight, at which its force says that contact is even odds
        force_spread: Positive = 0.23  # likewise, the standard deviation of that
        height: Positive = 0.018  # m above the lowest foot, at which its height says so
        height_spread: Positive = 0.014  # m
        speed: Positive = 1.3  # m/s relative to the foot with the most load, at which its speed says so
        speed_spread: Positive = 0.5  # m/s
        height_weight: NonNegative = 0.45  # in the mean, in which the force has 1
        speed_weight: NonNegative = 0.36  # likewise
        hysteresis: Annotated[float, Field(ge=0, lt=0.5)] = 0.1  # by which the mean must pass ½ to land or lift a foot

    params: Params
    share: float  # N, of the weight, for each foot
    joints: JointMomentum
    vertical: Vertical
    torques: Array1  # τ̂
    _momentum: Array1  # p₀, at the encoders' last sample
    _impulse: Array1  # of τ + Cᵀq̇ - g since then
    _waited: float  # s since then
    _friction: Array1
    _gram: Array2
    _wrench: Array1

    def __init__(self, setup: Setup, params: Params) -> None:
        choose_source(setup, "torques")
        robot, rows = setup.robot, 6 if setup.robot.flat_feet else 3
        self.params, self.share, self._friction = params, robot.weight / len(robot.feet), robot.damping
        self.joints, self.vertical = JointMomentum(robot), Vertical(setup)
        self.torques, self._momentum, self._impulse = (np.zeros(len(robot.joints)) for _ in range(3))
        self._gram, self._wrench = np.zeros((rows, rows)), np.zeros(rows)
        super().__init__(ContactEstimate(len(robot.feet)))

    def start(self, m: Measurements, legs: Legs) -> None:
        """As if the momentum had been steady."""
        self.joints.update(m, legs)
        self._momentum[:] = self.joints.momentum
        self.torques[:] = self._friction * m.dq - m.tau - self.joints.drift

    def calls(self, m: Measurements, legs: Legs) -> list[Call]:
        return [called(bind(self.advance, m, legs, self.out))]

    @kernel
    def advance(self, m: Measurements, legs: Legs, out: ContactEstimate) -> None:
        """A step."""
        self.vertical.follow(m, legs.base_rotation)
        self._observe(m, legs)
        up, lowest, firmest = self.vertical.up, math.inf, 0
        for f in range(len(out.load)):
            out.load[f] = up @ foot_force(legs.jacobian[f], self.torques, self._gram, self._wrench)
            lowest, firmest = min(lowest, up @ legs.position[f]), f if out.load[f] > out.load[firmest] else firmest
        for f in range(len(out.load)):
            apart = legs.position[f] - legs.position[firmest]
            speed = norm(legs.velocity[f] - legs.velocity[firmest] + cross(m.gyro, apart))
            out.probability[f] = self._fuse(out.load[f] / self.share, up @ legs.position[f] - lowest, speed)
            margin = -self.params.hysteresis if out.contact[f] else self.params.hysteresis
            out.contact[f] = out.probability[f] > 0.5 + margin
            out.load[f] = max(out.load[f], 0.0)  # also in the air, where a light load tells of an early landing

    @jitable
    def _fuse(self, force: float, height: float, speed: float) -> float:
        """The probability of contact."""
        params = self.params
        by_force = _normal_cdf((force - params.force) / params.force_spread)
        by_height = params.height_weight * _normal_cdf((params.height - height) / params.height_spread)
        by_speed = params.speed_weight * _normal_cdf((params.speed - speed) / params.speed_spread)
        return (by_force + by_height + by_speed) / (1.0 + params.height_weight + params.speed_weight)

    @jitable
    def _observe(self, m: Measurements, legs: Legs) -> None:
        joints = self.joints
        joints.update(m, legs)
        self._waited += m.dt
        for j in range(len(m.tau)):
            self._impulse[j] += m.dt * (m.tau[j] - self._friction[j] * m.dq[j] + joints.drift[j])
        if m.fresh[ENCODERS] and self._waited > 0.0:
            gamma = math.exp(-2.0 * math.pi * self.params.cutoff * self._waited)
            beta, self._waited = (1.0 - gamma) / self._waited, 0.0
            for j in range(len(m.tau)):
                unexplained = joints.momentum[j] - self._momentum[j] - self._impulse[j]
                self.torques[j] = gamma * self.torques[j] + beta * unexplained
                self._momentum[j], self._impulse[j] = joints.momentum[j], 0.0


@jitable
def _normal_cdf(z: float) -> float:
    return 0.5 * (1.0 + math.erf(z / math.sqrt(2.0)))
