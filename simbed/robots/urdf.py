"""Finding a URDF, repairing it and reading it into Pinocchio."""

import contextlib
import importlib
import importlib.metadata
import importlib.util
import io
import re
import xml.etree.ElementTree as ElementTree
from pathlib import Path
from typing import NamedTuple

import pinocchio as pin

from simbed.errors import InputError, needs_extra, suggest
from simbed.files import read_text
from simbed.robots.meshes import Mesh
from simbed.robots.repairs import repair

MAX_URDF_BYTES = 20_000_000
MAX_JOINTS = 500
SCHEMES = ("example-robot-data", "robot_descriptions")


class Urdf(NamedTuple):
    """A URDF as simbed reads it."""

    path: Path  # the file that messages name
    folder: Path  # where its meshes are looked for
    xml: ElementTree.Element  # after the repairs
    model: pin.Model  # on a floating base
    repairs: list[str]  # a sentence for each
    meshes: dict[str, Mesh | None]  # those that have been asked for


def find_urdf(source: str, beside: Path) -> Path:
    """The file that a robot file's `urdf` names."""
    scheme, _, rest = source.partition(":")
    if scheme == "example-robot-data":
        package = importlib.metadata.distribution("example-robot-data")
        folder = Path(str(package.locate_file("cmeel.prefix/share/example-robot-data/robots")))
        path = folder / rest
        if not path.is_file():
            known = (str(file.relative_to(folder)) for file in folder.rglob("*.urdf"))
            raise InputError(f"example-robot-data has no '{rest}'. {suggest(rest, known)}")
    else:
        path = _download(rest) if scheme == "robot_descriptions" else beside / Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"there is no file {path}. Give a path, example-robot-data:PATH or robot_descriptions:NAME.")
    return path


def _download(name: str) -> Path:
    with needs_extra("robots", f"robot_descriptions:{name}"):
        from robot_descriptions import DESCRIPTIONS
        from robot_descriptions._repositories import REPOSITORIES

    known = [key for key, description in DESCRIPTIONS.items() if description.has_urdf or description.has_mjcf]
    name = name if name in known else f"{name}_description"
    if name not in known:
        raise InputError(f"robot_descriptions has no URDF or MJCF named '{name}'. {suggest(name, known)}")
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # importing the module is what downloads it
            module = importlib.import_module(f"robot_descriptions.{name}")
            return Path(module.URDF_PATH if DESCRIPTIONS[name].has_urdf else module.MJCF_PATH)
    except Exception as error:  # git can fail in many ways
        spec = importlib.util.find_spec(f"robot_descriptions.{name}")
        quoted = re.findall(r'"([^"\n]+)"', Path(str(spec and spec.origin)).read_text(encoding="utf-8"))
        source = next((REPOSITORIES[word].url for word in quoted if word in REPOSITORIES), "its git repository")
        raise InputError(
            f"'{name}' is downloaded on first use from {source}, and that failed ({type(error).__name__}). "
            "It needs git and a network once. Offline, give the path of a URDF, or use a robot from "
            "example-robot-data, such as talos, g1 or go2."
        ) from None


def is_mjcf(text: str) -> bool:
    """Whether a description starts with `<mujoco>`. The rest is left to MuJoCo, which is less strict than XML."""
    first = re.search(r"<([\w:]+)", re.sub(r"(?s)<!--.*?(-->|\Z)", "", text))
    return first is not None and first[1] == "mujoco"


def read_urdf(path: Path) -> Urdf:
    """Read and repair a URDF. Meshes are not opened."""
    text = read_text(path, MAX_URDF_BYTES).lstrip()
    if is_mjcf(text):
        raise InputError(f"{path}: is an MJCF, not a URDF. `simbed robot add` converts it, and writes its robot file.")
    if path.suffix == ".xacro" or re.search(r"<xacro:|\$\{", re.sub(r"(?s)<!--.*?-->|<gazebo.*?</gazebo>", "", text)):
        raise InputError(f"{path}: is a xacro file. Expand it first: xacro {path.name} > robot.urdf")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML: {error}. Mend it there.") from None
    if root.tag != "robot":
        raise InputError(
            f"{path}: is not a URDF or an MJCF: it starts with <{root.tag}>, not <robot> or <mujoco>. "
            "Give the file that includes it, or convert it."
        )
    return parse_urdf(root, path, path.resolve().parent)


def parse_urdf(root: ElementTree.Element, path: Path, folder: Path) -> Urdf:
    """Repair a URDF's `<robot>` in place, and read it."""
    if len(root.findall("joint")) > MAX_JOINTS:
        raise InputError(f"{path}: has more than the limit of {MAX_JOINTS} joints.")
    try:
        repairs = repair(root)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    bare = ElementTree.Element("robot", name="robot")
    for link in root.findall("link"):
        ElementTree.SubElement(bare, "link", link.attrib).extend(link.findall("inertial")[:1])
    bare.extend(root.findall("joint"))
    try:
        model = pin.buildModelFromXML(ElementTree.tostring(bare, "unicode"), pin.JointModelFreeFlyer())
    except (ValueError, RuntimeError):
        raise InputError(f"{path}: is not a valid URDF. `check_urdf` shows what is wrong with it.") from None
    if not sum(inertia.mass for inertia in model.inertias) > 0:
        raise InputError(f"{path}: no link has a mass. Give the links their <inertial> elements.")
    return Urdf(path, folder, root, model, repairs, {})
