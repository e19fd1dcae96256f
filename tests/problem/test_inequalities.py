import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from distopt import Float
from distopt.problem.definition import Problem
from distopt.problem.inequalities import Inequalities


@pytest.mark.parametrize("seed", range(12))
def test_a_projection_is_a_solution_and_no_other_is_nearer(seed):
    rng = np.random.default_rng(seed)
    dim, count = rng.integers(2, 9), rng.integers(1, 7)
    A = rng.normal(size=(count, dim)) * 10.0 ** rng.integers(-3, 4, (count, 1))
    equal = (rng.random(count) < 0.4) & (np.arange(count) < dim - 1)
    b = A @ rng.random(dim) + ~equal * 0.05 * np.abs(A).mean(axis=1)
    system, V = Inequalities(A, b, equal), rng.normal(0.5, 1, (200, dim))
    found = system.project(V, np.zeros(dim), np.ones(dim), np.ones(dim))
    excess, size = system.excess(found)
    assert (np.where(equal, abs(excess), excess) <= 1e-11 * size).all()
    for v, x in zip(V[:3], found, strict=False):  # no solution lies further towards v
        best = linprog(x - v, A[~equal], b[~equal], A[equal], b[equal], bounds=(0, 1))
        assert (x - v) @ x <= best.fun + 1e-6


@pytest.mark.parametrize(("rule", "others"), [("== 1", 9), ("<= 1", 10), ("<= 1e-6", 10)])
def test_shares_are_drawn_evenly(rule, others):
    """One share of a flat Dirichlet distribution has a beta distribution."""
    space = {f"x{i}": Float(0, 1) for i in range(10)}
    space = Problem.define(space, allowed=f"{' + '.join(space)} {rule}").space
    X = space.sample(400, np.random.default_rng(0)) / float(rule.split()[1])
    assert stats.kstest(X.ravel(), stats.beta(1, others).cdf).statistic < 0.03
