"""What real URDFs get wrong or leave out, mended in memory. The file itself is never changed."""

import math
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from simbed.errors import InputError, suggest

_MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
_SMALL = 0.02  # m, the radius of the ball whose inertia a link gets if it has mass and none of its own
_KINDS = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")


def numbers(element: Element | None, key: str, default: tuple[float, ...], owner: str = "") -> list[float]:
    """The numbers in an attribute, as many as `default` has."""
    text = None if element is None else element.get(key)
    if element is None or text is None:
        return list(default)
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != len(default) or not all(map(math.isfinite, values)):
        raise InputError(f'{owner}: <{element.tag} {key}="{text[:40]}"> should hold {len(default)} number(s).')
    return values


def end_of(joint: Element, side: str) -> str:
    """The name of a joint's "parent" or "child" link."""
    return next((element.get("link", "") for element in joint.findall(side)), "")


def repair(root: Element) -> list[str]:
    """Mend the URDF. Returns a sentence for each kind of change."""
    _check_tree(root)
    _drop_world(root)
    changed: dict[str, list[str]] = {}
    for part in [*root.findall("link"), *root.findall("joint")]:
        owner = f"{part.tag} '{part.get('name')}'"
        for key, origin in (
            (key, o) for o in (part.find("origin"), part.find("inertial/origin")) for key in ("xyz", "rpy")
        ):
            numbers(origin, key, (0.0,) * 3, owner)
        for what in _repair_link(part, owner) if part.tag == "link" else _repair_joint(part, owner):
            changed.setdefault(what, []).append(part.get("name", ""))
    return [f"{what}: {listed(names)}." for what, names in changed.items()]


def listed(names: list[str]) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6)


def _check_tree(root: Element) -> None:
    links = [link.get("name", "") for link in root.findall("link")]
    joints = root.findall("joint")
    children = [end_of(joint, "child") for joint in joints]
    for what, names in (
        ("links are named", links),
        ("joints are named", [j.get("name", "") for j in joints]),
        ("joints move", children),
    ):
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two {what} '{twice[0]}'. Rename or remove one.")
    for joint in joints:
        if joint.get("type") not in _KINDS:
            raise InputError(f"joint '{joint.get('name')}': type: {suggest(joint.get('type', ''), _KINDS)}")
        for side in ("parent", "child"):
            if (link := end_of(joint, side)) not in links:
                raise InputError(
                    f"joint '{joint.get('name')}': there is no {side} link '{link}'. {suggest(link, links)}"
                )
    if len(roots := [link for link in links if link not in children]) != 1:
        raise InputError(
            f"should have one link that no joint moves, and has {len(roots)}: {', '.join(roots[:6])}. Join them."
        )


def _drop_world(root: Element) -> None:
    """A floating joint from a root link with no mass stands for the freedom that simbed gives the base anyway."""
    joints = root.findall("joint")
    link = next(link for link in root.findall("link") if link.get("name") not in {end_of(j, "child") for j in joints})
    held = [joint for joint in joints if end_of(joint, "parent") == link.get("name")]
    if len(held) == 1 and (
        held[0].get("type") == "floating" or (link.get("name") == "world" and held[0].get("type") == "fixed")
    ):
        root.remove(link)
        root.remove(held[0])


def _repair_link(link: Element, owner: str) -> list[str]:
    inertial = link.find("inertial")
    if inertial is None:
        return []
    (mass,) = numbers(inertial.find("mass"), "value", (0.0,), owner)
    if mass <= 0:
        link.remove(inertial)
        return ["Took a negative mass for 0"] * (mass < 0)
    if inertial.find("inertia") is None:
        SubElement(inertial, "inertia")
    element, upper = inertial.findall("inertia")[0], np.triu_indices(3)
    tensor = np.zeros((3, 3))
    tensor[upper] = tensor.T[upper] = [numbers(element, key, (0.0,), owner)[0] for key in _MOMENTS]
    moments, axes = np.linalg.eigh(tensor)
    spread = moments.sum() / 2 - moments  # the second moments of mass along each axis: none can be negative
    impossible = moments[0] <= 0 or spread.min() < -1e-6 * moments[2]
    if impossible:
        spread = np.maximum(spread, 1e-3 * moments[2] if moments[2] > 0 else mass * _SMALL**2 / 5)
        tensor = axes @ np.diag(spread.sum() - spread) @ axes.T
    element.attrib = dict(zip(_MOMENTS, map(str, tensor[upper]), strict=True))
    return ["Repaired an impossible inertia"] * bool(impossible)


def _repair_joint(joint: Element, owner: str) -> list[str]:
    changes = []
    if joint.get("type") in ("floating", "planar"):
        changes.append(f"Held a {joint.get('type')} joint rigid")
        joint.set("type", "fixed")
    for mimic in joint.findall("mimic"):
        changes.append("Gave a mimic joint a motor of its own")
        joint.remove(mimic)
    for child in [
        child for child in joint if child.tag not in ("origin", "parent", "child", "axis", "limit", "dynamics")
    ]:
        joint.remove(child)
    limit = joint.find("limit")
    limit = SubElement(joint, "limit") if limit is None else limit
    for key in ("lower", "upper", "effort", "velocity"):
        (value,) = numbers(limit, key, (0.0,), owner)
        limit.set(key, str(value if key in ("lower", "upper") else max(value, 0.0)))
    if joint.get("type") != "fixed" and not any(numbers(joint.find("axis"), "xyz", (1.0, 0.0, 0.0), owner)):
        raise InputError(f"{owner}: its axis is 0 0 0. Give it a direction.")
    return changes
