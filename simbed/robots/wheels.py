"""Telling a wheel from a shank or a foot, whatever it is called."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from simbed.errors import InputError
from simbed.maths.values import Array
from simbed.robots.discovery import limb_chains, links_of
from simbed.robots.shapes import shapes_around
from simbed.robots.source import Source
from simbed.robots.urdf import Urdf


def refuse_wheels(source: Source, feet: Sequence[str]) -> None:
    """Refuse a robot with wheels on the legs of these feet; or, given no feet, with wheels anywhere."""
    model, links = source.urdf.model, links_of(source.urdf.model)
    chains, data = limb_chains(model), model.createData()
    legs = {chain[0] for foot in feet if (chain := chains[links[foot].parentJoint])}
    pin.computeJointJacobians(model, data, pin.neutral(model))
    wheels = [
        model.names[joint]
        for joint, chain in chains.items()
        if chain and (not feet or chain[0] in legs) and _is_wheel(source, data, joint)
    ]
    if wheels:
        lock = "remove these joints and their actuators" if source.files else 'give these joints type="fixed"'
        raise InputError(
            f"{source.urdf.path}: has wheels: {', '.join(wheels[:12])} are continuous joints. simbed's estimators and "
            f"controllers need feet that do not roll. To walk it on locked wheels, {lock} in a copy of the file."
        )


def _is_wheel(source: Source, data: pin.Data, joint: int) -> bool:
    """A joint with no end stops, and a wheel's name; or at the end of a limb, a wheel's shape or a disc's inertia.

    Having no end stops is not enough, since many files give none to any joint.
    """
    model = source.urdf.model
    own, inertia = model.joints[joint], model.inertias[joint]
    axis = pin.getJointJacobian(model, data, joint, pin.LOCAL)[3:, own.idx_v]
    travel = model.upperPositionLimit[own.idx_q] - model.lowerPositionLimit[own.idx_q]
    if not axis.any() or (own.nq == 1 and 0 < travel < 2.5 * math.tau):
        return False
    links = {name: frame for name, frame in links_of(model).items() if frame.parentJoint == joint}
    if any(re.search("wheel|tyre|(?<![a-z])tire", name, re.IGNORECASE) for name in (model.names[joint], *links)):
        return True
    level = abs((source.placed @ data.oMi[joint].rotation @ axis)[2]) < 0.7
    if len(model.children[joint]) or not level or not inertia.mass > 0:
        return False
    moment, (least, middle, _) = axis @ inertia.inertia @ axis, np.linalg.eigvalsh(inertia.inertia)
    bodies = [frame.placement.translation for name, frame in links.items() if name not in source.markers]
    off_axis = np.linalg.norm(np.cross([inertia.lever, *bodies], axis), axis=1).max()
    if off_axis > 0.1 * math.sqrt(moment / inertia.mass):
        return False
    link, frame = next(iter(links.items()))
    return bool(least > 0.85 * middle and moment > 1.1 * middle) or _is_round(source.urdf, link, frame.placement, axis)


def _is_round(urdf: Urdf, link: str, placement: pin.SE3, axis: Array) -> bool:
    """Whether all that turns with a link reaches equally far from the axis on every side."""
    shapes = [s.moved(placement.rotation, placement.translation) for s in shapes_around(urdf, link, "collision", False)]
    if all(shape.kind == "sphere" for shape in shapes):  # which may only mark the joint
        return False
    angles, across = np.arange(12) * math.tau / 12, np.linalg.svd(axis[None])[2][1:]
    sides = across.T @ [np.cos(angles), np.sin(angles)]
    reach = np.max([(shape.core @ sides).max(axis=0) + shape.rounding for shape in shapes], axis=0)
    return bool(reach.min() > 0.9 * reach.max())
