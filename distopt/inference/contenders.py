"""Which point of a noisy study is the answer, and what chance it and its rivals have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopt.inference.estimates import estimates
from distopt.inference.intervals import Means, true_means
from distopt.inference.model_set import ModelSet
from distopt.inference.noisy_fit import true_sums
from distopt.problem.responses import Response
from distopt.result import Contender
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

COMPARED = 30  # points that are likely to be feasible, and as many that only may be
SHOWN = 5
MODELS = 24  # draws of the kernel and its parameters, to average over
DRAWS = 4000  # of the true means, to count how often each point is feasible and the best
# The optimum sits on a limit, where an estimate is wrong half the time. So the answer has the
# first of these chances of being feasible that any point has.
FEASIBLE = (0.85, 0.7, 0.5)
CAUTION = 1.0  # standard errors that count against a point: a model flatters those it knows least


@dataclass(frozen=True)
class Comparison:
    """Of the points that may be the best."""

    rows: Indices
    means: dict[Response, Means]
    feasible: Array  # the chance that each is
    best: Array  # the chance that each is feasible, and the best of those that are
    answer: int | None  # its place in `rows`


def compare(models: ModelSet, draws: int = MODELS, repeated: bool | None = None) -> Comparison:
    """With `repeated`, a point with a single run is the answer only if no other can be. That is
    the default once a method has closed its search with repeats of its answer."""
    seen, rows = models.history.at_target, _shortlist(models)
    if not len(rows):
        return Comparison(rows, {}, np.zeros(0), np.zeros(0), None)
    means = {r: true_means(models, r, rows, draws) for r in models.responses}
    if models.problem.least_squares:
        means[models.objective] = true_sums(models, rows) or means[models.objective]
    rng = np.random.default_rng(0)
    values, meets = means[models.objective].draw(DRAWS, rng), np.ones((DRAWS, len(rows)), bool)
    for constraint in models.constraints:
        meets &= constraint.violation(means[constraint].draw(DRAWS, rng)) == 0
    values = np.where(meets, values, np.inf)
    wins = meets & (values == values.min(axis=1, keepdims=True))  # exact values may tie
    feasible, best = meets.mean(axis=0), wins.mean(axis=0)

    closing = models.history.by_kind[Kind.CLOSING]
    if repeated is None:
        repeated = bool(closing) and closing[-1].id > int(seen.first_trial.max())
    order = np.lexsort([-feasible, means[models.objective].at_score(CAUTION)])
    # A poor point may have been repeated too, as the baseline is.
    worthy = (best >= 0.01) | np.isin(seen.points[rows], [trial.point for trial in closing])
    enough = [worthy & (seen.objective.count[rows] > 1)] * repeated + [np.ones(len(rows), bool)]
    fit = (order[(runs & (feasible >= least))[order]] for runs in enough for least in FEASIBLE)
    answer = next((int(places[0]) for places in fit if len(places)), None)
    return Comparison(rows, means, feasible, best, answer)


def contenders(models: ModelSet, found: Comparison) -> dict[int, Contender]:
    """By point id: the answer, and then its likeliest rivals by value. Empty without an answer."""
    if found.answer is None:
        return {}
    seen, reported = models.history.at_target, models.objective.reported
    means, shown = found.means[models.objective], {}
    likeliest = np.lexsort([means.values, -found.best])
    others = likeliest[likeliest != found.answer][: SHOWN - 1]
    for place in [found.answer, *others[np.argsort(means.values[others], kind="stable")]]:
        point = int(seen.points[row := found.rows[place]])
        low, high = sorted(map(reported, means.intervals[place]))
        shown[point] = Contender(
            dict(models.history.points[point]),
            reported(means.values[place]),
            (low, high),
            int(seen.objective.count[row]),
            float(found.best[place]),
            chance_feasible=float(found.feasible[place]),
        )
    return shown


def remarks(ranking: list[Contender], sign: float) -> Iterator[str]:
    """Why the answer is not a runner-up that looks better."""
    answer, *others = ranking
    if answer.chance_feasible < FEASIBLE[0]:
        yield (
            f"No point is sure to meet the limits: the answer's chance is "
            f"{answer.chance_feasible:.0%}. A larger budget would settle it."
        )
    rivals = ((rank, c) for rank, c in enumerate(others, 2) if c.chance > answer.chance + 0.005)
    for rank, rival in list(rivals)[:1]:
        if rival.chance_feasible < min(answer.chance_feasible, FEASIBLE[0]):
            why = f"meets the limits with a chance of only {rival.chance_feasible:.0%}"
        elif sign * rival.fun >= sign * answer.fun:
            why = "owes that to a wider interval, and its estimate is no better"
        else:
            why = "its value is less certain, and could be worse"
        yield f"Contender {rank} is likelier to be the best, but {why}."


def _shortlist(models: ModelSet) -> Indices:
    """The best rows by the likeliest models, among those that may be feasible."""
    seen, rows = models.history.at_target, models.whole.rows[models.target]
    values, chance = estimates(models, rows := rows[seen.eligible[rows]])
    for constraint in models.constraints:
        chance *= seen.of[constraint].count[rows] > 0
    order = np.argsort(values[:, 0], kind="stable")
    rows, chance = rows[order], chance[order]
    likely, possible = rows[chance >= FEASIBLE[0]], rows[(chance < FEASIBLE[0]) & (chance > 1e-3)]
    repeated = likely[seen.objective.count[likely] > 1]
    return np.unique(np.concatenate([likely[:COMPARED], repeated[:SHOWN], possible[:COMPARED]]))
