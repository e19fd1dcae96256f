"""What may make a point useless: a constraint that it breaks, or a simulator that fails there.

Each is a term to add to a log acquisition value.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from distopt.acquisition.descent import Limited
from distopt.acquisition.search import Acquisition
from distopt.acquisition.terms import log_within
from distopt.gp.dataset import Sample
from distopt.gp.fitted import Surface
from distopt.gp.fitter import Fitter
from distopt.gp.selection import MATERN
from distopt.gp.subset import Thinning
from distopt.inference.model_set import Beliefs
from distopt.inference.views import MOST_POINTS, View
from distopt.state import State, cached
from distopt.util.arrays import Array


def log_safety(state: State) -> Acquisition:
    """The log chance that a run at the target works and meets every constraint."""
    beliefs = Beliefs(state.history, state.cache)
    feasibility = log_feasibility(constraints_in(beliefs, beliefs.whole))
    success = log_success(beliefs, beliefs.target)
    return lambda X: feasibility(X) + success(X)


def constraints_in(beliefs: Beliefs, view: View) -> list[Limited]:
    outputs = range(1, len(beliefs.problem.outputs))
    surfaces = {output: beliefs.expecting(beliefs.chain(view, output)) for output in outputs}
    return [(s, s.own(beliefs.problem.limits[output])) for output, s in surfaces.items()]


def log_feasibility(
    constraints: list[Limited],
    predict: Callable[[Surface, Array], tuple[Array, Array]] = Surface.predict,
) -> Acquisition:
    def term(X: Array) -> Array:
        terms = (log_within(*predict(surface, X), *limits) for surface, limits in constraints)
        return sum(terms, np.zeros(len(X)))

    return term


def log_success(beliefs: Beliefs, fidelity: str) -> Acquisition:
    """Kriging of +1 where runs worked and -1 where they did not. Its nugget takes up failures
    that strike at random, so that only a region of them keeps the search away."""
    evidence = beliefs.evidence[fidelity]
    if not len(evidence.broken):
        return lambda X: np.zeros(len(X))
    tally = evidence.tally
    labels = np.ones(len(tally))
    labels[evidence.broken] = -1
    thinning = cached(
        beliefs.cache, ("thinning of failures", fidelity), lambda: Thinning(MOST_POINTS)
    )
    rows = thinning.of(np.append(evidence.rows, evidence.broken), tally.X, labels)
    sample = Sample(tally.X[rows], labels[rows], np.ones(len(rows)), np.zeros(len(rows)))
    fitter = cached(
        beliefs.cache, ("failures", fidelity), lambda: Fitter(beliefs.choices, [MATERN], noisy=True)
    )
    surface = fitter.surface(sample, tally.runs)

    def term(X: Array) -> Array:
        mean, std = surface.predict(X)
        label = surface.centre + surface.scale * mean
        # Where nothing was ever seen the expected improvement stays huge, so odds alone would
        # keep sending runs into a failing region. A wall goes up where failure is the likelier.
        wall = 300 * np.minimum(label - 0.2, 0) ** 2
        return np.asarray(log_ndtr(label / (surface.scale * std + 0.1)) - wall)

    return term
