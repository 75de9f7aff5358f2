"""Replay a trot of the SCALER quadruped from its authors' MATLAB files.

    python examples/scaler.py Estimated_traj16.mat vicon_data16.mat robot.toml

Its legs are five-bar linkages, which a URDF cannot describe and a map file cannot compute. So this script works out
where the toes are, and hands simbed two tables: the robot's, and Vicon's on its own clock.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

import simbed

Array = NDArray[np.float64]

# Lengths are in m. A point in the plane of a leg is the complex number: outwards + i upwards, from the shoulder.
SHOULDERS = {"fl": (0.136, 0.144), "fr": (0.136, -0.144), "rr": (-0.136, -0.144), "rl": (-0.136, 0.144)}
UPPER_AXIS, LOWER_AXIS = -0.01057 - 0.07125j, -0.01057 - 0.09975j
CRANK, UPPER_ROD, LOWER_ROD = 0.113, 0.142035, 0.13635
TOE = 0.21753 * np.exp(1j * np.radians(15.0))  # from the lower crank's end, along and across its rod


def toe_position(shoulder: tuple[float, float], swing: Array, upper: Array, lower: Array) -> tuple[Array, Array, Array]:
    """x, y and z in the body frame, from the angles of the shoulder and of the two cranks."""
    upper_end = UPPER_AXIS - 1j * CRANK * np.exp(1j * upper)
    lower_end = LOWER_AXIS - 1j * CRANK * np.exp(1j * lower)
    span = np.abs(upper_end - lower_end)
    corner = np.arccos((LOWER_ROD**2 + span**2 - UPPER_ROD**2) / (2 * LOWER_ROD * span))  # the law of cosines
    toe = lower_end + TOE * np.exp(1j * corner) * (upper_end - lower_end) / span
    heading = swing + np.copysign(np.pi / 2, shoulder[1])  # at zero, a leg points sideways
    return shoulder[0] + toe.real * np.cos(heading), shoulder[1] + toe.real * np.sin(heading), toe.imag


def robot_table(path: str) -> dict[str, Array]:
    """The IMU, and each toe's position and load."""
    data = loadmat(path, squeeze_me=True)
    accel = data["imu_accel"] + [0.0, 0.0, 2 * 9.81]  # it was recorded with 2 g taken off z
    table = {"t": data["time"], "gyro": data["imu_ang_rate"], "accel": accel}
    for index, (leg, shoulder) in enumerate(SHOULDERS.items()):
        x, y, z = toe_position(shoulder, *data["enc_val"][:, 3 * index : 3 * index + 3].T)
        load = np.linalg.norm(data["wrench"][:, 6 * index : 6 * index + 3], axis=1)
        table |= {f"px_{leg}_foot": x, f"py_{leg}_foot": y, f"pz_{leg}_foot": z, f"fz_{leg}_foot": load}
    return table


def vicon_table(path: str) -> dict[str, Array]:
    """The true pose, from when the markers were first seen."""
    data = loadmat(path, squeeze_me=True)
    seen = data["object_pos"].any(axis=1)
    poses = data["object_pos"][seen] * [0.001, 0.001, 0.001, 1, 1, 1, 1]
    names = [f"true_{part}" for part in ("x", "y", "z", "qx", "qy", "qz", "qw")]
    return {"t": data["time"][seen], **dict(zip(names, poses.T, strict=True))}


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    result = simbed.replay([robot_table(sys.argv[1]), vicon_table(sys.argv[2])], sys.argv[3], "robust-inekf,eskf")
    print(*result.summary["notes"], sep="\n")
    for name, errors in result.summary["estimators"].items():
        print(f"{name}: absolute trajectory error {errors['ate_pos']:.3f} m")
    print(f"Wrote {result.folder}")
