"""Foot positions in place of joint angles: inverse kinematics on many rows at once."""

import numpy as np

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.recordings.table import Table
from simbed.robots.robot import Robot

_ROWS = 50_000  # solved at a time
_STEPS = 40
_LONGEST_STEP = 0.4  # rad or m, so that a knee stays on its side of straight
_SOLVED = 1e-9  # m
_REACH = 0.005  # m by which a position may miss, as noise does on a straight leg
_SLACK = 0.3  # rad or m past a joint's limits
_FEW = 0.01  # of the rows


def position_columns(foot: str) -> list[str]:
    """The columns of a foot's position in the base frame."""
    return [f"p{axis}_{foot}" for axis in "xyz"]


def to_joint_angles(table: Table, robot: Robot) -> None:
    """Replace each foot's position by the angles of those of its leg's joints that have no column."""
    solved, given = [], set(table.columns)
    for index, foot in enumerate(robot.feet):
        names, leg = position_columns(foot.name), robot.leg(index)
        unknown = [joint for joint in leg if f"q_{robot.joints[joint]}" not in given]
        if unknown and given & set(names):
            if absent := [name for name in names if name not in given]:
                fix = f'Add it, or name its source in a --map file: [columns] {absent[0]} = "NAME".'
                raise InputError(f"{table.source}: has no column '{absent[0]}'. {fix}")
            _check_determined(table, robot, index, unknown)
            _solve_leg(table, robot, index, unknown)
            solved.append(foot.name)
        for name in given & set(names):
            del table.columns[name]
    if solved:
        table.notes.append(
            f"Joint angles were found from the positions of {', '.join(solved)}, with each leg bent as when standing."
        )


def _check_determined(table: Table, robot: Robot, foot: int, unknown: list[int]) -> None:
    leg, others = robot.leg(foot), {j for other in range(len(robot.feet)) if other != foot for j in robot.leg(other)}
    poses = robot.stance[leg] + np.array([[0.0], [0.3]])
    jacobians = _kinematics(robot, foot, poses)[1][:, :, [leg.index(joint) for joint in unknown]]
    if np.linalg.matrix_rank(jacobians, tol=1e-6).max() < len(unknown) or others & set(unknown):
        joints = ", ".join(robot.joints[joint] for joint in unknown)
        raise InputError(
            f"{table.source}: the position of {robot.feet[foot].name} does not determine the {len(unknown)} joints "
            f"{joints}. Give q_<joint> for any that legs share and for all but three of the rest, as in a --map "
            f'file\'s [columns] q_{robot.joints[unknown[0]]} = "NAME"; or list joints under `rigid` in the robot file.'
        )


def _solve_leg(table: Table, robot: Robot, foot: int, unknown: list[int]) -> None:
    leg, name = robot.leg(foot), robot.feet[foot].name
    free = [leg.index(joint) for joint in unknown]
    targets = np.column_stack([table.columns[column] for column in position_columns(name)])
    q = np.tile(robot.stance[leg], (len(targets), 1))
    for at, joint in enumerate(leg):
        if joint not in unknown:  # held from its last sample
            values = table.columns[f"q_{robot.joints[joint]}"]
            q[:, at] = values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))]
    rows = np.flatnonzero(np.isfinite(targets).all(axis=1) & np.isfinite(q).all(axis=1))
    misses = np.full(len(q), np.nan)
    for start in range(0, len(rows), _ROWS):
        part = rows[start : start + _ROWS]
        q[part], misses[part] = _newton(robot, foot, free, q[part], targets[part])
        if (misses[part] > _REACH).sum() > _FEW * len(rows):
            break
    if (far := np.flatnonzero(misses > _REACH)).size > _FEW * len(rows):
        standing = _kinematics(robot, foot, robot.stance[None, leg])[0][0]
        where, usual = (", ".join(f"{x:.3f}" for x in position) for position in (targets[far[0]], standing))
        raise InputError(
            f"{table.source}: {table.place(far[0])}: {name} at ({where}) is out of its leg's reach, by "
            f"{misses[far[0]]:.3g} m. Positions are in metres in the base frame, where it stands at ({usual}). Check "
            f'the order of the legs, or give the unit in a --map file: [columns] "p{{x,y,z}}_*" = {{ unit = "mm" }}.'
        )
    if far.size:
        table.notes.append(
            f"Left out {far.size} position(s) of {name} beyond its reach, the first at {table.place(far[0])}."
        )
    for at, joint in zip(free, unknown, strict=True):
        table.columns[f"q_{robot.joints[joint]}"] = np.where(misses <= _REACH, q[:, at], np.nan)


def _newton(robot: Robot, foot: int, free: list[int], q: Array, targets: Array) -> tuple[Array, Array]:
    """Damped least squares from the standing pose. Gives the angles, and how far each row's foot is from its target."""
    low, high = (robot.limits[robot.leg(foot)][free] + [-_SLACK, _SLACK]).T
    misses, rows = np.zeros(len(q)), np.arange(len(q))
    for steps_left in reversed(range(_STEPS)):
        position, jacobian = _kinematics(robot, foot, q[rows])
        error = np.clip(targets[rows] - position, -1e6, 1e6)
        misses[rows] = np.linalg.norm(error, axis=1)
        going = misses[rows] > _SOLVED
        if not (going.any() and steps_left):
            break
        rows, J, error = rows[going], jacobian[going][:, :, free], error[going, :, None]
        damping = (0.1 * misses[rows, None, None] ** 2 + 1e-10) * np.eye(len(free))
        step = np.linalg.solve(J.mT @ J + damping, J.mT @ error)[:, :, 0]
        step /= np.maximum(1.0, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        q[rows[:, None], free] = np.clip(q[rows[:, None], free] + step, low, high)
    return q, misses


def _kinematics(robot: Robot, foot: int, q: Array) -> tuple[Array, Array]:
    """(n, 3) a foot's position in the base frame and (n, 3, joints) its Jacobian, for n poses of its leg."""
    tree, R, p, joints = robot.tree, np.tile(np.eye(3), (len(q), 1, 1)), np.zeros((len(q), 3)), []
    for joint, angle in zip(robot.leg(foot), q.T, strict=True):
        slide, turn = tree.axis[joint + 1, :3], tree.axis[joint + 1, 3:]
        p, R = p + R @ tree.position[joint + 1], R @ tree.rotation[joint + 1]
        joints.append((p, R @ slide, R @ turn))
        K, angle = np.cross(np.eye(3), turn), angle[:, None, None]
        p, R = p + angle[:, 0] * joints[-1][1], R @ (np.eye(3) + np.sin(angle) * K + (1 - np.cos(angle)) * (K @ K))
    p = p + R @ robot.frames.position[foot]
    return p, np.stack([slide + np.cross(turn, p - origin) for origin, slide, turn in joints], axis=2)
