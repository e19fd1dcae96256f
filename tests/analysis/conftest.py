import numpy as np
import pytest

from distopt import Optimizer
from distopt.problem.hypercube import latin_hypercube
from distopt.problem.space import Space


@pytest.fixture(scope="session")
def sampled():
    """The result of a study that only ran `function` on a Latin hypercube."""

    def result(function, variables, count, repeats=1, **options):
        space = Space(variables)
        points = map(space.decode, latin_hypercube(space, count, np.random.default_rng(0)))
        rows = [point | {"objective": function(**point)} for point in list(points) * repeats]
        return Optimizer(variables, initial=rows, **options).result()

    return result
