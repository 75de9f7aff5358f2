"""A compiled MJCF as a URDF, with what a URDF has no place for beside it."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
import pinocchio as pin

from simbed.robots.mjcf.compiling import Compiled, compile_mjcf
from simbed.robots.mjcf.geoms import add_geoms, add_origin, pose, words
from simbed.robots.mjcf.mechanism import Parts, find_robot, unused
from simbed.robots.mjcf.motors import Motor, motor_of
from simbed.robots.repairs import listed
from simbed.robots.source import CONVERTED, Keyframe, Source
from simbed.robots.urdf import parse_urdf

_INERTIAL = (int(mujoco.mjtSensor.mjSENS_GYRO), int(mujoco.mjtSensor.mjSENS_ACCELEROMETER))
_NO_END = 1e3  # m, the range of a slide that has none: a URDF's must have one


def convert_mjcf(path: Path, text: str, folder: Path) -> Source:
    """The robot in an MJCF. Its URDF and meshes are written into `folder`."""
    compiled = compile_mjcf(path, text)
    model, parts = compiled.model, find_robot(compiled, path)
    motors = {name: motor_of(model, joint) for joint, name in parts.joints.items()}
    writer = _Writer(compiled, parts, motors)
    for body in parts.bodies:
        writer.add_body(body)
    sites = {site: writer.add_site(site) for site in range(model.nsite) if model.site_bodyid[site] in parts.bodies}
    ElementTree.indent(writer.robot)
    files = writer.meshes | {CONVERTED: ElementTree.tostring(writer.robot, "utf-8") + b"\n"}
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    notes = parts.notes
    if passive := [name for name, motor in motors.items() if not motor.driven]:
        notes.append(f"Gave a motor to each joint that has no actuator of its own: {listed(passive)}.")
    if lacking := {model.geom_bodyid[geom] for geom in compiled.stand_ins} & parts.bodies.keys():
        notes.append(f"The meshes of {len(lacking)} of its bodies are missing or unreadable. No mass depends on them.")
    sensed = model.sensor_objid[np.isin(model.sensor_type, _INERTIAL)].tolist()
    mujoco.mj_kinematics(model, data := mujoco.MjData(model))
    return Source(
        urdf=parse_urdf(writer.robot, path, folder),
        files=files,
        notes=notes,
        markers=frozenset(writer.links - {"world", *parts.bodies.values()}),
        sensed=[sites[site] for site in dict.fromkeys(sensed) if site in sites],
        placed=data.xmat[next(iter(parts.bodies))].reshape(3, 3).copy(),
        keyframes=[_keyframe(model, key, parts) for key in range(model.nkey) if _is_given(model, key)],
        armature={name: motor.armature for name, motor in motors.items()},
        friction={name: motor.friction for name, motor in motors.items()},
    )


def _is_given(model: mujoco.MjModel, key: int) -> bool:
    """`<size nkey>` makes blank ones."""
    return bool(model.key(key).name or (model.key_qpos[key] != model.qpos0).any())


def _keyframe(model: mujoco.MjModel, key: int, parts: Parts) -> Keyframe:
    angles = {name: float(model.key_qpos[key, model.jnt_qposadr[joint]]) for joint, name in parts.joints.items()}
    return Keyframe(model.key(key).name or f"number {key + 1}", angles)


class _Writer:
    """A URDF link's frame is at its one joint. A body whose joints are elsewhere, or several, needs links between."""

    def __init__(self, compiled: Compiled, parts: Parts, motors: dict[str, Motor]) -> None:
        self.robot, self.meshes = Element("robot", name="robot"), dict[str, bytes]()
        self.links, self._joints = {"world", *parts.bodies.values()}, set(parts.joints.values())
        self._compiled, self._model, self._parts, self._motors = compiled, compiled.model, parts, motors

    def add_body(self, body: int) -> None:
        model, name = self._model, self._parts.bodies[body]
        link = SubElement(self.robot, "link", name=name)
        inertial = SubElement(link, "inertial")
        add_origin(inertial, pose(model.body_ipos[body], model.body_iquat[body]))
        SubElement(inertial, "mass", value=words([model.body_mass[body]]))
        moments = {key: words([x]) for key, x in zip(("ixx", "iyy", "izz"), model.body_inertia[body], strict=True)}
        SubElement(inertial, "inertia", moments, ixy="0", ixz="0", iyz="0")
        add_geoms(link, self._compiled, body, self.meshes)
        if model.body_parentid[body] not in self._parts.bodies:
            return
        above, placement = (
            self._parts.bodies[model.body_parentid[body]],
            pose(model.body_pos[body], model.body_quat[body]),
        )
        joints = np.flatnonzero(model.jnt_bodyid == body).tolist()
        for joint in joints:
            anchor = pin.SE3(np.eye(3), model.jnt_pos[joint].copy())
            last = joint == joints[-1] and not anchor.translation.any()
            below = name if last else self._marker(f"{self._parts.joints[joint]}_link")
            self._add_joint(joint, above, below, placement * anchor)
            above, placement = below, anchor.inverse()
        if above != name:
            self._fix(above, name, placement)

    def add_site(self, site: int) -> str:
        model, body = self._model, self._parts.bodies[self._model.site_bodyid[site]]
        name = model.site(site).name or body
        name = self._marker(f"{name}_site" if name in self.links else name)
        self._fix(body, name, pose(model.site_pos[site], model.site_quat[site]))
        return name

    def _add_joint(self, joint: int, parent: str, child: str, placement: pin.SE3) -> None:
        model, name = self._model, self._parts.joints[joint]
        slides, axis = model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_SLIDE, model.jnt_axis[joint]
        kind = "prismatic" if slides else "revolute" if model.jnt_limited[joint] else "continuous"
        motion = np.r_[axis, 0, 0, 0] if slides else np.r_[0, 0, 0, axis]
        drawn_at = model.qpos0[model.jnt_qposadr[joint]]  # its `ref`
        element = self._join(name, kind, parent, child, placement * pin.exp6(-drawn_at * motion))
        SubElement(element, "axis", xyz=words(axis))
        limit = SubElement(element, "limit", effort=words([self._motors[name].torque]), velocity="0")
        if kind != "continuous":
            ends = model.jnt_range[joint] if model.jnt_limited[joint] else (-_NO_END, _NO_END)
            limit.attrib |= {"lower": words(ends[:1]), "upper": words(ends[1:])}
        SubElement(element, "dynamics", damping=words([self._motors[name].damping]))

    def _marker(self, name: str) -> str:
        SubElement(self.robot, "link", name=(name := unused(name, self.links)))
        return name

    def _fix(self, parent: str, child: str, placement: pin.SE3) -> None:
        self._join(unused(f"{child}_fixed", self._joints), "fixed", parent, child, placement)

    def _join(self, name: str, kind: str, parent: str, child: str, placement: pin.SE3) -> Element:
        element = SubElement(self.robot, "joint", name=name, type=kind)
        add_origin(element, placement)
        SubElement(element, "parent", link=parent)
        SubElement(element, "child", link=child)
        return element
