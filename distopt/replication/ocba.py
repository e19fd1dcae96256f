"""Optimal computing budget allocation (Chen et al. 2000), one run at a time."""

from dataclasses import dataclass

import numpy as np

from distopt.errors import whole_fields
from distopt.replication.simple import Fixed, feasibility_margins, moderated_sd, searched
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

MOST_RATIO = 4  # of the largest share to the next, under noisy limits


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


def constrained_allocation(means: Array, sds: Array, margins: Array) -> Array:
    """The same under noisy limits (Lee et al. 2012). A margin is how many standard deviations of
    one run a design lies inside its tightest limit; it is negative outside.

    A rival is ruled out by being worse or by being infeasible, whichever takes fewer runs. The best
    feasible design needs enough to tell it from the first kind, and to show that it is feasible.
    """
    for_limits = 1 / np.clip(np.abs(margins), 1e-3, 1e9) ** 2
    if not (margins >= 0).any():
        return np.asarray(for_limits / for_limits.sum())
    best = np.where(margins >= 0, means, np.inf).argmin()
    gaps = means - means[best]
    unit = max(np.abs(gaps).max(), sds.max()) or 1.0
    sds, gaps = np.maximum(sds / unit, 1e-12), gaps / unit
    for_value = np.where(gaps >= 0, np.minimum(sds / np.maximum(gaps, 1e-9), 1e3) ** 2, np.inf)
    by_value = (margins >= 0) | (for_value < for_limits)
    shares = np.where(by_value, for_value, for_limits)
    by_value[best] = False
    shares[best] = max(sds[best] * np.linalg.norm((shares / sds)[by_value]), for_limits[best])
    return np.asarray(shares / shares.sum())


def most_starved(shares: Array, allocated: Array) -> int:
    """The design that is furthest behind its share. `allocated` includes the runs in flight."""
    return int((shares * (allocated.sum() + 1) - allocated).argmax())


def next_by_sample_means(state: State, contenders: int = 100) -> Proposal | None:
    seen = state.observations
    if not len(rows := seen.observed[seen.eligible[seen.observed]]):
        return None
    means, sds = seen.objective.mean, moderated_sd(seen.objective)
    if (margins := feasibility_margins(seen)) is None:
        rows = seen.feasible if len(seen.feasible) else rows
        rows = rows[np.argsort(means[rows])[:contenders]]
        shares = allocation(means[rows], sds[rows])
    else:
        shares = constrained_allocation(means[rows], sds[rows], margins[rows])
        # A design right on its limit could use any number of runs, and must not take them all.
        shares = np.minimum(shares, MOST_RATIO * np.sort(shares)[-2:][0])
        kept = np.argsort(-shares)[:contenders]
        rows, shares = rows[kept], shares[kept] / shares[kept].sum()
    return state.repeat(seen.points[rows[most_starved(shares, seen.allocated[rows])]], Kind.OCBA)


@dataclass(frozen=True)
class OCBA:
    """Runs each point `initial` times. For each point after the design, shares `extra` runs among
    the `contenders` with the best sample means (Bartz-Beielstein 2015, Algorithm 1)."""

    initial: int = 2
    extra: int = 3
    contenders: int = 4

    def __post_init__(self) -> None:
        whole_fields(self, initial=1, extra=0, contenders=1)

    def replicate(self, state: State) -> Proposal | None:
        if first := Fixed(self.initial).replicate(state):
            return first
        owed = self.extra * searched(state) - len(state.history.by_kind[Kind.OCBA])
        if owed > 0 or state.runs_left < self.initial:
            return next_by_sample_means(state, self.contenders)
        return None
