"""Finding the base, the feet and the IMU in a URDF, by their names and their places."""

import re
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from simbed.errors import InputError, suggest
from simbed.robots.source import Source
from simbed.robots.urdf import Urdf

_FOOT_WORDS = ("sole", "foot|feet", "toe", "ankle")  # from the best name for a foot's frame to the worst
_NOT_A_FOOT = re.compile("ft|sensor|force|axis|imu|camera|dh_|skin|acc|gyro|fsr|bumper", re.IGNORECASE)
_LIMB_JOINTS, _LIMB_MASS = 3, 0.02  # the least that a limb has, unlike a finger; its mass is over the robot's


def links_of(model: pin.Model) -> dict[str, pin.Frame]:
    """By name, the root first."""
    return {frame.name: frame for frame in model.frames if frame.type == pin.BODY}


def checked(urdf: Urdf, names: Sequence[str], flag: str) -> list[str]:
    """Links that the user named."""
    for name in names:
        if name not in links_of(urdf.model):
            raise InputError(f"{urdf.path}: {flag}: there is no link '{name}'. {suggest(name, links_of(urdf.model))}")
    return list(names)


def find_base(urdf: Urdf) -> str:
    """The root link."""
    return next(iter(links_of(urdf.model)))


def find_imu(source: Source) -> tuple[str | None, list[str]]:
    """The likeliest IMU link on the base, if there is one; and the other candidates."""
    links = links_of(source.urdf.model)
    named = [name for name in links if re.search(r"(?<![a-z])imu|Imu|IMU", name)]
    candidates = sorted(
        dict.fromkeys(source.sensed + named),
        key=lambda name: (links[name].parentJoint != 1, name not in source.sensed, name not in named, len(name)),
    )
    usable = [name for name in candidates if links[name].parentJoint == 1]
    return (usable[0], candidates[1:]) if usable else (None, candidates)


def limb_chains(model: pin.Model) -> dict[int, list[int]]:
    """For each joint, those of its limb down to it. A waist or a spine, which carries several limbs, is in none."""
    depth = {joint: len(model.supports[joint]) - 2 for joint in range(1, model.njoints)}
    masses, trunk = np.array([inertia.mass for inertia in model.inertias]), {0, 1}

    def starts_a_limb(joint: int) -> bool:
        below = list(model.subtrees[joint])
        joints = 1 + max(depth[end] for end in below) - depth[joint]
        return joints >= _LIMB_JOINTS and masses[below].sum() >= _LIMB_MASS * masses.sum()

    for joint in depth:
        if sum(map(starts_a_limb, model.children[joint])) >= 2:
            trunk |= set(model.supports[joint])
    return {joint: [above for above in model.supports[joint] if above not in trunk] for joint in depth}


def find_feet(source: Source) -> list[str]:
    """One link at the end of each leg: of the limbs with a foot's name, or failing that, of those that reach lowest."""
    path, model, data = source.urdf.path, source.urdf.model, source.urdf.model.createData()
    pin.framesForwardKinematics(model, data, pin.neutral(model))
    links, chains = {name: f for name, f in links_of(model).items() if name not in source.markers}, limb_chains(model)
    place = {name: source.placed @ data.oMf[model.getFrameId(name, pin.BODY)].translation for name in links}
    chain = {name: chains[frame.parentJoint] for name, frame in links.items()}
    limbs: dict[int, list[str]] = {}
    for name in (name for name in links if len(chain[name]) >= 2):
        limbs.setdefault(chain[name][0], []).append(name)

    def rank(name: str) -> tuple[float, ...]:
        word = next((i for i, word in enumerate(_FOOT_WORDS) if re.search(word, name, re.IGNORECASE)), len(_FOOT_WORDS))
        plain = not _NOT_A_FOOT.search(re.sub("(?i)left", "", name))
        # A toe that has its own joint is held rigid: the foot is the link at the sixth.
        return (
            -min(len(chain[name]), 6),
            len(chain[name]),
            not plain,
            word,
            -round(float(np.linalg.norm(place[name])), 3),
            len(name),
        )

    tips = [min(names, key=rank) for names in limbs.values()]
    named = [
        min(names, key=rank)
        for names in limbs.values()
        if any(re.search("|".join(_FOOT_WORDS), n, re.I) for n in names)
    ]
    lowest = min((place[tip][2] for tip in tips), default=0.0)
    alike = len(tips) == 4 and np.ptp([np.linalg.norm(place[tip]) for tip in tips]) < 0.01  # legs stretched sideways
    for feet in (named, tips * bool(alike), [tip for tip in tips if place[tip][2] < 0.7 * lowest]):
        if len(feet) in (2, 4):
            return feet
    if len(tips) < 2:
        raise InputError(f"{path}: has {len(tips)} limb(s) and no legs to stand on. simbed needs a legged robot.")
    raise InputError(
        f"{path}: cannot find two or four legs. Its limbs end at {', '.join(tips[:12])}. "
        "If it is a legged robot, name its feet with --feet A,B."
    )
