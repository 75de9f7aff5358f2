"""Unitree's remote control, as the 40 bytes of a state's `wireless_remote`."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from simbed.errors import InputError, suggest

_BUTTONS = ("R1", "L1", "start", "select", "R2", "L2", "F1", "F2", "A", "B", "X", "Y", "up", "right", "down", "left")
_LEAD, _HELD = 0.1, 0.2  # s for which the first buttons of a chord are down before the last, and then all of them


class Press(NamedTuple):
    """Buttons that go down together."""

    at: float
    first: int  # a bit for each
    all: int


def presses_of(text: str) -> list[Press]:
    """Those of `--press`."""
    bits, presses = {name.lower(): 1 << bit for bit, name in enumerate(_BUTTONS)}, []
    for entry in filter(None, text.replace(" ", "").split(",")):
        time, _, chord = entry.partition(":")
        try:
            at = float(time)
        except ValueError:
            at = math.nan
        if not chord or not 0 <= at < math.inf:
            raise InputError(f"--press: should be a time in s and buttons, such as 1.5:L2+up; found '{entry}'.")
        for name in (name for name in chord.split("+") if name.lower() not in bits):
            raise InputError(f"--press: the remote has no button '{name}'. {suggest(name, _BUTTONS)}")
        keys = [bits[name] for name in chord.lower().split("+")]
        presses.append(Press(at, sum(set(keys[:-1])), sum(set(keys))))
    return presses


def remote_bytes(t: float, presses: Sequence[Press], velocity: Sequence[float]) -> bytes:
    """A full stick stands for 1 m/s or 1 rad/s."""
    keys = 0
    for press in presses:
        keys |= press.all if 0 <= t - press.at < _HELD else press.first if -_LEAD <= t - press.at < 0 else 0
    forward, left, turn = (min(max(value, -1.0), 1.0) for value in velocity)
    return struct.pack("<2xH5f16x", keys, -left, -turn, 0.0, 0.0, forward)
