"""Optimal computing budget allocation (Chen et al. 2000), one run at a time."""

from dataclasses import dataclass

import numpy as np

from distopt.errors import whole
from distopt.replication.simple import Fixed, searched, steadied_sd
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array


def allocation(means: Array, sds: Array) -> Array:
    """The shares of the runs that make it likeliest to pick the least mean.

    With b the best and d its gap to each other: N_i ~ (s_i / d_i)^2, and
    N_b = s_b sqrt(sum N_i^2 / s_i^2). Ties and zero deviations get the formula's limit.
    """
    means, sds = np.asarray(means, dtype=float), np.asarray(sds, dtype=float)
    if len(means) == 1:
        return np.ones(1)
    best, gaps = means.argmin(), means - means.min()
    sds = np.maximum(sds / (sds.max() or 1), 1e-9)
    gaps = np.maximum(gaps / (gaps.max() or 1), 1e-12)
    shares: Array = (sds / gaps) ** 2
    shares[best] = 0
    shares[best] = sds[best] * np.linalg.norm(shares / sds)
    return shares / float(shares.sum())


def most_starved(means: Array, sds: Array, allocated: Array) -> int:
    """The design that is furthest behind its share. `allocated` includes the runs in flight."""
    return int((allocation(means, sds) * (allocated.sum() + 1) - allocated).argmax())


def next_by_sample_means(state: State, contenders: int = 100) -> Proposal | None:
    seen = state.observations
    rows = seen.feasible if len(seen.feasible) else seen.observed[seen.eligible[seen.observed]]
    rows = rows[np.argsort(seen.objective.mean[rows])[:contenders]]
    if not len(rows):
        return None
    row = rows[
        most_starved(seen.objective.mean[rows], steadied_sd(seen)[rows], seen.allocated[rows])
    ]
    return state.repeat(seen.points[row], Kind.OCBA)


@dataclass(frozen=True)
class OCBA:
    """Runs each point `initial` times. For each point after the design, shares `extra` runs among
    the `contenders` with the best sample means (Bartz-Beielstein 2015, Algorithm 1)."""

    initial: int = 2
    extra: int = 3
    contenders: int = 4

    def __post_init__(self) -> None:
        whole("initial", self.initial, least=1)
        whole("extra", self.extra, least=0)
        whole("contenders", self.contenders, least=1)

    def replicate(self, state: State) -> Proposal | None:
        if first := Fixed(self.initial).replicate(state):
            return first
        owed = self.extra * searched(state) - len(state.history.by_kind[Kind.OCBA])
        if owed > 0 or state.runs_left < self.initial:
            return next_by_sample_means(state, self.contenders)
        return None
