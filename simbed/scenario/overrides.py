"""`--set key=value`: changing one value of a scenario's tables."""

import tomllib
from typing import Any

from simbed.errors import InputError
from simbed.scenario.draws import KINDS
from simbed.settings import SettingError


def parse(assignment: str) -> tuple[str, Any]:
    """The key and the value of `key=value`. The value is TOML; a plain word needs no quotes."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {assignment}: write key=value, such as terrain.height=0.05.")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise InputError(f"--set {key}: {text[:80]} is not a TOML value. Check its brackets and quotes.") from None
        return key, text


def assign(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making tables as needed. A number picks a list's entry, or appends one at its end."""
    steps = [step.strip("\"'") for step in key.replace("[", ".").replace("]", "").split(".")]
    if steps[0] == "expect" and len(steps) > 2:  # its keys hold dots of their own
        bound = steps[-1:] if steps[-1] in ("min", "max") else []
        steps = ["expect", ".".join(steps[1 : len(steps) - len(bound)]), *bound]
    owner: Any = table
    for depth, step in enumerate(steps):
        place: Any = step
        following = steps[depth + 1] if depth + 1 < len(steps) else None
        empty: Any = [] if following is not None and following.isdecimal() else {}
        if isinstance(owner, list):
            if not step.isdecimal() or int(step) > len(owner):
                problem = f"is a list of {len(owner)}. Pick an entry by its number, from 0 to {len(owner)}."
                raise SettingError(".".join(steps[:depth]), problem)
            place = int(step)
            owner.extend([empty] * (place == len(owner)))
        elif isinstance(owner, dict):
            owner.setdefault(step, empty)
            if step in KINDS:  # one kind of draw takes another's place
                for other in set(KINDS) - {step}:
                    owner.pop(other, None)
        else:
            raise SettingError(".".join(steps[:depth]), f"is a single value, so it has no '{step}'.")
        if following is None:
            owner[place] = value
        elif following in KINDS and not isinstance(owner[place], dict):
            owner[place] = {}
        owner = owner[place]
