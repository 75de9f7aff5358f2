"""The sensors as Unitree's `LowState`, and the driving estimate as its `SportModeState`."""

import math

import numpy as np

from simbed.bridge.domain import Domain
from simbed.bridge.messages import crc_of, fields_in
from simbed.bridge.remote import Press, remote_bytes
from simbed.estimators.legs import LegKinematics
from simbed.maths import rotations
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.robots.unitree import Family
from simbed.signals import FT, BaseEstimate, Measurements

_LOOKED = 50  # ticks between looks at who subscribes


class States:
    """A real robot's attitude comes from a filter in its IMU. Here it is the driving estimator's."""

    def __init__(self, domain: Domain, robot: Robot, family: Family, presses: list[Press], tick: float) -> None:
        self.writer = domain.writer("rt/lowstate", f"{family.package}/msg/LowState")
        self._sport_writer, self._sport_wanted = (
            domain.writer("rt/sportmodestate", "unitree_go/msg/SportModeState"),
            False,
        )
        self._low, self._sport = fields_in(self.writer.message), fields_in(self._sport_writer.message)
        self._kinematics, self._presses, self._tick = LegKinematics(robot), presses, tick
        self.joints = [index for index, name in enumerate(robot.joints) if name in family.motors]
        self.motors = [family.motors.index(robot.joints[joint]) for joint in self.joints]
        self._feet = np.argsort([family.motors.index(robot.joints[robot.leg(f)[0]]) for f in range(len(robot.feet))])
        state, self._has_forces = self._low, "foot_force" in self._low.dtype.names
        state["motor_state"]["mode"][self.motors] = 1
        if "head" in state.dtype.names:
            state["head"] = 0xFE, 0xEF
        if family.mode_machine:
            state["mode_machine"] = family.mode_machine.get(str(len(self.motors)), 0)

    def publish(self, count: int, t: float, m: Measurements, base: BaseEstimate, velocity: Array) -> None:
        """`count` ticks have been published before. `t` times the remote's buttons."""
        state, legs = self._low, self._kinematics.update(m)
        motors, imu, R = state["motor_state"], state["imu_state"], base.rotation @ legs.base_rotation.T
        for name, values in (("q", m.q), ("dq", m.dq), ("tau_est", m.tau)):
            motors[name][self.motors] = values[self.joints]
        x, y, z, w = rotations.to_quaternion(R).tolist()
        imu["quaternion"], imu["gyroscope"], imu["accelerometer"] = (w, x, y, z), m.gyro, m.accel
        imu["rpy"] = rotations.to_rpy(R)
        if self._has_forces:
            forces = m.fsr.sum(axis=1) if math.isnan(m.stamps[FT]) else np.linalg.norm(m.wrench[:, :3], axis=1)
            state["foot_force"][: len(forces)] = np.rint(np.clip(forces[self._feet], -32768, 32767))
        state["wireless_remote"] = np.frombuffer(remote_bytes(t, self._presses, velocity.tolist()), np.uint8)
        state["tick"] = round(1000 * (count + 1) * self._tick) % 2**32
        state["crc"] = crc_of(self.writer.message)
        if count % _LOOKED == 0:
            self._sport_wanted = self._sport_writer.readers() > 0
        if self._sport_wanted:  # first, so that a client which the low state sets off has both
            self._publish_estimate(count, base, R, legs.base)
        self.writer.write()

    def _publish_estimate(self, count: int, base: BaseEstimate, R: Array, seen_from_imu: Array) -> None:
        """Of the IMU's origin, in the world's axes, as unitree_mujoco has it."""
        state, low, (arm, arm_rate, base_spin) = self._sport, self._low, seen_from_imu[3:]
        spin = seen_from_imu[:3] @ base.angular_velocity - base_spin
        state["stamp"] = divmod(round(1e9 * (count + 1) * self._tick), 10**9)
        state["position"] = base.position - R @ arm
        state["velocity"] = base.velocity - R @ (np.cross(spin, arm) + arm_rate)
        state["yaw_speed"] = R[2] @ spin
        for name in ("quaternion", "gyroscope", "accelerometer", "rpy"):
            state["imu_state"][name] = low["imu_state"][name]
        if self._has_forces:
            state["foot_force"] = low["foot_force"]
        self._sport_writer.write()
