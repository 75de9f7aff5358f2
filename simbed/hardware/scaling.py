"""Typical hardware for a robot that has no preset of its own. Every figure is a guess, scaled from its size."""

from typing import Any

import numpy as np

from simbed.robots.robot import Robot


def scaled_from_size(robot: Robot) -> dict[str, Any]:
    """What depends on size, in the proportions of the bundled robots. models/hardware/common.toml has the rest."""
    height, omega = robot.com_height, robot.omega
    moment = robot.weight * height * 2 / max(len(robot.feet), 2)  # N m: the scale of a leg's torques
    friction = np.maximum(np.minimum(0.015 * robot.torque_limits, 0.006 * moment), robot.friction).tolist()
    frequency, shift, tilt = (6.0, 2.4, 9.0) if robot.flat_feet else (8.0, 5.0, 18.0)  # as fitted to iCub and to Go1
    return {
        "motors": {
            "corner_speed": 2.5 * omega,
            "top_speed": 5.0 * omega,
            "friction": dict(zip(robot.joints, friction, strict=True)),
        },
        "joints": {"stiffness": 12.0 * moment},
        "feet": {"sink": (0.001 if robot.flat_feet else 0.004) * height, "offset": 0.002 * height},
        "imu": {"position": min(0.005 * height, 0.05)},
        "ring": {"mount": {"frequency": frequency * omega, "damping": 0.4, "shift": shift, "tilt": tilt / height}},
    }
