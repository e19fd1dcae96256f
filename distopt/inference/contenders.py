"""Which point is the answer to one objective, and what chance it and its rivals have."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from distopt.inference.model_set import ModelSet
from distopt.inference.shortlist import DRAWS, FEASIBLE, Shortlist
from distopt.result.answer import Contender
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

SHOWN = 5
CAUTION = 1.0  # standard errors that count against a point: a model flatters those it knows least


@dataclass(frozen=True)
class Comparison(Shortlist):
    best: Array  # the chance that each is feasible, and the best of those that are
    answer: int | None  # its place in `rows`


def compare(models: ModelSet, found: Shortlist, repeated: bool | None) -> Comparison:
    """With `repeated`, a point with a single run is the answer only if no other can be. That is
    the default once a method has closed its search with repeats of its answer."""
    seen, rows, feasible = models.history.at_target, found.rows, found.feasible
    if not len(rows):
        return Comparison(**vars(found), best=np.zeros(0), answer=None)
    means = found.means[models.objective]
    values = np.where(found.meets, means.draw(DRAWS, np.random.default_rng(1)), np.inf)
    best = (found.meets & (values == values.min(axis=1, keepdims=True))).mean(axis=0)  # ties win

    closing = models.history.by_kind[Kind.CLOSING]
    if repeated is None:
        repeated = (
            bool(closing)
            and models.any_noisy(models.target)
            and closing[-1].id > int(seen.first_trial.max())
        )
    order = np.lexsort([-feasible, means.at_score(CAUTION)])
    # A poor point may have been repeated too, as the baseline is.
    worthy = (best >= 0.01) | np.isin(seen.points[rows], [trial.point for trial in closing])
    enough = [worthy & (seen.objective.count[rows] > 1)] * repeated + [np.ones(len(rows), bool)]
    fit = (order[(runs & (feasible >= least))[order]] for runs in enough for least in FEASIBLE)
    answer = next((int(places[0]) for places in fit if len(places)), None)
    return Comparison(**vars(found), best=best, answer=answer)


def contenders(models: ModelSet, found: Comparison) -> dict[int, Contender]:
    """Gives the answer, if there is one, and then its likeliest rivals by value, by point id."""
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
            float(found.best[place] * found.despite_small_noise[place]),
            chance_feasible=float(found.feasible[place] * found.despite_small_noise[place]),
        )
    return shown


def remarks(ranking: Sequence[Contender], sign: float) -> Iterator[str]:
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
