"""Large input costs in proportion, or is past a stated limit."""

import itertools

import numpy as np
import pytest

from distopt import Choice, Float, InputError, Optimizer
from distopt.gp.kernels import Radial, gaussian


def test_a_kernel_over_very_many_choices_needs_only_those_that_were_run():
    kernel, theta = Radial(gaussian, np.array([0, 10**12])), np.log([0.5, 2.0])
    A = np.array([[0.1, 7], [0.4, 999_999], [0.9, 12], [0.3, 13]])
    B = np.array([[0.2, 7], [0.4, 5]])

    def by_hand(P, Q):
        return gaussian(((P[:, [0]] - Q[:, 0]) / 0.5) ** 2 + (P[:, [1]] != Q[:, 1]) / 4)[0]

    np.testing.assert_allclose(kernel(theta, A, B), by_hand(A, B))
    np.testing.assert_allclose(kernel(theta, B, A), by_hand(B, A))
    np.testing.assert_allclose(kernel.with_pullback(theta, A)[0], by_hand(A, A))


def test_choices_without_end_are_refused():
    with pytest.raises(InputError, match="more than 1,000,000 choices"):
        Optimizer({"c": Choice(itertools.count())}, 5)


def test_a_summary_of_many_outputs_is_short_and_too_many_fail_the_run():
    optimizer = Optimizer({"x": Float(0, 1)}, 2, noisy=False)
    for count in (5000, 100_000):
        optimizer.tell(optimizer.ask(), {"objective": 1, **dict.fromkeys(range(count), 0.5)})
    result = optimizer.result()
    assert "and 4,970 more" in repr(result)
    assert (len(repr(result)) < 1000, len(result.outputs)) == (True, 5001)
    assert "the limit is 100,000" in result.table["error"][1].as_py()
