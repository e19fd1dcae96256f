import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from distopt.util import pareto

# Few distinct values, so that rows tie.
matrices = arrays(
    float, st.tuples(st.integers(0, 25), st.integers(2, 6)), elements=st.integers(0, 4)
)


def by_brute_force(Y):
    return [not ((y >= Y).all(axis=1) & (y > Y).any(axis=1)).any() for y in Y]


@given(matrices)
def test_the_front_is_that_of_brute_force_and_is_ranked_first(Y):
    expected = by_brute_force(Y)
    assert pareto.nondominated(Y).tolist() == expected
    assert sorted(pareto.ranking(Y)[: sum(expected)]) == np.flatnonzero(expected).tolist()


@given(matrices)
def test_dominance_holds_among_infinite_values(Y):
    Y = np.array([-np.inf, 1, 2, 3, np.inf])[Y.astype(int)]
    assert pareto.nondominated(Y).tolist() == by_brute_force(Y)


def test_the_compromise_does_not_depend_on_units():
    Y = np.array([[0, 1], [0.1, 0.6], [0.4, 0.3], [1, 0], [5, 5]])
    for units in ([1, 1], [1e12, 1], [1e-150, 1e300]):
        assert pareto.ranking(Y * units)[0] == 2


@pytest.mark.parametrize("count", [2, 3, 6])
def test_the_hypervolume_is_the_share_of_random_points_that_are_dominated(count):
    rng = np.random.default_rng(count)
    Y, draws = rng.dirichlet(np.ones(count), 12), rng.random((50_000, count))
    share = (draws[:, None] >= Y).all(axis=2).any(axis=1).mean()
    assert pareto.hypervolume(Y, np.ones(count)) == pytest.approx(share, rel=0.02)
