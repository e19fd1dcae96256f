"""What may make a point useless: a constraint that it breaks, or a simulator that fails there.

Each is a term to add to a log acquisition value.
"""

from collections.abc import Hashable

import numpy as np
from scipy.special import log_ndtr

from distopt.arrays import Array, Indices
from distopt.evidence import Evidence
from distopt.models.sample import Sample
from distopt.models.surface import WHOLE, Fitter, Frame, Surface
from distopt.models.thinning import Thinning
from distopt.proposers.acquisition import log_within
from distopt.proposers.search import Acquisition
from distopt.state import State

MOST_POINTS = 200
CONSTRAINT_KERNELS = ("m", "g")


def levels_of(state: State) -> Indices:
    return np.where(state.space.categorical, state.space.sizes, 0).astype(np.intp)


def log_safety(state: State) -> Acquisition:
    """The log chance that a run at the target works and meets every constraint."""
    evidence = Evidence(state.space, state.tally)
    thinning = state.cached("thinning for safety", lambda: Thinning(MOST_POINTS))
    rows = thinning.of(evidence.rows, state.tally.X, state.tally.mean[:, 0])
    feasibility = log_feasibility(state, constraint_surfaces(state, evidence, rows, "safety"))
    success = log_success(state, evidence)
    return lambda X: feasibility(X) + success(X)


def constraint_surfaces(
    state: State, evidence: Evidence, rows: Indices, role: Hashable, frame: Frame = WHOLE
) -> list[Surface]:
    surfaces = []
    for output in range(1, len(state.problem.outputs)):
        noisy = state.noisy and bool(state.tally.varies[output] or not state.tally.varies.any())
        fitter = state.cached(
            (role, output, noisy),
            lambda: Fitter(levels_of(state), CONSTRAINT_KERNELS, False, noisy),
        )
        surfaces.append(fitter.surface(evidence.sample(rows, output), state.tally.runs, frame))
    return surfaces


def log_feasibility(state: State, surfaces: list[Surface]) -> Acquisition:
    def term(X: Array) -> Array:
        total = np.zeros(len(X))
        for surface, limits in zip(surfaces, state.problem.limits[1:], strict=True):
            total += log_within(*surface.predict(X), *(limits - surface.centre) / surface.scale)
        return total

    return term


def log_success(state: State, evidence: Evidence, fidelity: str = "") -> Acquisition:
    """Kriging of +1 where runs worked and -1 where they did not. Its nugget takes up failures
    that strike at random, so that only a region of them keeps the search away."""
    if not len(evidence.broken):
        return lambda X: np.zeros(len(X))
    tally = evidence.tally
    labels = np.ones(len(tally))
    labels[evidence.broken] = -1
    thinning = state.cached(("thinning for failures", fidelity), lambda: Thinning(MOST_POINTS))
    rows = thinning.of(np.append(evidence.rows, evidence.broken), tally.X, labels)
    sample = Sample(tally.X[rows], labels[rows], np.ones(len(rows)), np.zeros(len(rows)))
    fitter = state.cached(
        ("failures", fidelity), lambda: Fitter(levels_of(state), "m", False, True)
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
