"""A DDS domain of one's own, which keeps to loopback unless it is given an interface."""

import contextlib
import html
import os
import socket
import time
from collections.abc import Callable, Iterable
from typing import Self

from cyclonedds.builtin import BuiltinDataReader, BuiltinTopicDcpsPublication
from cyclonedds.core import DDSException, InstanceState, ReadCondition, SampleState, ViewState, WaitSet
from cyclonedds.domain import Domain as CycloneDomain

from simbed.bridge.endpoints import Participant, Reader, Writer
from simbed.errors import InputError

_ANY = SampleState.Any | ViewState.Any | InstanceState.Any
_OURS = (
    # A reader that has stalled must never block a write, or the end.
    "<Internal><Watermarks><WhcHigh>1 GB</WhcHigh><WhcHighInit>1 GB</WhcHighInit></Watermarks>"
    "<WriterLingerDuration>100 ms</WriterLingerDuration></Internal>"
    # Types match by their names, so Fast DDS's and Cyclone's descriptions of them are not read.
    "<Compatibility><IgnoreTypeInformation>1.15,1.16</IgnoreTypeInformation></Compatibility>"
    "<Tracing><Verbosity>severe</Verbosity><OutputFile>stderr</OutputFile></Tracing>"
)


def configuration(interface: str | None, more: str = "") -> str:
    """Cyclone's, in XML.

    On loopback, Cyclone 0.10 looks for its peers at their usual ports, and later versions by multicast, so this does
    both. A time to live of 0 keeps that multicast within the machine.
    """
    if interface is not None:
        network = f'<General><Interfaces><NetworkInterface name="{html.escape(interface)}"/></Interfaces></General>'
    else:
        network = (
            '<General><Interfaces><NetworkInterface address="127.0.0.1" multicast="true"/></Interfaces>'
            "<AllowMulticast>spdp</AllowMulticast><MulticastTimeToLive>0</MulticastTimeToLive></General>"
            "<Discovery><ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>50</MaxAutoParticipantIndex>"
            '<Peers><Peer address="127.0.0.1"/></Peers></Discovery>'
        )
    return f'<CycloneDDS><Domain Id="any">{network}{more}</Domain></CycloneDDS>'


def reserve(numbers: Iterable[int], wait: Callable[[], bool]) -> tuple[int, socket.socket]:
    """The first of these domains that no other simbed has, with what keeps them out until it is closed.

    That is a TCP port with the number of the domain's first UDP port. Nothing listens on it.
    """
    while True:
        for number in (numbers := list(numbers)):
            lock = socket.socket()
            try:
                lock.bind(("127.0.0.1", 7400 + 250 * number))
                return number, lock
            except OSError:
                lock.close()
        if not wait():
            raise InputError(f"--domain: another simbed is serving on domain {numbers[0]}. Stop it, or choose another.")
        time.sleep(0.1)


class Domain:
    """Its settings are all its own: CYCLONEDDS_URI and ROS_DOMAIN_ID do not reach it."""

    def __init__(self, number: int, interface: str | None) -> None:
        self.number, before = number, _udp_sockets()
        try:
            self._domain = CycloneDomain(number, configuration(interface, _OURS))
            if interface is None:
                _keep_to_loopback(_udp_sockets() - before)
            self._participant = Participant(number)
        except DDSException as error:
            fix = "Check that the interface is up and has an IPv4 address, or choose another --domain."
            raise InputError(
                f"DDS cannot start on {interface or 'loopback'}, domain {number}: {error}. {fix}"
            ) from None
        self._waits = WaitSet(self._participant.entity)
        self._writers = BuiltinDataReader(self._participant.entity, BuiltinTopicDcpsPublication)

    def writer(self, name: str, message: str) -> Writer:
        """For a topic by its name in DDS, such as rt/imu, and a type such as sensor_msgs/msg/Imu."""
        return Writer(self._participant, name, message)

    def reader(self, name: str, message: str, reliable: bool = False) -> Reader:
        """Likewise. Its samples end a `wait`."""
        reader = Reader(self._participant, name, message, reliable)
        self._waits.attach(ReadCondition(reader.entity, _ANY))
        return reader

    def wait(self, seconds: float) -> None:
        """Until a reader has a sample, or that long."""
        self._waits.wait(round(seconds * 1e9))

    def published(self) -> dict[str, str]:
        """The type of each topic that others write."""
        writers = (each for each in self._writers.read(N=1000) if each.sample_info.valid_data)
        alive = (each for each in writers if each.sample_info.instance_state == InstanceState.Alive)
        ours = self._participant.entity.guid
        return {each.topic_name: each.type_name for each in alive if each.participant_key != ours}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._domain.__del__()  # with all that is in it: now, and not when the garbage is collected


def _udp_sockets() -> set[int]:
    """This process's, where Linux lists them."""
    found = set()
    for name in os.listdir("/proc/self/fd") if os.path.isdir("/proc/self/fd") else ():
        with contextlib.suppress(OSError):
            if os.readlink(f"/proc/self/fd/{name}").startswith("socket:"):
                with socket.socket(fileno=os.dup(int(name))) as each:
                    if each.family == socket.AF_INET and each.type == socket.SOCK_DGRAM:
                        found.add(int(name))
    return found


def _keep_to_loopback(sockets: Iterable[int]) -> None:
    """Cyclone binds the sockets that receive to every address, and has no setting against that."""
    for number in sockets:
        with (
            contextlib.suppress(OSError),
            socket.socket(fileno=os.dup(number)) as each,
        ):  # before Linux 5.7 it takes root
            each.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
