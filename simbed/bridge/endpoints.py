"""Readers and writers that hand Cyclone's C library the structs themselves.

The Python binding's own topics will not do, for two reasons. Its serializer takes a third of a tick for one state. And
it always advertises a description of the type's fields, so that a peer refuses the topic if its compiler spells the
same bytes otherwise: Cyclone 0.10 has `octet` where 11 has `uint8`. These are advertised by name alone.
"""

import ctypes
import functools
from collections.abc import Iterator
from typing import Any

from cyclonedds.core import DDSException, Entity
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import make_idl_struct, types
from cyclonedds.internal import dds_c_t, load_cyclonedds
from cyclonedds.pub import DataWriter
from cyclonedds.qos import Policy, Qos
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic

from simbed.bridge.messages import PRIMITIVES, fields_of, struct_of

_DEPTH = 5000  # samples that are kept for a reader which is behind
_LOCAL = 1  # DDS_FIND_SCOPE_LOCAL_DOMAIN
_DESCRIBED = 1 << 6  # DDS_TOPIC_XTYPES_METADATA
_C = load_cyclonedds()


class _Descriptor(ctypes.Structure):
    """The start of a dds_topic_descriptor_t."""

    _fields_ = (("size", ctypes.c_uint32), ("alignment", ctypes.c_uint32), ("flags", ctypes.c_uint32))


@functools.cache
def idl_type(message: str) -> Any:
    """A message's class in the Python binding, under the name that ROS 2 and Unitree's SDK give it in DDS."""
    hints = {}
    for name, kind, length in fields_of(message):
        each = {"string": str, "bool": bool}.get(kind) or (
            getattr(types, kind) if kind in PRIMITIVES else idl_type(kind)
        )
        hints[name] = each if length is None else types.array[each, length] if length else types.sequence[each]
    package, _, name = message.split("/")
    return make_idl_struct(name, f"{package}.msg.dds_.{name}_", hints)


def _checked(result: int) -> int:
    if result < 0:
        raise DDSException(result, "in making a topic")
    return result


class Participant:
    """A member of a domain."""

    def __init__(self, number: int) -> None:
        self.entity = DomainParticipant(number)
        self._private: dict[str, Any] = {}

    def private_topic(self, message: str) -> Any:
        """One of the binding's, which nobody else is told of.

        It is kept: Cyclone frees a deleted topic's types in another thread, and crashes if the next is using them.
        """
        if message not in self._private:
            self._private[message] = Topic(self.entity, f"simbed/{message}", idl_type(message))
        return self._private[message]


def _topic(owner: Participant, name: str, message: str) -> Any:
    """Cyclone works out the struct's descriptor from a private topic."""
    participant, private = owner.entity, owner.private_topic(message)
    about, descriptor = ctypes.c_void_p(), ctypes.POINTER(_Descriptor)()
    _checked(_C["dds_get_typeinfo"](private._ref, ctypes.byref(about)))
    made = _C["dds_create_topic_descriptor"](
        _LOCAL, participant._ref, about, ctypes.c_int64(0), ctypes.byref(descriptor)
    )
    _C["dds_free_typeinfo"](about)
    _checked(made)
    assert descriptor.contents.size == ctypes.sizeof(struct_of(message)), message
    descriptor.contents.flags &= ~_DESCRIBED
    handle = _C["dds_create_topic"](participant._ref, descriptor, name.encode(), None, None)
    descriptor.contents.flags |= _DESCRIBED
    _C["dds_delete_topic_descriptor"](descriptor)
    topic = Topic.__new__(Topic)
    Entity.__init__(topic, handle)
    topic.data_type = None
    return topic


class Writer:
    """A reliable one, which best-effort readers match too. `write` sends `message` as it is now."""

    def __init__(self, participant: Participant, name: str, message: str) -> None:
        qos = Qos(Policy.Reliability.Reliable(10**8), Policy.History.KeepLast(_DEPTH))
        self.message, self._writer = (
            struct_of(message)(),
            DataWriter(participant.entity, _topic(participant, name, message), qos),
        )
        self.write = functools.partial(_C["dds_write"], self._writer._ref, ctypes.byref(self.message))

    def readers(self) -> int:
        """How many there are."""
        return len(self._writer.get_matched_subscriptions())


class Reader:
    """Any writer matches one that is not `reliable`, but what is written as they find each other may be lost."""

    def __init__(self, participant: Participant, name: str, message: str, reliable: bool) -> None:
        qos = Qos(
            Policy.Reliability.Reliable(0) if reliable else Policy.Reliability.BestEffort,
            Policy.History.KeepLast(_DEPTH),
        )
        self.message, self.entity = (
            struct_of(message)(),
            DataReader(participant.entity, _topic(participant, name, message), qos),
        )
        self._info, one = dds_c_t.sample_info(), ctypes.c_size_t(1)
        places = (ctypes.c_void_p * 1)(ctypes.addressof(self.message))
        self._take = functools.partial(_C["dds_take"], self.entity._ref, places, ctypes.byref(self._info), one, 1)

    def samples(self) -> Iterator[Any]:
        """Those that have come, each in `message` in turn. A flood of them cannot keep it going."""
        for _ in range(_DEPTH):
            if self._take() < 1:
                return
            if self._info.valid_data:
                yield self.message

    def writers(self) -> int:
        """How many there are."""
        return len(self.entity.get_matched_publications())
