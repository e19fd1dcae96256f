"""Fidelity screening: whether a cheap level helps to predict the target."""

from dataclasses import dataclass

import numpy as np

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.posterior import Posterior
from distopt.trials.observations import Observations

HOPELESS = 8  # runs of a level that has never worked
CROWDED = 0.01  # target points closer than this say next to nothing more, and swamp the others
JUDGE_FROM = 5  # target points, and one more for each variable, before a level can be set aside
SIGNIFICANT = 2.0  # standard errors by which rho has to differ from 0
LEAST_RHO = 0.25  # between standardized values


@dataclass(frozen=True)
class Verdict:
    agreement: float | None = None  # the correlation with the target
    dropped: str | None = None  # why the level is not used


def hopeless(seen: Observations) -> bool:
    return seen.runs >= HOPELESS and not seen.trials


def false_starts(seen: Observations) -> int:
    """How many of the first points failed, if that many did that the level was given up. It has
    been mended since, so they say nothing about the points."""
    first = int(seen.observed.min(initial=len(seen))) if seen.trials else 0
    return first if seen.failed[:first].sum() >= HOPELESS else 0


def verdict(target: Posterior) -> Verdict:
    """`target` was fitted on top of the cheap level alone, and without a warp."""
    points, dim = target.X.shape
    enough = points >= JUDGE_FROM + dim
    if not np.ptp(target.y):
        return Verdict()
    if not isinstance(target.prior, Autoregressive):
        return Verdict(dropped="its value hardly changes" if enough else None)
    agreement = float(np.corrcoef(target.prior.lower.mean(target.X), target.y)[0, 1])
    helps = abs(target.beta[1]) > max(SIGNIFICANT * target.beta_sd[1], LEAST_RHO)
    if enough and not helps:
        return Verdict(agreement, "it does not help to predict the target")
    return Verdict(agreement)
