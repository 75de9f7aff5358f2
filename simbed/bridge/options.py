"""How the simulated robot is served. These come from the command line or from Python, and never from a file."""

import os
import shlex
import shutil
import socket
import warnings
from dataclasses import dataclass
from typing import Any, Literal

from simbed.bridge.remote import presses_of
from simbed.errors import InputError, suggest

DOMAIN = 1  # a real Unitree robot is on 0
PLACEHOLDER = "{domain}"
_ONLY_FOR = {"hold": "unitree", "lying": "unitree", "press": "unitree", "world_twist": "ros2"}
_RANGES = {"domain": (0, 232), "every": (1, 5000), "warm_up": (0, 600), "hold": (0, 36_000)}


class NetworkWarning(UserWarning):
    """A robot is served beyond this machine."""


@dataclass(frozen=True)
class Bridge:
    """How a program outside simbed joins the loop over DDS.

    Parameters
    ----------
    protocol
        ros2: your node estimates the state. unitree: your program controls the robot.
    client
        The command that starts your program, which is stopped afterwards. {domain} stands for the DDS domain.
    domain
        The DDS domain. By default 1; trials that run at the same time take one each.
    interface
        A network interface to serve on in place of loopback. A real robot on that network can hear it.
    lockstep
        Wait for each answer, so that results repeat. By default the robot runs in real time.
    every
        In lockstep, the ticks from one answer to the next. By default as a node begins, and 1 for unitree.
    warm_up
        Seconds of samples from the standing robot before time starts. By default 2 for ros2, and 0 for unitree.
    world_twist
        For ros2: the node's linear velocity is in the world's axes, and not in the child frame's.
    hold
        For unitree: seconds for which a harness holds the robot up after the first command.
    lying
        For unitree: a quadruped starts lying down.
    press
        For unitree: the remote's buttons and when to press them, such as 1:L2+up,4:R1+X.
    """

    protocol: Literal["ros2", "unitree"]
    client: str | None = None
    domain: int | None = None
    interface: str | None = None
    lockstep: bool = False
    every: int | None = None
    warm_up: float | None = None
    world_twist: bool = False
    hold: float = 0.0
    lying: bool = False
    press: str = ""

    def check(self) -> None:
        """Refuse what cannot work."""
        if self.protocol not in ("ros2", "unitree"):
            raise InputError(
                f"--protocol: '{self.protocol}' is not known. {suggest(self.protocol, ('ros2', 'unitree'))}"
            )
        for key, (low, high) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not low <= value <= high:
                raise InputError(f"{_flag(key)}: should be from {low} to {high}; found {value}.")
        for key in (key for key, owner in _ONLY_FOR.items() if getattr(self, key) and owner != self.protocol):
            raise InputError(f"{_flag(key)}: is for --protocol {_ONLY_FOR[key]}. Leave it out.")
        if self.every is not None and not self.lockstep:
            raise InputError("--every: is for --lockstep. In real time the newest answer is used. Leave it out.")
        if self.hold and self.lying:
            raise InputError("--hold: a robot cannot both hang and lie. Leave out --hold or --lying.")
        if self.interface is not None and self.interface not in (names := [name for _, name in socket.if_nameindex()]):
            raise InputError(f"--interface: this machine has no '{self.interface}'. {suggest(self.interface, names)}")
        presses_of(self.press)
        if self.client is not None and shutil.which(program := self.words(DOMAIN)[0]) is None:
            fix = f"Write ./{program}, and make it executable." if os.path.isfile(program) else "Check its path."
            raise InputError(f"--client: '{program}' is not a program that can be run. {fix}")

    def words(self, domain: int) -> list[str]:
        """The client's command. It is split as a shell would split it, but no shell runs it."""
        try:
            words = shlex.split((self.client or "").replace(PLACEHOLDER, str(domain)))
        except ValueError as error:
            raise InputError(f"--client: {str(error).lower()}. Check its quotes.") from None
        if not words:
            raise InputError("--client: is empty. Give the command that starts your program.")
        return [os.path.expanduser(word) for word in words]

    @property
    def on_loopback(self) -> bool:
        """Whether nothing leaves this machine."""
        return self.interface in (None, "lo", "lo0")

    @property
    def any_domain(self) -> bool:
        """Whether the client can be told which domain to join. A ROS 2 node takes it from its environment."""
        told = self.client is not None and (self.protocol == "ros2" or PLACEHOLDER in self.client)
        return told and self.domain is None and self.on_loopback

    def warn(self) -> None:
        """Say what must be said before serving."""
        if not self.on_loopback:
            warnings.warn(
                f"serving on {self.interface}, so other machines take part. A real robot there would obey your "
                "program's commands, and its own programs could take this simulation for it. Unplug it first.",
                NetworkWarning, stacklevel=3,
            )  # fmt: skip

    def flags(self) -> list[str]:
        """As the command line has them."""
        usual: dict[str, Any] = vars(Bridge(self.protocol)) | {"protocol": None}
        given = {_flag(key): value for key, value in vars(self).items() if value != usual[key]}
        return [word for flag, value in given.items() for word in ([flag] if value is True else [flag, str(value)])]


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")
