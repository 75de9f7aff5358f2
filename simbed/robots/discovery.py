"""Finding the base, the feet and the IMU in a URDF, by their names and their places."""

import re
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from simbed.errors import InputError, suggest
from simbed.robots.urdf import Urdf

_FOOT_WORDS = ("sole", "foot|feet", "toe", "ankle")  # from the best name for a foot's frame to the worst
_NOT_A_FOOT = re.compile("ft|sensor|force|axis|imu|camera|dh_|skin|acc|gyro|fsr|bumper", re.IGNORECASE)


def _links(model: pin.Model) -> dict[str, pin.Frame]:
    return {frame.name: frame for frame in model.frames if frame.type == pin.BODY}


def checked(urdf: Urdf, names: Sequence[str], flag: str) -> list[str]:
    """Links that the user named."""
    for name in names:
        if name not in _links(urdf.model):
            raise InputError(f"{urdf.path}: {flag}: there is no link '{name}'. {suggest(name, _links(urdf.model))}")
    return list(names)


def find_base(urdf: Urdf) -> str:
    """The root link."""
    return next(iter(_links(urdf.model)))


def find_imu(urdf: Urdf) -> tuple[str | None, list[str]]:
    """The likeliest IMU link, preferring one on the base; and the other candidates."""
    links = _links(urdf.model)
    candidates = [name for name in links if re.search(r"(?<![a-z])imu|Imu|IMU", name)]
    candidates.sort(key=lambda name: (links[name].parentJoint != 1, len(name)))
    usable = [name for name in candidates if links[name].parentJoint == 1]
    return (usable[0], candidates[1:]) if usable else (None, candidates)


def find_feet(urdf: Urdf) -> list[str]:
    """One link at the end of each leg: of the limbs with a foot's name, or failing that, of those that reach lowest."""
    model, data = urdf.model, urdf.model.createData()
    pin.framesForwardKinematics(model, data, pin.neutral(model))
    links = _links(model)
    place = {name: data.oMf[model.getFrameId(name, pin.BODY)].translation for name in links}
    chain = {name: list(model.supports[frame.parentJoint])[2:] for name, frame in links.items()}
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
    feet = named if len(named) in (2, 4) else [tip for tip in tips if place[tip][2] < 0.7 * lowest]
    if len(feet) in (2, 4):
        return feet
    if len(tips) < 2:
        raise InputError(f"{urdf.path}: has {len(tips)} limb(s) and no legs to stand on. simbed needs a legged robot.")
    raise InputError(
        f"{urdf.path}: cannot find two or four legs. Its limbs end at {', '.join(tips[:12])}. "
        "If it is a legged robot, name its feet with --feet A,B."
    )
