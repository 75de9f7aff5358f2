"""Compiling an MJCF file whose meshes and textures may be missing."""

import posixpath
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import mujoco

from simbed.errors import InputError
from simbed.robots.urdf import MAX_JOINTS

MAX_COPIES = 2000

_ALWAYS = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_TRUE
_NEVER = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE


class Compiled(NamedTuple):
    """A model in which each geom that lacks its mesh has a stand-in, so that whatever names it still compiles."""

    model: mujoco.MjModel
    stand_ins: set[int]  # geoms
    weighed_by: dict[int, str]  # for each body whose mass depends on a missing mesh, that mesh's file


def compile_mjcf(path: Path, text: str) -> Compiled:
    """Compile `text`, whose includes and meshes are found from `path`."""
    _check_copies(path, text)
    name = f"{path.absolute()}.xml"  # MuJoCo chooses its parser by the suffix
    with _explained(path):
        spec = mujoco.MjSpec.from_file(name, include={name: text.encode()})
        if len(spec.joints) > MAX_JOINTS:
            raise InputError(f"{path}: has more than the limit of {MAX_JOINTS} joints.")
        _keep_frames(spec)
        _drop_scenery(spec)
        lacking: list[tuple[mujoco.MjsGeom, str]] = []
        while True:
            try:
                model = spec.compile()
                break
            except ValueError as error:
                if not (unread := _blamed(spec.meshes, str(error))):
                    raise
            for mesh in unread:
                lacking += [(_stand_in(geom), mesh.file) for geom in spec.geoms if geom.meshname == mesh.name]
                spec.delete(mesh)
    weighed_by = {geom.parent.id: file for geom, file in lacking if _gives_mass(geom)}
    return Compiled(model, {geom.id for geom, _ in lacking}, weighed_by)


def _check_copies(path: Path, text: str) -> None:
    """MuJoCo makes a `<replicate>`'s copies as it parses, which takes minutes for many thousands."""
    copies = [1]
    for count in re.findall(r"""<replicate[^>]*count\s*=\s*["']\s*(\d{1,18})|</replicate""", text):
        copies = [*copies, copies[-1] * int(count)] if count else copies[:-1] or [1]
        if copies[-1] > MAX_COPIES:
            raise InputError(f"{path}: <replicate> makes more than the limit of {MAX_COPIES} copies. Lower its count.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """MuJoCo's complaints as ours. Left to itself, it also writes them to a file in the working folder."""
    said: list[str] = []
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(said.append)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (ValueError, mujoco.FatalError) as error:
        problem = re.sub(r"^(XML )?Error: ", "", ". ".join(line.rstrip(". ") for line in str(error).splitlines()))
        raise InputError(f"{path}: MuJoCo cannot read it, or a file that it includes: {problem}. Mend it.") from None
    finally:
        mujoco.set_mju_user_warning(before)
    if any("NaN" in warning for warning in said):
        raise InputError(f"{path}: has 'nan' in place of a number, or includes a file that has. Give the number.")


def _keep_frames(spec: mujoco.MjSpec) -> None:
    """Turn off the compiler's options that remove or move what the file names."""
    spec.compiler.fusestatic = spec.compiler.discardvisual = spec.compiler.alignfree = False
    for joint in spec.joints:
        joint.align = False


def _drop_scenery(spec: mujoco.MjSpec) -> None:
    """Remove what needs further files and has no bearing on the robot."""
    for geom in spec.geoms:
        if geom.type == mujoco.mjtGeom.mjGEOM_HFIELD:
            _stand_in(geom)
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for light in spec.lights:
        light.texture = ""
    for asset in (*spec.textures, *spec.hfields, *spec.skins):
        spec.delete(asset)


def _blamed(meshes: list[mujoco.MjsMesh], error: str) -> list[mujoco.MjsMesh]:
    """The meshes that an error of the compiler is about: by their file, or else by their name."""
    files = [posixpath.normpath(mesh.file.replace("\\", "/")).rpartition("../")[2].lstrip("/") for mesh in meshes]
    named = [file for file in files if file != "." and re.search(rf"['/ ]{re.escape(file)}(?![\w.])", error)]
    if named:
        return [mesh for mesh, file in zip(meshes, files, strict=True) if file == max(named, key=len)]
    about_a_mesh = re.search("mesh|decoder|OBJ|STL|MSH", error)
    return [mesh for mesh in meshes if about_a_mesh and mesh.file and f"Element name '{mesh.name}'" in error]


def _stand_in(geom: mujoco.MjsGeom) -> mujoco.MjsGeom:
    geom.type, geom.size, geom.meshname, geom.hfieldname = mujoco.mjtGeom.mjGEOM_SPHERE, [0.01, 0, 0], "", ""
    return geom


def _gives_mass(geom: mujoco.MjsGeom) -> bool:
    rule, (first, last) = geom.compiler.inertiafromgeom, geom.compiler.inertiagrouprange
    counted = rule == _ALWAYS or (rule != _NEVER and not geom.parent.explicitinertial)
    return bool(counted and first <= geom.group <= last and geom.mass != 0 and (geom.mass > 0 or geom.density > 0))
