from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from distopt import Choice, Float, methods, models, testbed
from distopt.problem.space import Space
from distopt.proposers import Pareto
from distopt.proposers.pools import distances, pareto_front


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, unique=True))
def test_the_front_is_what_no_other_point_dominates(pairs):
    undominated = {
        k for k, (h, g) in enumerate(pairs) if sum(a <= h and b >= g for a, b in pairs) == 1
    }
    assert set(pareto_front(*np.array(pairs, dtype=float).T)) == undominated


def test_the_cosine_metric_measures_angles_from_the_middle_over_the_active_variables():
    space = Space({"a": Float(0, 1), "b": Float(0, 1), "c": Choice(["p", "q", "r"])})
    X = space.sample(8, np.random.default_rng(0))
    vectors = np.hstack([X[:, :2] - 0.5, (np.eye(3)[X[:, 2].astype(int)] - 1 / 3) / 2**0.5])
    expected = cdist(vectors, vectors, "cosine")
    assert distances(space, X, X, "cosine") == pytest.approx(expected, abs=1e-8)
    screened = distances(space, X, X, "cosine", np.array([True, True, False]))
    assert screened == pytest.approx(cdist(vectors[:, :2], vectors[:, :2], "cosine"), abs=1e-8)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_centroids_reach_where_a_random_pool_in_many_variables_does_not(metric):
    def regret(centroids):
        method = replace(methods.tkmars(), proposer=Pareto(metric, centroids, pool=200))
        return testbed.run("bowl12", method, budget=100).regret

    assert regret(True) < regret(False)


def test_half_of_the_points_go_to_the_minimum_and_half_far_from_the_others():
    method = replace(methods.spo(), surrogate=models.ResponseSurface())
    table = testbed.run("bowl2", method, budget=24).result.table
    X = np.column_stack([table["params.x1"], table["params.x2"]])
    assert table["reason"].to_pylist()[12:] == ["exploit", "explore"] * 6
    assert np.abs(X[12::2] - 0.3).max() < 0.03
    assert min(cdist(X[[k]], X[:k]).min() for k in range(13, 24, 2)) > 0.12
