"""What the words in the name of a topic, a frame or a field say about it."""

import re
from collections.abc import Sequence

POSES = {
    "truth": {"truth", "groundtruth", "gt", "true", "mocap", "vicon", "optitrack", "qualisys", "vrpn", "motive"},
    "vo": {"vo", "visual"},
    "lo": {"lo", "lidar", "laser"},
}
ODOMETRY = {"odom", "odometry", "estimate", "estimated", "estimator", "ekf", "filtered", "vio", "slam"}
COMMANDED = {
    "command", "commands", "commanded", "cmd", "cmds", "desired", "des", "target", "targets", "reference", "references",
    "ref", "goal", "goals", "setpoint", "setpoints", "plan", "planned", "schedule", "scheduled", "action", "actions",
}  # fmt: skip
MEASURED = {"measured", "measurement", "measurements", "actual", "feedback", "encoder", "encoders"}
CONTACT = {"contact", "contacts", "switch", "switches", "touch", "stance", "grounded"}
FORCE = {"force", "forces", "load", "loads", "grf", "fz"}
FOOT = {"foot", "feet", "sole", "toe"}
NOT_FEET = {"wrist", "hand", "arm", "gripper", "finger", "hip", "thigh", "knee", "motor", "camera", "led", "light"}

_SAME = {
    "left": "l", "right": "r", "fore": "front", "hind": "rear", "back": "rear", "lf": "fl", "rf": "fr", "lh": "rl",
    "hl": "rl", "bl": "rl", "lb": "rl", "rh": "rr", "hr": "rr", "br": "rr", "rb": "rr",
}  # fmt: skip


def words(text: str) -> set[str]:
    """The words of a name, with one spelling for each side and leg: `front_left` and `LF` are both `fl`."""
    spaced = f"{text} {re.sub('(?<=[a-z])(?=[A-Z])', ' ', text)}".lower()
    found = {_SAME.get(word, word) for word in re.findall("[a-z0-9]+", spaced)}
    for end in found & {"front", "rear"}:
        if len(sides := found & {"l", "r"}) == 1:
            found = found - {end} - sides | {end[0] + min(sides)}
    return found


def foot_in(text: str, feet: Sequence[str]) -> str | None:
    """The one foot that a name speaks of, by the words that tell it from the other feet."""
    common, said = set.intersection(*map(words, feet)) if len(feet) > 1 else set(), words(text)
    named = [foot for foot in feet if words(foot) - common <= said]
    return named[0] if len(named) == 1 else None
