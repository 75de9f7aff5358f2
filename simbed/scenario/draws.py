"""Values that are drawn from the seed: `uniform`, `normal`, `choice` and `grid`."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from simbed.errors import suggest
from simbed.settings import SettingError
from simbed.streams import stream

KINDS = ("uniform", "normal", "choice", "grid")
_DEEPEST = 20

Pick = Callable[[str, str, list[Any]], Any]  # from a draw's key, kind and arguments to its value


def replace(value: Any, pick: Pick, key: str = "", depth: int = 0) -> Any:
    """`value` with each draw in it replaced by what `pick` gives."""
    if depth > _DEEPEST:
        raise SettingError(key[:60], f"is nested more than {_DEEPEST} deep.")
    if isinstance(value, list):
        return [replace(item, pick, f"{key}.{index}", depth + 1) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    kind = next((kind for kind in KINDS if kind in value), None)
    if kind is None or not key:
        return {name: replace(item, pick, f"{key}.{name}".lstrip("."), depth + 1) for name, item in value.items()}
    _check(key, kind, value)
    return replace(pick(key, kind, value[kind]), pick, key, depth + 1)


def resolve(table: dict[str, Any], seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The table with its draws made, and the drawn values by key.

    Each key has its own stream. Grids are counted through like the digits of the seed, so any run of consecutive
    seeds covers their combinations evenly.
    """
    drawn: dict[str, Any] = {}
    digits = seed

    def pick(key: str, kind: str, arguments: list[Any]) -> Any:
        nonlocal digits
        rng = stream(seed, f"draw {key} {kind}")
        if kind == "grid":
            digits, index = divmod(digits, len(arguments))
            drawn[key] = arguments[index]
        elif kind == "choice":
            drawn[key] = arguments[rng.integers(len(arguments))]
        else:
            drawn[key] = float(getattr(rng, kind)(*arguments))
        return drawn[key]

    return replace(table, pick), drawn


def kinds(table: dict[str, Any]) -> dict[str, str]:
    """The kind of each draw, by key."""
    found: dict[str, str] = {}

    def pick(key: str, kind: str, arguments: list[Any]) -> Any:
        found.setdefault(key, kind)
        for argument in arguments:  # a choice may hold draws of its own
            replace(argument, pick, key)

    replace(table, pick)
    return found


def extremes(table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Tables that between them hold both ends of every `uniform` and every entry of each `choice` and `grid`."""
    turn, turns = 0, 1

    def pick(key: str, kind: str, arguments: list[Any]) -> Any:
        nonlocal turns
        turns = max(turns, len(arguments))
        return arguments[0 if kind == "normal" else turn % len(arguments)]

    while turn < turns:
        yield replace(table, pick)
        turn += 1


def _check(key: str, kind: str, draw: dict[str, Any]) -> None:
    arguments = draw[kind]
    for other in draw.keys() - {kind}:
        raise SettingError(f"{key}.{other}", f"a draw has one key. {suggest(other, KINDS)}")
    if kind in ("choice", "grid"):
        if not isinstance(arguments, list) or not 1 <= len(arguments) <= 1000:
            raise SettingError(f"{key}.{kind}", "should be a list of 1 to 1000 values.")
        return
    numbers = isinstance(arguments, list) and len(arguments) == 2
    numbers = numbers and all(type(x) in (int, float) and abs(x) < 1e18 and math.isfinite(x) for x in arguments)
    if kind == "uniform" and not (numbers and arguments[0] <= arguments[1]):
        raise SettingError(f"{key}.uniform", "should be [low, high]: two numbers, the smaller first.")
    if kind == "normal" and not (numbers and arguments[1] >= 0):
        raise SettingError(f"{key}.normal", "should be [mean, deviation]: two numbers, the second 0 or more.")
