import copy

import numpy as np

from simbed.binding import bind
from simbed.maths.compiling import add
from simbed.signals import BaseEstimate


def test_a_bound_kernel_sees_its_arrays_as_they_are_at_each_call():
    total, values, scale = np.zeros(2), np.ones(2), np.array(2.0)
    call = bind(add, total, values, scale)
    call()
    values[0], scale[()] = 5.0, 10.0
    call()
    assert total.tolist() == [52.0, 12.0]


def test_a_deep_copy_of_a_record_keeps_its_fields_in_its_own_data():
    original = BaseEstimate()
    twin = copy.deepcopy(original)
    twin.position[0] = 7.0
    assert (twin.data[0], original.data[0]) == (7.0, 0.0)
