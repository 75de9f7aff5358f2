"""A body's geoms as a URDF link's visual and collision shapes."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
import pinocchio as pin

from simbed.maths.values import Array
from simbed.robots.meshes import stl_bytes, unit_sphere
from simbed.robots.mjcf.compiling import Compiled

_GEOM = mujoco.mjtGeom
_LAST_SHOWN = 2  # of the geom groups that MuJoCo draws unless it is told otherwise


def words(values: Iterable[float]) -> str:
    """Numbers as an attribute's text."""
    return " ".join(f"{round(float(value), 14) + 0.0:.12g}" for value in values)


def pose(position: Array, wxyz: Array) -> pin.SE3:
    """A placement from MuJoCo's position and quaternion."""
    return pin.SE3(pin.Quaternion(*map(float, wxyz)).normalized().matrix(), np.array(position, float))


def add_origin(element: Element, placement: pin.SE3) -> None:
    """Give a URDF element its `<origin>`."""
    SubElement(element, "origin", xyz=words(placement.translation), rpy=words(pin.rpy.matrixToRpy(placement.rotation)))


def add_geoms(link: Element, compiled: Compiled, body: int, files: dict[str, bytes]) -> None:
    """Add the shapes to `link`, and their meshes to `files`. A mesh that is missing gets an empty file name.

    A body with no geom that collides is taken to collide by its hidden ones, as a scene's `<pair>` would make it.
    """
    model = compiled.model
    geoms = np.flatnonzero(model.geom_bodyid == body).tolist()
    paired = {*model.pair_geom1, *model.pair_geom2}
    shown = [geom for geom in geoms if model.geom_group[geom] <= _LAST_SHOWN]
    colliding = [geom for geom in geoms if model.geom_contype[geom] or model.geom_conaffinity[geom] or geom in paired]
    for tag, chosen in (("visual", shown), ("collision", colliding or [g for g in geoms if g not in shown])):
        for geom in chosen:
            shape = Element("mesh", filename="") if geom in compiled.stand_ins else _shape(model, geom, files)
            if shape is not None:
                element = SubElement(link, tag)
                add_origin(element, pose(model.geom_pos[geom], model.geom_quat[geom]))
                SubElement(element, "geometry").append(shape)


def _shape(model: mujoco.MjModel, geom: int, files: dict[str, bytes]) -> Element | None:
    kind, size = _GEOM(model.geom_type[geom]), model.geom_size[geom]
    if kind == _GEOM.mjGEOM_BOX:
        return Element("box", size=words(2 * size))
    if kind == _GEOM.mjGEOM_SPHERE:
        return Element("sphere", radius=words(size[:1]))
    if kind in (_GEOM.mjGEOM_CAPSULE, _GEOM.mjGEOM_CYLINDER):
        tag = "capsule" if kind == _GEOM.mjGEOM_CAPSULE else "cylinder"
        return Element(tag, radius=words(size[:1]), length=words(2 * size[1:2]))
    if kind == _GEOM.mjGEOM_ELLIPSOID:
        files[name := "meshes/sphere.stl"] = stl_bytes(unit_sphere())
        return Element("mesh", filename=name, scale=words(size))
    if (mesh := model.geom_dataid[geom]) < 0:
        return None
    name = f"meshes/{mesh}-{re.sub(r'[^A-Za-z0-9_]', '_', model.mesh(mesh).name)[:60]}.stl"
    if name not in files:
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        files[name] = stl_bytes((vertices, model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]))
    return Element("mesh", filename=name)
