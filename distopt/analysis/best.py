"""How the best point, or the front, improved as a study went on. It ends at the `Result`'s."""

from dataclasses import dataclass

import numpy as np

from distopt.analysis.evaluations import evaluations_of, once
from distopt.analysis.model import models_of
from distopt.analysis.outputs import is_noisy
from distopt.inference.shortlist import estimates
from distopt.result import Result
from distopt.util import pareto
from distopt.util.arrays import Array, Indices, Mask

MOST_STEPS = 60  # at which the hypervolume is worked out
MOST_WORK = 15_000  # steps times members


@dataclass(frozen=True)
class Hindsight:
    """It says how each run, a row, looks once the answer is known."""

    values: Array  # a signed column for each objective: the estimated mean of the run's point
    counted: Mask  # whether that point was a candidate for the answer


@once
def hindsight(result: Result) -> Hindsight:
    """A point that seems to beat the answer was passed over for a reason: its luck, or doubt about
    a limit. So it counts as no better than the answer, or not at all."""
    runs, values = evaluations_of(result), _values(result)
    if not result.front:
        return Hindsight(values, np.zeros(len(values), bool))
    front, counted = front_values(result), runs.feasible.copy()
    if not any(is_noisy(result, name) for name in result.problem.constraints):
        values = np.maximum(values, front.min(axis=0))
    for rows in np.array_split(np.flatnonzero(counted), 1 + len(values) // 256):
        counted[rows] = (front[:, None] <= values[rows]).all(axis=2).any(axis=0)
    places = {member.point: place for place, member in enumerate(result.front)}
    values[runs.answers] = front[[places[point] for point in runs.point[runs.answers]]]
    return Hindsight(values, counted | runs.answers)


def front_values(result: Result) -> Array:
    """Gives the signed objectives, with a row for each member."""
    # The outputs of one answer are the means of its runs, and `fun` is the better estimate.
    at_answer = {**result.outputs, result.objective: result.fun}
    outputs = [at_answer if m.point == result.point else m.outputs for m in result.front]
    return np.column_stack([own.values(outputs) for own in result.problem.responses.objectives])


def best_so_far(result: Result, order: Indices) -> tuple[Indices, Array]:
    """Of runs that finished in this order, gives those that were the best yet, and their values."""
    found = hindsight(result)
    rows = order[found.counted[order]]
    best = np.minimum.accumulate(found.values[rows, 0])
    steps = np.diff(best, prepend=np.inf) != 0
    return rows[steps], result.problem.sign * best[steps]


def hypervolume_so_far(result: Result, order: Indices) -> tuple[Indices, Array]:
    """Gives some of those runs, and the share of the final front's hypervolume after each."""
    found = hindsight(result)
    rows = order[found.counted[order]]
    final, front, shares = front_values(result), found.values[:0], []
    steps = min(MOST_STEPS, max(MOST_WORK // len(final), 5), len(rows))
    for block in (blocks := np.array_split(rows, steps)):
        front = np.vstack([front, found.values[block]])
        front = front[pareto.nondominated(front)]
        shares.append(1 - pareto.growth(front, final))
    return np.array([block[-1] for block in blocks]), np.array(shares)


def _values(result: Result) -> Array:
    """Under noise, those of feasible points are the estimates that the answer was picked by."""
    runs, models = evaluations_of(result), models_of(result)
    objectives = models.responses.objectives
    means = np.column_stack([own.sign * runs.means(own.name) for own in objectives])
    if result.noisy and len(feasible := np.flatnonzero(runs.feasible)):
        ends = means[feasible].min(axis=0), means[feasible].max(axis=0)
        for block in np.array_split(feasible, 1 + len(feasible) // 2048):
            means[block] = np.clip(estimates(models, runs.rows[block])[0], *ends)
    return means
