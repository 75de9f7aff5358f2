import ctypes
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simbed import InputError, load_robot
from simbed.bridge.messages import crc_of, struct_of
from simbed.bridge.remote import presses_of, remote_bytes
from simbed.recordings.bags.vendors import layouts
from simbed.recordings.map_file import expanded
from simbed.robots.unitree import family_of

SIZES = {"go/msg/LowCmd": 812, "go/msg/LowState": 1180, "hg/msg/LowCmd": 1004, "hg/msg/LowState": 2092}


def test_the_structs_have_the_sizes_of_unitrees():
    assert {name: ctypes.sizeof(struct_of(f"unitree_{name}")) for name in SIZES} == SIZES


def test_the_crc_of_an_empty_command_is_the_known_one():
    assert crc_of(struct_of("unitree_go/msg/LowCmd")((0xFE, 0xEF), 0xFF)) == 0x322AC991


@given(st.lists(st.integers(0, 2**32 - 1), min_size=2, max_size=30))
def test_the_crc_is_that_of_the_words_bit_by_bit(words):
    value = 0xFFFFFFFF
    for bit in (word >> place & 1 for word in words[:-1] for place in range(31, -1, -1)):
        value = (value << 1 & 0xFFFFFFFF) ^ 0x04C11DB7 * (value >> 31 ^ bit)
    assert crc_of(np.array(words, "<u4").tobytes()) == value


@pytest.mark.parametrize("robot", ["go2", "g1"])
def test_motors_are_served_with_the_numbers_that_bags_are_read_with(robot):
    family = family_of(load_robot(robot))
    (layout,) = layouts(f"{family.package}/msg/LowState")
    assert [name[2:] for key in layout.columns if key.startswith("q_") for name in expanded(key)] == family.motors


def test_a_chord_has_its_last_button_go_down_last_and_the_sticks_follow_the_command():
    presses = presses_of("1:L2+up, 2:start")
    keys = [struct.unpack_from("<H", remote_bytes(t, presses, [0, 0, 0]), 2)[0] for t in (0.5, 0.95, 1.1, 1.5, 2.0)]
    assert keys == [0, 1 << 5, 1 << 5 | 1 << 12, 0, 1 << 2]
    left_x, right_x, _, _, left_y = struct.unpack_from("<5f", remote_bytes(0, [], [1.5, 0.25, -0.5]), 4)
    assert (left_y, left_x, right_x) == (1.0, -0.25, 0.5)


@pytest.mark.parametrize("text", ["up", "1:", "x:A", "-1:A", "nan:A", "1:L3"])
def test_a_press_that_means_nothing_is_refused(text):
    with pytest.raises(InputError, match="--press"):
        presses_of(text)
