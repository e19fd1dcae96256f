import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from distopt import Float
from distopt.inference.training import spaced
from distopt.problem.definition import Problem

SQUARE = Problem.define({"x": Float(0, 1), "y": Float(0, 1)}).space


@given(st.integers(0, 1000), st.floats(0.01, 1.5))
def test_spaced_rows_keep_the_gap_and_pass_over_only_what_an_earlier_one_covers(seed, gap):
    X = np.random.default_rng(seed).random((40, 2))
    taken = spaced(SQUARE, X, gap)
    assert (pdist(X[taken]) >= gap - 1e-9).all()
    for row in np.setdiff1d(np.arange(40), taken):
        assert cdist(X[[row]], X[taken[taken < row]]).min() < gap + 1e-9
    assert spaced(SQUARE, X, gap, most=3).tolist() == taken[:3].tolist()
