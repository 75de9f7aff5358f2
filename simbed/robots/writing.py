"""A robot file as text, with comments."""

import json
from typing import Any

_ABOUT = {
    "base_rpy": "the base's rotation when the robot stands facing +x",
    "armature": "kg m², each motor's rotor at its joint",
    "friction": "N m, each joint's dry friction",
    "size": "m, the sole's length and width",
    "offset": "m, from the frame to the foot's middle",
    "radius": "m",
    "stance": "rad; joints that are not named stand at 0",
    "torque_limits": "N m, in place of the URDF's",
    "gait": "what is left out scales with the robot's height",
}


def robot_text(table: dict[str, Any], notes: list[str]) -> str:
    """The tables of a robot file, under the notes."""
    lines = [f"# {''.join(filter(str.isprintable, ' '.join(note.split())))}" for note in notes]
    plain = {key: value for key, value in table.items() if key != "foot" and not isinstance(value, dict)}
    lines += [_commented(_entry(key, value), key) for key, value in plain.items()]
    for foot in table["foot"]:
        lines += ["", "[[foot]]", *(_commented(_entry(key, value), key) for key, value in foot.items())]
    for name in ("stance", "armature", "friction", "torque_limits", "gait"):
        if isinstance(table.get(name), dict) and (table[name] or name == "stance"):
            lines += ["", _commented(f"[{name}]", name), *(_entry(*item) for item in table[name].items())]
    return "\n".join([*lines, "# step_time = ...   s", "# step_height = ... m", ""])


def _entry(key: str, value: Any) -> str:
    name = key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"


def _commented(text: str, key: str) -> str:
    return f"{text:32} # {_ABOUT[key]}" if key in _ABOUT else text
