"""Fidelity screening: whether a cheap level helps to predict an output of the target."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise, takewhile

import numpy as np
from scipy.special import stdtrit

from distopt.gp.autoregressive import Autoregressive
from distopt.gp.dataset import Dataset
from distopt.gp.posterior import Posterior
from distopt.gp.same_mean import Pooled
from distopt.problem.responses import Response
from distopt.trials.observations import Observations
from distopt.util.arrays import Array, Mask

FIRST_FAILURES = 8  # after which a level that has never worked is given up
CROWDED = 0.01  # target points closer than this say next to nothing more, and swamp the others
KNOWN = 0.2  # the greatest sd of a cheap level, in standardized values, at a point that tests it
JUDGE_FROM = 5  # target points, and one more for each variable, before a level can be set aside,
JUDGE_BY = 10  # but no more than these
SIGNIFICANT = 2.0  # standard errors by which rho has to differ from 0, for the level to be modelled
LEAST_RHO = 0.25  # between standardized values, with the target's noise taken out
CLOSE = 0.8  # a level with this agreement stays in the model, though a trend could stand in for it
# The chance of so large a rho by luck, for the level to be paid for. A negative one is rarely real.
BY_LUCK, NEGATIVE_BY_LUCK = 0.02, 0.002
PROOF_LASTS = 0.15  # until this share of either level's runs are new
POOR_FIT = 0.002  # the chance below which two levels do not have the same mean
EVIDENCE = 3.0  # the log Bayes factor that it takes to say that they do
MOST_LEVELS = 2  # under the target, in one model, whose cost grows with the square of their number


@dataclass(frozen=True)
class Verdict:
    """On one output of one level."""

    agreement: float | None = None  # the correlation with the target
    dropped: str | None = None  # why no model uses it
    proven: bool = False  # that it helps
    same_mean: bool = False  # as the target, but for an offset


def hopeless(seen: Observations) -> bool:
    return seen.runs >= FIRST_FAILURES and not seen.trials


def false_starts(seen: Observations) -> int:
    """How many of the first points failed, if that many did that the level was given up. It has
    been mended since, so they say nothing about the points."""
    first = int(seen.observed.min(initial=len(seen))) if seen.trials else 0
    return first if seen.failed[:first].sum() >= FIRST_FAILURES else 0


def dropped(verdicts: Mapping[Response, Verdict]) -> str | None:
    """Why a level is of no use for any output."""
    reasons = [verdict.dropped for verdict in verdicts.values()]
    return reasons[0] if reasons and all(reasons) else None


def same_mean(pooled: Pooled) -> bool:
    return pooled.chance > POOR_FIT and pooled.evidence > EVIDENCE


def agreement(lower: Posterior, X: Array, y: Array) -> float | None:
    mean = lower.mean(X)
    return float(np.corrcoef(mean, y)[0, 1]) if len(y) > 2 and np.ptp(mean) and np.ptp(y) else None


def known(lower: Posterior, X: Array) -> Mask:
    """Marks the points that can test a cheap level. Where it has not run nearby, its model's errors
    would be held against it. Under noise it is known nowhere, so the bar follows the third best."""
    sd = lower.predict(X)[1]
    return np.asarray(sd <= max(KNOWN, 2 * np.sort(sd)[2]))


def verdict(target: Posterior, means: Dataset, tried: int) -> Verdict:
    """`target` was fitted on top of the cheap level alone, without a warp, and at the points of
    `means`. The target has `tried` points in all."""
    points, dim = means.X.shape
    enough = tried >= min(JUDGE_FROM + dim, JUDGE_BY)
    if not np.ptp(target.y):
        return Verdict()
    if not isinstance(target.prior, Autoregressive):
        return Verdict(dropped="its value hardly changes" if enough else None)
    found = agreement(target.prior.lower, means.X, means.y)
    rho, sd = target.beta[1], target.beta_sd[1]
    if abs(rho) <= max(SIGNIFICANT * sd, LEAST_RHO * target.mean(means.X).std()):
        useless = enough and abs(found or 0) < CLOSE
        return Verdict(found, "it does not help to predict the target" if useless else None)
    needed = stdtrit(points - 2, 1 - (BY_LUCK if rho > 0 else NEGATIVE_BY_LUCK))
    return Verdict(found, proven=bool(abs(rho) > needed * sd))


def most_useful(verdicts: Mapping[str, Verdict], costs: Mapping[str, float]) -> list[str]:
    """The levels for one output's model; `costs` are shares of the target's. Of too many, those
    that would give a multifidelity Monte Carlo estimate its least variance (Peherstorfer, Willcox
    and Gunzburger 2016)."""

    def error(names: tuple[str, ...]) -> float:
        explained = [0, *(min((verdicts[name].agreement or 0) ** 2, 0.99) for name in names), 1]
        steps = zip([*(costs[name] for name in names), 1], pairwise(explained), strict=True)
        return sum(math.sqrt(cost * abs(upper - lower)) for cost, (lower, upper) in steps)

    usable = [name for name, verdict in verdicts.items() if not verdict.dropped]
    # Above a level that has the target's mean, one that lacks it would only come between them.
    below = list(takewhile(lambda name: not verdicts[name].same_mean, usable))
    usable = below + [name for name in usable if verdicts[name].same_mean]
    return list(min(combinations(usable, min(len(usable), MOST_LEVELS)), key=error))
