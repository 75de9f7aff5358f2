"""Finding a URDF and reading it into Pinocchio."""

import importlib.metadata
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pinocchio as pin

from simbed.errors import InputError
from simbed.files import read_text

MAX_URDF_BYTES = 20_000_000


def find_urdf(source: str, beside: Path) -> Path:
    """The file that a robot file's `urdf` names."""
    scheme, _, rest = source.partition(":")
    if scheme == "example-robot-data":
        package = importlib.metadata.distribution("example-robot-data")
        path = Path(str(package.locate_file("cmeel.prefix/share/example-robot-data/robots"))) / rest
    else:
        path = beside / source
    if not path.is_file():
        raise InputError(f"there is no file {path}. Give a path or example-robot-data:PATH.")
    return path


def read_urdf(path: Path) -> pin.Model:
    """The URDF's model, on a floating base. Meshes are never opened."""
    try:
        root = ElementTree.fromstring(read_text(path, MAX_URDF_BYTES).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML: {error}.") from None
    for parent in (root, *root.findall("link")):
        for child in list(parent):
            if child.tag not in ("link", "joint", "inertial"):
                parent.remove(child)
    try:
        return pin.buildModelFromXML(ElementTree.tostring(root, "unicode"), pin.JointModelFreeFlyer())
    except ValueError:
        raise InputError(f"{path}: is not a valid URDF. `check_urdf` shows what is wrong with it.") from None
